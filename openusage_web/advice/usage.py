"""Reading each seat's usage from history, without loading the many short runs of a busy day."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

from django.db import connection
from django.db.models import BigIntegerField, F, OuterRef, Q, Subquery
from django.db.models.expressions import RawSQL
from django.db.models.functions import Coalesce

from openusage_web.advice.rules import Usage, Window
from openusage_web.advice.windows import baseline, day_edges, open_rise, seat_windows
from openusage_web.dashboard.lens import Lens
from openusage_web.gauges.wording import CAP, HOUR
from openusage_web.history.models import Cycle, Metric, Seat, Snapshot, epoch, instant

#: Only runs this long are loaded. An idle day is made of them.
_STEADY = 3 * HOUR


def usage_by_seat(lens: Lens) -> dict[Seat, Usage]:
    """The same few queries however many seats there are."""
    edges, now = day_edges(lens.now), int(lens.now.timestamp())
    found, usages, windows = {}, {}, {}
    for seat, metrics in seat_windows(lens).items():
        found[seat] = usage = Usage(edges)
        for metric in metrics:
            if metric.observed_at.timestamp() >= edges[0]:
                usages[metric.pk], windows[metric.pk] = usage, Window(metric.label, open_peak=metric.peak)
                usage.windows.append(windows[metric.pk])
                _add_open_run(usage, metric, now)
    ids = list(usages)
    cycles = Cycle.objects.filter(metric__in=ids, ended_at__gt=instant(edges[0]))
    for metric_id, peak in cycles.values_list("metric_id", "peak"):
        windows[metric_id].peaks.append(peak)
    for metric_id, day in _short_rises(ids, edges):
        usages[metric_id].rose_on.add(day)
    for metric_id, first_seen, last_seen, percent, level, resets_at, followed_at in _notable_runs(ids, edges[0]):
        _add_run(usages[metric_id], first_seen, last_seen, rose=level is not None and percent > level)
        if percent >= CAP:
            usages[metric_id].capped.append((first_seen, _capped_until(last_seen, resets_at, followed_at)))
    return found


def _add_open_run(usage: Usage, metric: Metric, now: int) -> None:
    last_seen = int(metric.observed_at.timestamp())
    _add_run(usage, metric.first_seen, last_seen, rose=open_rise(metric) > 0)
    if (metric.percent or 0) >= CAP:
        until = _capped_until(last_seen, epoch(metric.resets_at), epoch(metric.retired_at) or now)
        usage.capped.append((metric.first_seen, until))


def _add_run(usage: Usage, first_seen: int, last_seen: int, *, rose: bool) -> None:
    usage.steady.append((first_seen, last_seen))
    if rose:
        usage.rose_on.add(bisect_right(usage.edges, first_seen) - 1)


def _capped_until(last_seen: int, resets_at: int | None, followed_at: int) -> int:
    """A laptop goes quiet once its member is blocked, but the block lasts until the reset or a lower reading."""
    return min(resets_at, followed_at) if resets_at else last_seen


def _short_rises(ids: list[int], edges: list[int]) -> list[tuple[int, int]]:
    """Each metric's days with a rise. The search of a day ends at its first one."""
    began, ended = (RawSQL(f"days.{edge}", [], BigIntegerField()) for edge in ("began", "ended"))
    rises = Snapshot.objects.filter(
        metric=RawSQL("metric.id", []),
        last_seen__range=(began, ended + _STEADY),
        first_seen__gte=began,
        first_seen__lt=ended,
        percent__gt=baseline(),
    )
    first_rise, params = rises.order_by("last_seen").values("last_seen")[:1].query.sql_with_params()
    days = ", ".join(f"({day}, {start}, {end})" for day, (start, end) in enumerate(pairwise(edges)))
    with connection.cursor() as cursor:
        # A subquery for each day, which is all the ORM can say, takes PostgreSQL a minute to compile.
        cursor.execute(
            f"WITH days (number, began, ended) AS (VALUES {days}) "
            f"SELECT metric.id, days.number FROM {Metric._meta.db_table} AS metric CROSS JOIN days "
            f"WHERE metric.id IN ({', '.join(map(str, ids)) or 'NULL'}) AND ({first_rise}) IS NOT NULL",
            params,
        )
        return list(cursor.fetchall())


def _notable_runs(ids: list[int], start: int) -> Iterator[tuple[int, int, int, float, float | None, int | None, int]]:
    """The runs that are long or at the cap."""
    later = Snapshot.objects.filter(metric=OuterRef("metric"), last_seen__gt=OuterRef("last_seen"))
    followed_at = Coalesce(Subquery(later.order_by("last_seen").values("first_seen")[:1]), "metric__first_seen")
    runs = Snapshot.objects.filter(metric__in=ids, last_seen__gte=start, percent__isnull=False).filter(
        Q(percent__gte=CAP) | Q(last_seen__gte=F("first_seen") + _STEADY)
    )
    yield from runs.values_list("metric_id", "first_seen", "last_seen", "percent", baseline(), "resets_at", followed_at)
