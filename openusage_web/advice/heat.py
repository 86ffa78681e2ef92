"""The team's burn by hour and weekday."""

import calendar
import hashlib
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, tzinfo

from django.core.cache import cache
from django.db import connection
from django.utils import timezone

from openusage_web.advice.spans import merged
from openusage_web.advice.windows import day_edges, open_rise, seat_windows
from openusage_web.dashboard.figures import PALETTE, Figure
from openusage_web.dashboard.lens import Lens
from openusage_web.gauges.cycles import DIP
from openusage_web.gauges.wording import HOUR
from openusage_web.history.models import Metric, Snapshot

#: The first and last hour of some runs, each as the Unix time at which it begins, and the points that they rose by.
HourlyRise = tuple[int, int, float]
#: Weekdays from Monday, by hours. None where there never was a reading.
Grid = list[list[float | None]]

# A rise as in `windows.baseline`, in one pass instead of a look-up for each run.
_RISES = """
    SELECT (first_seen - {phase}) / 3600, (last_seen - {phase}) / 3600,
        SUM(CASE WHEN rise > 0 AND NOT after_gap THEN rise ELSE 0 END)
    FROM (
        SELECT first_seen, last_seen, after_gap,
            percent - CASE cycle = LAG(cycle) OVER runs
                WHEN TRUE THEN LAG(percent) OVER runs WHEN FALSE THEN {dip} END AS rise
        FROM {table} WHERE metric_id IN ({ids}) AND last_seen >= %s
        WINDOW runs AS (PARTITION BY metric_id ORDER BY last_seen)
    ) AS history
    GROUP BY 1, 2
"""

# See-through at the low end, so that one scale suits both themes.
_SCALE = [[0, "rgba(59,130,246,0.1)"], [1, PALETTE[0]]]


def heat_map(lens: Lens) -> Figure:
    trace = {
        "type": "heatmap",
        "x": [f"{hour:02}:00" for hour in range(24)],
        "y": list(calendar.day_abbr),
        "z": team_burn(lens),
        "zmin": 0,
        "colorscale": _SCALE,
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "xgap": 2,
        "ygap": 2,
        "hoverongaps": False,
        "hovertemplate": "%{y} %{x}: %{z} points an hour<extra></extra>",
    }
    axis = {"type": "category", "showgrid": False, "fixedrange": True}
    return {"data": [trace], "layout": {"xaxis": axis | {"dtick": 3}, "yaxis": axis | {"autorange": "reversed"}}}


def team_burn(lens: Lens) -> Grid:
    """Over finished hours. It reads every run, so it is kept for the hour, for all who see the same seats."""
    # One window a seat, as the same work shows in all of them. The shortest moves in the finest steps.
    metrics = [min(windows, key=_fineness) for windows in seat_windows(lens).values()]
    local, zone = timezone.localtime(lens.now), timezone.get_current_timezone()
    start, end = day_edges(lens.now)[0], int(local.replace(minute=0, second=0, microsecond=0).timestamp())
    key = hashlib.sha256(repr((sorted(metric.pk for metric in metrics), str(zone), end)).encode()).hexdigest()
    grid: Grid | None = cache.get(f"heat:{key}")
    if grid is None:
        grid = average_week(_rises(metrics, start, end), start, end, zone)
        cache.set(f"heat:{key}", grid, HOUR)
    return grid


def average_week(rises: Iterable[HourlyRise], start: int, end: int, zone: tzinfo) -> Grid:
    """Each cell is the mean over those of its hours that had a reading."""
    points: dict[int, float] = defaultdict(float)
    watched = []
    for first, last, rise in rises:
        points[first] += rise
        watched.append((max(first, start), min(last + HOUR, end)))
    cells: list[list[list[float]]] = [[[] for _ in range(24)] for _ in range(7)]
    for since, until in merged(watched):
        for hour in range(since, until, HOUR):
            local = datetime.fromtimestamp(hour, zone)
            cells[local.weekday()][local.hour].append(points[hour])
    return [[round(sum(cell) / len(cell), 1) if cell else None for cell in day] for day in cells]


def _fineness(metric: Metric) -> tuple[bool, float]:
    return metric.retired_at is not None, metric.window_seconds or float("inf")


def _rises(metrics: list[Metric], start: int, end: int) -> list[HourlyRise]:
    """A rise across a gap is left out: nobody knows in which hour it happened."""
    phase = end % HOUR
    ids = ", ".join(str(metric.pk) for metric in metrics) or "NULL"
    with connection.cursor() as cursor:
        cursor.execute(_RISES.format(table=Snapshot._meta.db_table, ids=ids, phase=phase, dip=DIP), [start - HOUR])
        stored = cursor.fetchall()
    current = [
        (
            (metric.first_seen - phase) // HOUR,
            (int(metric.observed_at.timestamp()) - phase) // HOUR,
            0 if metric.after_gap else open_rise(metric),
        )
        for metric in metrics
    ]
    return [(first * HOUR + phase, last * HOUR + phase, rise) for first, last, rise in [*stored, *current]]
