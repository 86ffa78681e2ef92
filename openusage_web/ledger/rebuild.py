"""Entering history that is older than the ledger. Doing it twice for a seat changes nothing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from django.db import connection, transaction

from openusage_web.accounts.models import Credential
from openusage_web.gauges import chance
from openusage_web.gauges.cycles import DIP
from openusage_web.gauges.units import CAP, DAY, HOUR
from openusage_web.gauges.work import Role, Work, is_spent
from openusage_web.history import stored_condition
from openusage_web.history.models import Cycle, Metric, Seat, Snapshot, epoch
from openusage_web.history.placing import identify
from openusage_web.history.seat_condition import sizing_windows
from openusage_web.install.bulk_sql import insert_rows, update_rows
from openusage_web.install.progress import Progress
from openusage_web.ledger import counters_and_balances, feeds, pools, prices, seat_days
from openusage_web.ledger.counters_and_balances import Level
from openusage_web.ledger.models import Entry, Feed, Method, Route, SeatDay, Unbuilt, day_of, start_of
from openusage_web.ledger.spans import Span, merged, without
from openusage_web.team.models import AuditEntry
from providers.registry import PROVIDERS

_SEATS_AT_ONCE = 50
#: Providers' reports are read back this far, to fill what a 1.0.0 server missed while it was not polling.
_READ_BACK = timedelta(days=85)
_COLUMNS = 'first_seen, last_seen, percent, used, "limit", remaining, resets_at, after_gap, cycle'


class _Run(NamedTuple):
    """A run as the database gives it: amounts are floats on SQLite."""

    first_seen: int
    last_seen: int
    percent: float | None
    used: Any
    limit: Any
    remaining: Any
    resets_at: int | None
    after_gap: bool
    cycle: int

    @property
    def role(self) -> str:
        return Role.ACCOUNT


def build_waiting() -> None:
    """Enter the seats that an upgrade left waiting, a few to a transaction, so that it goes on after being killed."""
    waiting = list(Unbuilt.objects.order_by("pk").values_list("pk", flat=True))
    progress = Progress("Building the ledger, seats", len(waiting))
    for first in range(0, len(waiting), _SEATS_AT_ONCE):
        chosen = waiting[first : first + _SEATS_AT_ONCE]
        with transaction.atomic():
            build(chosen)
            if chosen[-1] == waiting[-1]:
                pools.discover_in_history()
                prices.value_unpriced()
            Unbuilt.objects.filter(pk__in=chosen).delete()
        progress.advance(len(chosen))


def build(seat_ids: Sequence[int]) -> None:
    """Make the seats' keys, their days and the entries of their counters and balances anew, from their runs."""
    seats = list(Seat.objects.filter(pk__in=seat_ids).select_related("org", "account__member"))
    metrics = defaultdict(list)
    for metric in Metric.objects.filter(seat__in=seat_ids).order_by("position", "pk"):
        metrics[metric.seat_id].append(metric)
    credentials = Credential.objects.filter(account__seats__in=seat_ids)
    fingerprints = dict(credentials.values_list("account_id", "fingerprint"))
    SeatDay.objects.filter(seat__in=seat_ids).delete()
    Feed.objects.filter(seat__in=seat_ids).exclude(method=Method.REPORT).delete()
    reports, reconnections = defaultdict(list), _reconnections()
    for feed in Feed.objects.filter(seat__in=seat_ids):
        reports[feed.seat_id].append(feed)
    days, entries = list[SeatDay](), list[Entry]()
    for seat in seats:
        identify(seat, fingerprints.get(seat.account_id, ""))
        days += _seat_days(seat, metrics[seat.pk])
        for feed in reports[seat.pk]:
            _adopt(feed, seat, metrics[seat.pk])
        reported = any(feed.route == Route.CREDENTIAL for feed in reports[seat.pk])
        for metric in metrics[seat.pk]:
            if (method := feeds.method_of(metric)) and not (reported and method is Method.COUNTER):
                entries += _level_entries(seat, metric, method, reconnections)
        if seat.read_at:
            stored_condition.keep(seat, metrics[seat.pk], seat.read_at)
    insert_rows(days)
    insert_rows(entries)
    update_rows(seats, stored_condition.FIELDS)
    _seed_chances([metric for own in metrics.values() for metric in own if metric.track is None])


