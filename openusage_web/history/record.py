"""Storing readings, polled or pushed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q
from django.dispatch import Signal
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential
from openusage_web.gauges.cycles import RESET_JUMP
from openusage_web.gauges.work import Role, Verdict, is_spent
from openusage_web.history import stored_condition
from openusage_web.history.apply_reading import (
    KEPT_UNREAD,
    Step,
    advance,
    begin,
    borne_out,
    is_late,
    note_late,
    with_known_limit,
)
from openusage_web.history.models import Cycle, Metric, Seat, Snapshot
from openusage_web.history.placing import describe, seat_for
from openusage_web.history.seat_condition import Condition, condition_of
from openusage_web.install.bulk_sql import update_rows
from openusage_web.install.clock import horizon
from providers.kit.readings import Metric as Reported
from providers.kit.readings import Reading

#: Sent with `account`, `steps` and `at`, inside the transaction that stores them, when a figure moved or a cycle began.
recorded = Signal()
#: Sent with `updates`, one for each seat that was read, inside the transaction that stores a batch of readings.
seats_read = Signal()

# An org can drop out of one answer by a passing fault, so its tile turns stale first and leaves only after this.
_MISSING_SEAT_GRACE = timedelta(days=1)
_METRIC_FIELDS = [column.name for column in Metric._meta.concrete_fields if column.name not in ("id", "seat", "key")]


class Observation(NamedTuple):
    """The tidy readings of one account at one time."""

    account: Account
    readings: Sequence[Reading]
    at: datetime
    fresh_for: timedelta
    #: Polled readings are all that the account has. Pushed ones are a part, and may arrive late or twice.
    pushed: bool = False
    #: The first with a new credential: a seat that it does not report leaves at once.
    reconnected: bool = False
    #: Pushed by a browser that has just asked the provider, so each of its seats is whole and new, as a poll's is.
    first_hand: bool = False

    @property
    def may_be_cached(self) -> bool:
        """Whether a client may be repeating old figures under a new time."""
        return self.pushed and not self.first_hand


@dataclass
class SeatUpdate:
    """What one reading did to its seat."""

    seat: Seat
    reading: Reading
    observed: Observation
    #: All of the seat's, by key, as they are now.
    metrics: dict[str, Metric]
    #: The time of the seat's last reading before this one, and how the seat stood then.
    read_before: datetime | None
    before: Condition
    #: A credential other than the last one made this reading.
    replaced: bool
    #: Its identity, its pool and whether it was metered, before this reading.
    keys_before: tuple[str, str, bool]
    plan_before: str = ""
    after: Condition = field(init=False)
    steps: list[Step] = field(default_factory=list)

    @property
    def at(self) -> datetime:
        return self.observed.at

    @property
    def rekeyed(self) -> bool:
        return self.keys_before != _keys(self.seat)

    @property
    def is_news(self) -> bool:
        """Whether this reading may change which other seats are the same seat."""
        return self.rekeyed or self.read_before is None or self.seat.plan != self.plan_before


def record(
    account: Account, readings: Sequence[Reading], at: datetime, *, fresh_for: timedelta, pushed: bool = False
) -> list[Step]:
    """Store what an account reported at one time. The caller holds the lock on the account's row."""
    return record_all([Observation(account, readings, at, fresh_for, pushed)])[0]


@transaction.atomic(savepoint=False)
def record_all(observations: Sequence[Observation]) -> list[list[Step]]:
    """`record` for several accounts, each once, in the same few queries however many there are."""
    observations = [each._replace(at=each.at.replace(microsecond=0)) for each in observations]
    seats: defaultdict[int, list[Seat]] = defaultdict(list)
    for seat in Seat.objects.filter(account__in=[each.account.pk for each in observations]).select_related("org"):
        seats[seat.account_id].append(seat)
    fingerprints = _fingerprints(observations)
    # A credential that could not be tested when it was entered gives its first reading in an ordinary poll.
    observations = [
        each._replace(reconnected=True) if _is_new(fingerprints.get(each.account.pk), seats[each.account.pk]) else each
        for each in observations
    ]
    return _store(observations, [_place(each, seats[each.account.pk]) for each in observations], fingerprints)


@transaction.atomic(savepoint=False)
def record_seats(
    account: Account, readings: Mapping[Seat, Reading], at: datetime, *, fresh_for: timedelta, pushed: bool = False
) -> list[Step]:
    """Store readings for seats that `team_account_seats` has placed. The account's other seats stay as they are."""
    observed = Observation(account, list(readings.values()), at.replace(microsecond=0), fresh_for, pushed)
    return _store([observed], [readings], {})[0]


