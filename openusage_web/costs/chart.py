"""Spend by day, stacked by provider."""

from bisect import bisect_right
from datetime import datetime, time, timedelta
from decimal import Decimal

from django.utils import timezone

from openusage_web.costs.pools import Pool
from openusage_web.costs.report import Report
from openusage_web.costs.totals import grouped
from openusage_web.dashboard.figures import PALETTE, Figure, literal
from openusage_web.gauges.wording import DAY
from openusage_web.history.models import instant

_TICK_EVERY_DAY_UP_TO = 8


def daily_chart(report: Report, currency: str) -> Figure:
    pools = [pool for pool in report.counted if pool.currency == currency]
    began = report.start or min((pool.track.since for pool in pools), default=report.now)
    first, today = timezone.localdate(instant(began)), timezone.localdate(report.lens.now)
    days = [first + timedelta(days=offset) for offset in range((today - first).days + 1)]
    midnights = [int(timezone.make_aware(datetime.combine(day, time())).timestamp()) for day in days]
    providers = sorted(grouped(pools, lambda pool: pool.provider_name).items())
    traces = [
        {
            "type": "bar",
            "name": literal(name),
            "x": [day.isoformat() for day in days],
            "y": _by_day(own, midnights, report.start),
            "marker": {"color": PALETTE[index % len(PALETTE)]},
        }
        for index, (name, own) in enumerate(providers)
    ]
    ticks = {"dtick": DAY * 1000} if len(days) <= _TICK_EVERY_DAY_UP_TO else {}
    layout = {
        "barmode": "stack",
        "xaxis": {"type": "date", "tickformat": "%-d %b", "hoverformat": "%a %-d %b %Y", "showgrid": False, **ticks},
        "yaxis": {
            "title": {"text": literal(currency)},
            "hoverformat": ",.2f",
            "fixedrange": True,
            "rangemode": "nonnegative",
        },
        "hovermode": "x unified",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    }
    return {"data": traces, "layout": layout}


def _by_day(pools: list[Pool], midnights: list[int], start: int) -> list[float | None]:
    """No value for a day without readings."""

    def day_of(at: int) -> int:
        return max(0, bisect_right(midnights, at) - 1)

    sums: dict[int, Decimal] = {}
    for track in (pool.track for pool in pools if pool.track.tally(start)):
        for day in {
            day for span in track.seen if span[1] >= start for day in range(day_of(span[0]), day_of(span[1]) + 1)
        }:
            sums.setdefault(day, Decimal(0))
        for spend in track.spends_from(start):
            sums[day_of(spend.at)] += spend.amount
    return [float(sums[day]) if day in sums else None for day in range(len(midnights))]