def _runs(metric: Metric) -> list[_Run]:
    # The ORM would spend several times as long converting columns that are mostly not needed.
    with connection.cursor() as cursor:
        table = Snapshot._meta.db_table
        cursor.execute(f"SELECT {_COLUMNS} FROM {table} WHERE metric_id = %s ORDER BY last_seen", [metric.pk])
        runs = list(map(_Run._make, cursor.fetchall()))
    seen = metric.first_seen, int(metric.observed_at.timestamp())
    amounts = metric.used, metric.limit, metric.remaining
    return [*runs, _Run(*seen, metric.percent, *amounts, epoch(metric.resets_at), metric.after_gap, metric.cycle)]


def _seat_days(seat: Seat, metrics: Sequence[Metric]) -> Iterable[SeatDay]:
    rows: dict[date, SeatDay] = {}
    if not (windows := sizing_windows(metrics, seat, retired=True)):
        return ()
    days = seat_days.Days(lambda day: rows.get(day) or rows.setdefault(day, SeatDay(seat=seat, day=day)))
    full: list[Span] = []
    for window in windows:
        runs = _runs(window)
        _enter_window(days, window, runs, is_finest=window is seat_days.finest(windows))
        if window.role == Role.ACCOUNT:
            full += _stretches(runs, spent=True)
    paid = [
        span for each in metrics if each.role == Role.OVERFLOW and full for span in _stretches(_runs(each), spent=False)
    ]
    blocked = without(full, paid)
    for work, spans in ((Work.BLOCKED, blocked), (Work.OVERFLOW, without(full, blocked))):
        for span in spans:
            days.stop(work, *span)
    return rows.values()