def _store(
    observations: Sequence[Observation], placed: Sequence[Mapping[Seat, Reading | None]], fingerprints: dict[int, str]
) -> list[list[Step]]:
    stored: defaultdict[int, dict[str, Metric]] = defaultdict(dict)
    for metric in Metric.objects.filter(seat__in=[seat.pk for own in placed for seat in own]):
        stored[metric.seat_id][metric.key] = metric

    writes, steps = _Writes(timezone.now(), fingerprints), []
    for each, own in zip(observations, placed, strict=True):
        steps.append([step for seat in own for step in writes.apply(each, seat, own[seat], stored[seat.pk])])
    writes.flush()
    seats_read.send(Seat, updates=writes.updates)
    for each, own_steps in zip(observations, steps, strict=True):
        if news := [step for step in own_steps if step.moved or step.new_cycle]:
            recorded.send(Account, account=each.account, steps=news, at=each.at)
    return steps


def mark_stale(account: Account, at: datetime) -> None:
    """Stop counting the account's polled values as current. Its next reading follows a gap."""
    if Metric.objects.filter(seat__account=account, pushed=False, fresh_until__gt=at).update(fresh_until=at):
        Seat.objects.filter(account=account).update(holds_until=at)


def _place(observed: Observation, seats: list[Seat]) -> dict[Seat, Reading | None]:
    """Each of the account's seats, with its reading if it has one."""
    how = {"pushed": observed.pushed, "reconnected": observed.reconnected}
    placed = {seat_for(observed.account, reading, seats, **how): reading for reading in observed.readings}
    return {seat: placed.get(seat) for seat in seats}


def _fingerprints(observations: Sequence[Observation]) -> dict[int, str]:
    polled = [each.account.pk for each in observations if not (each.pushed or each.account.of_team)]
    return dict(Credential.objects.filter(account__in=polled).values_list("account_id", "fingerprint"))


def _is_new(fingerprint: str | None, seats: Sequence[Seat]) -> bool:
    """Whether these seats were read by other credentials only."""
    known = {seat.credential for seat in seats if seat.credential}
    return bool(fingerprint and known) and fingerprint not in known


def _keys(seat: Seat) -> tuple[str, str, bool]:
    return seat.identity, seat.pool, seat.metered


class _Writes:
    """Collects what readings change, to write it for many seats at once."""

    def __init__(self, now: datetime, fingerprints: dict[int, str]) -> None:
        self._fingerprints = fingerprints
        self.updates: list[SeatUpdate] = []
        self._now = now
        self._seats: list[Seat] = []
        self._changed: dict[int, Metric] = {}
        self._confirmed: list[Metric] = []

    def apply(
        self, observed: Observation, seat: Seat, reading: Reading | None, metrics: dict[str, Metric]
    ) -> list[Step]:
        # A time from the future was stored before the clock was set back.
        last = seat.read_at if seat.read_at and seat.read_at <= max(observed.at, horizon(self._now)) else None
        update = None
        if reading:
            before = condition_of(metrics.values(), seat.verdict, last or observed.at)
            keys, fingerprint = _keys(seat), self._fingerprints.get(observed.account.pk, "")
            plan = seat.plan
            replaced = describe(
                seat, reading, observed.at, fingerprint, pushed=observed.pushed, first_hand=observed.first_hand
            )
            update = SeatUpdate(seat, reading, observed, metrics, last, before, replaced, keys, plan)
            self._read(update)
        reported = {seen.key for seen in reading.metrics} if reading else set()
        gone = [
            each for key, each in metrics.items() if key not in reported and _is_gone(each, seat, observed, reading)
        ]
        for metric in gone:
            metric.retired_at = observed.at
            self._changed[metric.pk] = metric
        if update or gone:
            at = max(observed.at, last or observed.at)
            condition = stored_condition.keep(seat, metrics.values(), at)
            self._seats.append(seat)
            if update:
                update.after, seat.read_at = condition, at
                self.updates.append(update)
        return update.steps if update else []

    def _read(self, update: SeatUpdate) -> None:
        for position, seen in enumerate(update.reading.metrics):
            if metric := update.metrics.get(seen.key):
                metric.seat = update.seat
                self._observe(update, metric, position, seen)
            else:
                metric = update.metrics[seen.key] = Metric(seat=update.seat, key=seen.key, position=position)
                update.steps.append(begin(metric, seen, update.at))
                metric.fresh_until, metric.pushed = update.at + update.observed.fresh_for, update.observed.pushed
                metric.save()
        if update.at >= (update.read_before or update.at) and _gives_verdict(update):
            update.seat.verdict = update.reading.verdict or ""
        if update.observed.first_hand:
            update.seat.watched_until = max(
                update.at + update.observed.fresh_for, update.seat.watched_until or update.at
            )

    def _observe(self, update: SeatUpdate, metric: Metric, position: int, seen: Reported) -> None:
        at, pushed = update.at, update.observed.pushed
        cached = update.observed.may_be_cached
        if is_late(metric, seen, at, self._now, pushed=cached, watched=_is_watched(update)):
            if step := note_late(metric, seen, at):
                update.steps.append(step)
                self._changed[metric.pk] = metric
            elif pushed:
                _raise_finished_peak(metric, seen, at)
            return
        notes = metric.unproven, metric.limit_seen_at
        kept = with_known_limit(metric, seen, at) if _is_unread(seen.key, update.reading) else None
        metric.limit_seen_at = (metric.limit_seen_at or metric.observed_at) if kept else None
        changed = False
        for believed, believed_at in borne_out(metric, seen, update.reading, at) if cached else [(kept or seen, at)]:
            if step := advance(metric, believed, believed_at):
                update.steps.append(step)
                changed = True
            metric.fresh_until, metric.pushed = believed_at + update.observed.fresh_for, pushed
        if changed or notes != (metric.unproven, metric.limit_seen_at):
            metric.position = metric.position if pushed else position
            self._changed[metric.pk] = metric
        else:
            self._confirmed.append(metric)

    def flush(self) -> None:
        steps = [step for update in self.updates for step in update.steps]
        update_rows(self._confirmed, ("observed_at", "fresh_until", "pushed"))
        update_rows(list(self._changed.values()), _METRIC_FIELDS)
        update_rows(self._seats, ("verdict", "read_at", "watched_until", *stored_condition.FIELDS))
        # After the clock is set back a second passes twice, and two runs may end in it.
        Snapshot.objects.bulk_create((step.snapshot for step in steps if step.snapshot), ignore_conflicts=True)
        for step in steps:
            if step.reopened:
                step.metric.cycles.filter(number=step.reopened).delete()
                step.metric.snapshots.filter(cycle__gt=step.reopened).update(cycle=step.reopened)
        Cycle.objects.bulk_create(step.cycle for step in steps if step.cycle)


