"""Storing readings, polled or pushed."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.dispatch import Signal

from openusage_web.accounts.models import Account
from openusage_web.history.advance import Step, advance, begin, is_late
from openusage_web.history.models import Cycle, DailyUsage, Metric, Seat, Snapshot
from openusage_web.history.seats import seat_for
from providers.kit.readings import Reading

#: Sent with `account`, `steps` and `at`, inside the transaction that stores them, when a figure moved or a cycle began.
recorded = Signal()

# An org can drop out of one answer by a passing fault, so its tile turns stale first and leaves only after this.
_MISSING_SEAT_GRACE = timedelta(days=1)


@transaction.atomic(savepoint=False)
def record(
    account: Account,
    readings: Sequence[Reading],
    at: datetime,
    *,
    fresh_for: timedelta,
    pushed: bool = False,
    reconnected: bool = False,
) -> list[Step]:
    """Store tidy readings observed `at`. The caller holds the lock on the account's row.

    Polled readings are all that the account has. Pushed ones are a part, and may arrive late or twice.
    After a reconnect, a seat that the new credential does not report leaves at once.
    """
    at = at.replace(microsecond=0)
    seats = list(Seat.objects.filter(account=account).select_related("org"))
    placed = {
        seat_for(account, reading, seats, pushed=pushed, reconnected=reconnected): reading for reading in readings
    }
    stored = {(metric.seat_id, metric.key): metric for metric in Metric.objects.filter(seat__in=seats)}
    steps, unchanged = [], []
    for seat, reading in placed.items():
        for position, seen in enumerate(reading.metrics):
            metric = stored.pop((seat.pk, seen.key), None) or Metric(key=seen.key, position=position)
            if metric.pk and is_late(metric, seen, at, pushed=pushed):
                continue
            step = advance(metric, seen, at) if metric.pk else begin(metric, seen, at)
            metric.seat, metric.fresh_until, metric.pushed = seat, at + fresh_for, pushed
            if step is None:
                unchanged.append(metric.pk)
                continue
            if not pushed:
                metric.position = position
            metric.save()
            steps.append(step)
        _record_days(seat, reading)
    if unchanged:
        Metric.objects.filter(pk__in=unchanged).update(observed_at=at, fresh_until=at + fresh_for, pushed=pushed)
    Snapshot.objects.bulk_create(step.snapshot for step in steps if step.snapshot)
    Cycle.objects.bulk_create(step.cycle for step in steps if step.cycle)
    # A seat without an org that is no longer reported has been named, and goes on as another.
    missing = {
        seat.pk: _MISSING_SEAT_GRACE if seat.org.identified and not reconnected else timedelta(0)
        for seat in seats
        if seat not in placed
    }
    if gone := [
        metric.pk for metric in stored.values() if _is_gone(metric, at, missing.get(metric.seat_id), pushed=pushed)
    ]:
        Metric.objects.filter(pk__in=gone).update(retired_at=at)
    if news := [step for step in steps if step.moved or step.new_cycle]:
        recorded.send(Account, account=account, steps=news, at=at)
    return steps


def mark_stale(account: Account, at: datetime) -> None:
    """The account's polled values no longer count as current, and its next reading follows a gap."""
    Metric.objects.filter(seat__account=account, pushed=False, fresh_until__gt=at).update(fresh_until=at)


def _is_gone(metric: Metric, at: datetime, grace: timedelta | None, *, pushed: bool) -> bool:
    """Whether a metric that these readings lack leaves its tile. `grace` is set if they lack its whole seat."""
    if metric.retired_at or metric.observed_at >= at:
        return False
    if grace is not None:
        return not pushed and not metric.pushed and at - metric.observed_at > grace
    if pushed or metric.pushed:
        # Laptops and polls each see buckets that the other does not, so only the end of its window retires one.
        return metric.pushed and metric.resets_at is not None and metric.resets_at < at
    return True


def _record_days(seat: Seat, reading: Reading) -> None:
    """Providers revise recent days, so a day is overwritten. A part that this reading lacks is kept."""
    if not reading.days:
        return
    stored = seat.days.filter(day__gte=min(day.day for day in reading.days))
    rows = {(row.day, row.model): row for row in stored}
    for day in reading.days:
        row = rows.setdefault((day.day, day.model), DailyUsage(seat=seat, day=day.day, model=day.model))
        values = (
            row.spend if day.spend is None else day.spend,
            row.tokens if day.tokens is None else day.tokens,
            day.currency,
        )
        if values != (row.spend, row.tokens, row.currency):
            row.spend, row.tokens, row.currency = values
            row.save()