def _enter_window(days: seat_days.Days, window: Metric, runs: Sequence[_Run], *, is_finest: bool) -> None:
    peaks, used, hours = dict[int, float](), set[int](), defaultdict[int, float](float)
    watched, capped_in, before = [[runs[0].first_seen, 0]], 0, None
    for run in runs:
        first, last, percent = run[:3]
        if run.after_gap:
            watched.append([first, last])
        watched[-1][1] = last
        if percent is None:
            continue
        day = first // DAY
        for each in (day,) if day == last // DAY else range(day, last // DAY + 1):
            if percent > peaks.get(each, -1):
                peaks[each] = percent
        if percent >= CAP and run.cycle != capped_in:
            capped_in = run.cycle
            days.on(first).caps += window.role == Role.ACCOUNT
            used.add(day)
        if before and before.limit == run.limit:
            # After a reset, an unopened window may show one point.
            rise = percent - ((before.percent or 0) if before.cycle == run.cycle else DIP)
            if rise > 0:
                used.add(day)
                if is_finest and not run.after_gap:
                    hours[first // HOUR] += rise
        before = run
    for since, until in watched:
        days.watch(since, until)
    for day, percent in peaks.items():
        days.peak(day * DAY, percent)
        days.on(day * DAY).used |= day in used
    for hour, points in hours.items():
        days.rise(hour * HOUR, points, points)


def _stretches(runs: Sequence[_Run], *, spent: bool) -> list[Span]:
    """When a figure was spent, or when it was not. A run lasts until its reset or the next one."""
    found = []
    for run, following in pairwise([*runs, None]):
        if run and is_spent(run) is spent:
            if following is None or (following.after_gap and not run.resets_at):
                found.append((run.first_seen, run.last_seen))
            else:
                found.append((run.first_seen, min(following.first_seen, run.resets_at or following.first_seen)))
    return merged(found)


def _reconnections() -> dict[str, list[int]]:
    """When credentials were replaced, by the words of the audit log, which alone recorded that."""
    found = defaultdict(list)
    for text, at in AuditEntry.objects.filter(text__startswith="Reconnected ").order_by("at").values_list("text", "at"):
        found[text].append(int(at.timestamp()))
    return found


def _level_entries(seat: Seat, metric: Metric, method: Method, reconnections: dict[str, list[int]]) -> Iterable[Entry]:
    balance, account = method is Method.BALANCE, seat.account
    runs = [run for run in _runs(metric) if (run.remaining if balance else run.used) is not None]
    feed = feeds.new_feed(seat, Route.CREDENTIAL, method, metric.key, metric.unit, runs[0].first_seen)
    feeds.follow_metric(feed, metric)
    rows: dict[date, Entry] = {}

    def entries(day: date) -> Entry:
        return rows.get(day) or rows.setdefault(day, Entry(day=day, metered=seat.metered))

    name = PROVIDERS[account.provider].name if account.provider in PROVIDERS else ""
    replaced = [] if seat.org.identified else reconnections.get(f"Reconnected {name} for {account.owner.email}.", [])
    level: Level | None = None
    for run in runs:
        seen = Level(run.first_seen, Decimal(str(run.remaining if balance else run.used)), run.resets_at)
        if level is None:
            level = feeds.begin_level(feed, entries, seen)
        # The entry in the log is made just after the poll that tests the new credential began.
        elif replaced and any(level.at + 60 < at <= seen.at + 60 for at in replaced):
            level = feeds.restart_level(feed, entries, level, seen)
        else:
            gap = bool(run.after_gap) and seen.at - level.at > counters_and_balances.SHORTEST_GAP
            level = counters_and_balances.enter(entries, level, seen, balance=balance, gap=gap)
        if run.last_seen > run.first_seen:
            level = counters_and_balances.enter(
                entries, level, seen._replace(at=run.last_seen), balance=balance, gap=False
            )
    feed.until, feed.level, feed.resets_at = level or (0, None, None)
    feed.ended = metric.retired_at is not None
    feed.save()
    for entry in rows.values():
        entry.feed = feed
    return rows.values()


def _adopt(feed: Feed, seat: Seat, metrics: Sequence[Metric]) -> None:
    """Complete a feed of days that a migration has carried over."""
    feeds.follow_seat(feed, seat)
    if feed.route == Route.CREDENTIAL:
        money = next((metric for metric in metrics if metric.spend), None)
        feed.label, feed.shared = (money.label, money.shared) if money else ("Spend", True)
        feed.fresh_until = max((int(metric.fresh_until.timestamp()) for metric in metrics), default=0)
        _mark_missing_days(feed, epoch(seat.read_at) or 0)
    feed.save()


def _mark_missing_days(feed: Feed, read_at: int) -> None:
    days = set(feed.entries.values_list("day", flat=True))
    known = set(feed.entries.exclude(cost=None).values_list("day", flat=True))
    if not known:
        return
    first, last = min(known), max(known)
    span = (first + timedelta(days=offset) for offset in range((last - first).days))
    missing = [day for day in span if day not in known]
    insert_rows([Entry(feed=feed, day=day, metered=feed.metered) for day in missing if day not in days])
    feed.entries.update(complete=True, closed=True)
    feed.entries.filter(day__gte=day_of(read_at)).update(closed=False, until=read_at)
    # The day before a missing one was read while it was still going on.
    unsure = {*missing, *(day - timedelta(days=1) for day in missing), *(days - known)}
    feed.entries.filter(day__in=unsure).update(complete=False)
    feed.began, feed.until = start_of(first), min(read_at, start_of(last) + DAY)
    feed.read_through = max(first - timedelta(days=1), day_of(read_at) - _READ_BACK)


def _seed_chances(metrics: Sequence[Metric]) -> None:
    finished = defaultdict(list)
    cycles = Cycle.objects.filter(metric__in=[metric.pk for metric in metrics]).order_by("number")
    for pk, peak, started, ended, capped in cycles.values_list(
        "metric", "peak", "started_at", "ended_at", "capped_seconds"
    ):
        finished[pk].append(chance.FinishedCycle(peak, started.timestamp(), ended.timestamp(), capped))
    seeded = [metric for metric in metrics if metric.pk in finished]
    for metric in seeded:
        metric.track = list(chance.from_cycles(finished[metric.pk]))
    update_rows(seeded, ["track"])
