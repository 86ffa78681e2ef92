"""Which old runs become one. Pure."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from openusage_web.gauges.wording import HOUR
from openusage_web.history.runs import Run


def thin(runs: Sequence[Run], *, summed: bool, before: Run | None = None) -> list[Run]:
    """One run for each hour, at the hour's peak. `before` is the run that precedes these, if any.

    A merged run keeps the `last_seen` of its last part. Nothing merges across a gap, a new cycle or a changed limit,
    and a run that crosses into another hour stays alone: a quiet night must not take the morning's peak.
    Money, which is `summed`, also keeps the values on both sides of each reset and top-up: all that its sums need.
    """
    return [_merged(group, summed=summed) for group in _groups(runs, summed=summed, before=before)]


def _groups(runs: Sequence[Run], *, summed: bool, before: Run | None) -> Iterator[list[Run]]:
    group: list[Run] = []
    is_baseline = False
    for run in runs:
        continues = before is not None and _continues(before, run, summed=summed)
        if group and (is_baseline or not continues or group[0].first_seen // HOUR != run.last_seen // HOUR):
            yield group
            group = []
        group.append(run)
        # Later spend is measured from this value, so a later value must not take its place.
        before, is_baseline = run, summed and not continues
    if group:
        yield group


def _continues(before: Run, run: Run, *, summed: bool) -> bool:
    if run.after_gap or _kind(before) != _kind(run):
        return False
    return not summed or ((run.used or 0) >= (before.used or 0) and (run.remaining or 0) <= (before.remaining or 0))


def _kind(run: Run) -> tuple[object, ...]:
    """An unknown figure is a hole in the chart, so it does not merge with a known one either."""
    return run.cycle, run.limit, run.window_seconds, run.percent is None, run.used is None, run.remaining is None


def _merged(group: list[Run], *, summed: bool) -> Run:
    first, last, peak = group[0], group[-1], max(group, key=_fullness)
    amounts = last if summed else peak
    return last._replace(
        first_seen=first.first_seen,
        after_gap=first.after_gap,
        percent=peak.percent,
        used=amounts.used,
        remaining=amounts.remaining,
    )


def _fullness(run: Run) -> tuple[float, Decimal, Decimal]:
    return run.percent or 0, run.used or Decimal(0), -(run.remaining or Decimal(0))