def _is_watched(update: SeatUpdate) -> bool:
    return update.seat.watched_until is not None and update.at < update.seat.watched_until


def _gives_verdict(update: SeatUpdate) -> bool:
    """Whether the reading speaks for the whole seat. A laptop's may be cached, so polls and browsers outrank it."""
    account, reading = update.observed.account, update.reading
    if not update.observed.may_be_cached:
        return True
    tells = reading.verdict is not None or any(seen.role == Role.ACCOUNT for seen in reading.metrics)
    return tells and not _is_watched(update) and (account.collected or account.is_failing)


def _raise_finished_peak(metric: Metric, seen: Reported, at: datetime) -> None:
    """Let a late reading raise the peak of its finished cycle.

    A second laptop's reading can arrive after its cycle has ended.
    """
    if seen.percent and seen.resets_at:
        jitter = timedelta(seconds=RESET_JUMP)
        its_own = Q(ended_at__range=(seen.resets_at - jitter, seen.resets_at + jitter)) | Q(
            started_at__lte=at, ended_at__gt=at
        )
        metric.cycles.filter(its_own, peak__lt=seen.percent).update(peak=seen.percent)


def _is_unread(key: str, reading: Reading) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in reading.unread)


def _is_gone(metric: Metric, seat: Seat, observed: Observation, reading: Reading | None) -> bool:
    """Whether a metric that these readings lack leaves its tile."""
    at, pushed = observed.at, observed.pushed
    if metric.retired_at or metric.observed_at >= at:
        return False
    if reading is None:
        # A seat without an org that is no longer reported has been named, and goes on as another.
        at_once = observed.reconnected or not seat.org.identified
        return not pushed and not metric.pushed and (at_once or at - metric.observed_at > _MISSING_SEAT_GRACE)
    has_reset = metric.resets_at is not None and metric.resets_at < at
    if (pushed or metric.pushed) and not (observed.first_hand and metric.pushed):
        # Laptops and polls each see buckets that the other does not, so only the end of its window retires one.
        if metric.role == Role.OVERFLOW:
            return metric.pushed and is_spent(metric) and reading.verdict == Verdict.OVERFLOW_ON
        return metric.pushed and has_reset
    if _is_unread(metric.key, reading) and not observed.reconnected:
        return has_reset or at - metric.observed_at > KEPT_UNREAD
    return True
