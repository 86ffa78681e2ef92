"""Each seat's days: its peak, its time blocked or on extra usage, and whether it was used. Advice reads these."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date

from openusage_web.gauges.units import DAY, HOUR
from openusage_web.gauges.work import Role, Work
from openusage_web.history.models import Metric, epoch
from openusage_web.history.record import SeatUpdate
from openusage_web.history.seat_condition import Condition, sizing_windows
from openusage_web.install.bulk_sql import Rows
from openusage_web.ledger.models import SeatDay, day_of

#: With fewer hours of readings, too little is known of a day to call it idle.
WATCHED_HOURS = 12
_HOURS = DAY // HOUR
# An hour's rise is six hexadecimal digits, in tenths of a point. A day's 24 make one long number, so that adding such
# numbers adds every hour at once, which is what makes a month of a large team quick to sum.
_DIGITS = 6
_BITS, _TENTHS = 4 * _DIGITS, 10
_MOST_RISE = 1000 * _TENTHS


def unpack(rises: int) -> list[float]:
    """The points of each hour, from a day's `rises` read as a hexadecimal number, or from a sum of those."""
    return [(rises >> (_BITS * hour) & ((1 << _BITS) - 1)) / _TENTHS for hour in range(_HOURS)]


def finest(windows: Sequence[Metric]) -> Metric:
    """The one window that stands for a seat's use, since the same work shows in all. The shortest moves most."""
    return min(windows, key=lambda metric: (metric.retired_at is not None, metric.window_seconds or float("inf")))


class Days:
    """Changes one seat's days in memory. Times are Unix seconds."""

    def __init__(self, row_of: Callable[[date], SeatDay]) -> None:
        self._row_of = row_of

    def on(self, at: int) -> SeatDay:
        return self._row_of(day_of(at))

    def watch(self, since: int, until: int) -> None:
        """Note that readings cover this time."""
        for start, end in _by_day(since, until + 1):
            row, first, last = self.on(start), start % DAY // HOUR, (end - 1) % DAY // HOUR
            row.hours |= (1 << (last + 1)) - (1 << first)
            row.watched = row.hours.bit_count() >= WATCHED_HOURS

    def stop(self, work: Work, since: int, until: int) -> None:
        """Add time that was blocked, or on extra usage. A full window cannot rise, so that time counts as use."""
        for start, end in _by_day(since, until):
            row = self.on(start)
            row.used = True
            if work is Work.BLOCKED:
                row.blocked_seconds = min(DAY, row.blocked_seconds + end - start)
            else:
                row.overflow_seconds = min(DAY, row.overflow_seconds + end - start)

    def peak(self, at: int, percent: float) -> None:
        row = self.on(at)
        row.peak = max(percent, row.peak or 0)

    def rise(self, at: int, percent: float, points: float) -> None:
        """Add to its hour the rise of the seat's finest window to `percent`."""
        # Rounding the two levels, and not their difference, keeps many small rises from being lost.
        tenths = min(_MOST_RISE, round(percent * _TENTHS) - round((percent - points) * _TENTHS))
        row = self.on(at)
        row.rises = f"{int(row.rises or '0', 16) + (tenths << (_BITS * (at % DAY // HOUR))):x}"


def _by_day(since: int, until: int) -> Iterator[tuple[int, int]]:
    while since < until:
        yield since, (since := min(until, (since // DAY + 1) * DAY))


def stopped_by_size(condition: Condition, windows: Sequence[Metric]) -> Work | None:
    """Blocked or overflow, if one of the seat's own windows is why. An org's empty pool says nothing of its size."""
    by_own = any(cause in windows for cause in condition.causes)
    return condition.work if by_own and condition.work in (Work.BLOCKED, Work.OVERFLOW) else None


def record(updates: Sequence[SeatUpdate]) -> None:
    """Enter a batch of readings."""
    sized = [(each, windows) for each in updates if (windows := sizing_windows(each.metrics.values(), each.seat))]
    if not sized:
        return
    rows, of_seat = Rows[SeatDay](), defaultdict[int, dict[date, SeatDay]](dict)
    first = min(min(update.at, update.read_before or update.at) for update, _ in sized).date()
    for row in SeatDay.objects.filter(seat__in=[update.seat.pk for update, _ in sized], day__gte=first):
        of_seat[row.seat_id][row.day] = rows.track(row)
    for update, windows in sized:

        def row_of(day: date, seat_id: int = update.seat.pk) -> SeatDay:
            if day not in of_seat[seat_id]:
                of_seat[seat_id][day] = rows.add(SeatDay(seat_id=seat_id, day=day))
            return of_seat[seat_id][day]

        _enter(Days(row_of), update, windows)
    rows.save()


def _enter(days: Days, update: SeatUpdate, windows: Sequence[Metric]) -> None:
    at = int(update.at.timestamp())
    since = min(epoch(update.read_before) or at, at)
    gap = at - since > update.observed.fresh_for.total_seconds()
    days.watch(at if gap else since, at)
    if work := stopped_by_size(update.before, windows):
        # A laptop goes quiet once its member is blocked, but the block lasts until the reset or a lower reading.
        days.stop(work, since, min(at, epoch(update.before.lifts_at) or (since if gap else at)))
    keys = {window.key for window in windows}
    for seen in update.reading.metrics:
        if seen.key in keys and seen.percent is not None and not update.metrics[seen.key].unproven:
            days.peak(at, seen.percent)
    for step in (step for step in update.steps if step.metric.key in keys):
        row = days.on(at)
        row.caps += step.capped and step.metric.role == Role.ACCOUNT
        row.used = row.used or step.rise > 0 or step.capped
        # Nobody knows in which hour a rise across a gap happened.
        if step.rise and not gap and step.metric is finest(windows):
            days.rise(at, step.metric.percent or 0, step.rise)
