"""A seat's two ledgers: the provider's quota, and the tokens counted on laptops. Neither is derived from the other."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Min
from django.utils import timezone

from openusage_web.collector.counts import LOGGED, Counts
from openusage_web.dashboard.gauge import Gauge
from openusage_web.dashboard.ranges import Range
from openusage_web.dashboard.tiles import Tile
from openusage_web.gauges.wording import half_up
from openusage_web.history.models import Seat
from openusage_web.history.runs import runs_since
from openusage_web.laptops.models import Laptop, TokenDay
from openusage_web.laptops.prices import list_prices
from openusage_web.laptops.rises import Rise, rises, unexplained
from providers.kit.readings import PERCENT

# The page refreshes, so it reads no more of the quota's history than this.
_LOOK_BACK = dt.timedelta(days=30)
# The longest of the usual windows: the run before a range's first rise is no older, or it tells nothing.
_LEAD_IN = dt.timedelta(days=7)
_SHOWN_DAYS = 5


@dataclass
class ModelUse:
    model: str
    counts: Counts
    #: None if unpriced, or hidden from this viewer.
    estimate: Decimal | None


class WindowUse(NamedTuple):
    gauge: Gauge
    #: Points that it went up, over all its cycles. None with only one reading.
    risen: int | None


class Elsewhere(NamedTuple):
    day: dt.date
    label: str
    points: int


@dataclass(frozen=True)
class Ledgers:
    seat_id: int
    tokens_since: dt.date
    models: list[ModelUse]
    hides_costs: bool
    counted_at: dt.datetime | None
    quota_since: dt.date
    windows: list[WindowUse]
    #: The latest days on which the quota rose with no local tokens.
    elsewhere: list[Elsewhere]

    @property
    def tokens(self) -> int:
        return sum(sum(use.counts) for use in self.models)

    @property
    def estimate(self) -> Decimal | None:
        priced = [use.estimate for use in self.models if use.estimate is not None]
        return sum(priced, Decimal(0)) if priced else None

    @property
    def has_unpriced(self) -> bool:
        return any(use.estimate is None for use in self.models)


def ledgers_of(tile: Tile, span: Range) -> Ledgers | None:
    """None for a seat without local tokens."""
    # A tile has no seat until there is a quota, and use by API key never brings one.
    lens, seat = tile.lens, tile.seat or tile.account.seats.exclude(token_days=None).first()
    first_day = seat.token_days.aggregate(first=Min("date"))["first"] if seat else None
    if seat is None or first_day is None:
        return None
    start = span.start(lens.now)
    since = timezone.localdate(start) if start else first_day
    quota_since = max(since, timezone.localdate(lens.now - _LOOK_BACK))
    rows = [row for row in seat.token_days.filter(date__gte=since - _LEAD_IN) if any(row.counts)]
    gauges = [gauge for gauge in tile.face if gauge.percent is not None and gauge.unit == PERCENT]
    found = _rises(seat, gauges, quota_since)
    laptop = _last_to_count(seat)
    hidden = lens.hides_costs(seat)
    return Ledgers(
        seat_id=seat.pk,
        tokens_since=max(since, first_day),
        models=_by_model(tile.account.provider, [row for row in rows if row.date >= since], priced=not hidden),
        hides_costs=hidden,
        counted_at=laptop.counted_at if laptop else None,
        quota_since=quota_since,
        windows=[WindowUse(gauge, _points(found.get(gauge.id))) for gauge in gauges],
        elsewhere=_elsewhere(gauges, found, {row.date for row in rows}, first_day, laptop),
    )


def _by_model(tool: str, rows: list[TokenDay], *, priced: bool) -> list[ModelUse]:
    uses: dict[str, ModelUse] = {}
    for row in rows:
        use = uses.setdefault(row.model, ModelUse(row.model, Counts(), Decimal(0) if priced else None))
        use.counts = use.counts.plus(row.counts)
        if use.estimate is not None:
            cost = _cost(tool, row)
            use.estimate = None if cost is None else use.estimate + cost
    return sorted(uses.values(), key=lambda use: (-sum(use.counts), use.model))


def _cost(tool: str, row: TokenDay) -> Decimal | None:
    if row.pricing == LOGGED:
        return row.logged_usd
    prices = list_prices(tool, row.model, row.pricing, row.date)
    return row.counts.cost(prices) if prices else None


def _rises(seat: Seat, gauges: list[Gauge], since: dt.date) -> dict[int, list[Rise]]:
    """By gauge id, for those that have been read more than once."""
    start = dt.datetime.combine(since, dt.time(), timezone.get_current_timezone())
    metrics = seat.metrics.filter(pk__in=[gauge.id for gauge in gauges])
    return {
        pk: [rise for rise in rises(runs) if rise.until >= start.timestamp()]
        for pk, runs in runs_since(metrics, (start - _LEAD_IN).timestamp()).items()
        if runs and runs[0].first_seen < runs[-1].last_seen
    }


def _points(found: list[Rise] | None) -> int | None:
    return None if found is None else half_up(sum(rise.points for rise in found))


def _last_to_count(seat: Seat) -> Laptop | None:
    laptops = Laptop.objects.filter(member=seat.account.member_id, machine__in=seat.token_days.values("machine"))
    return laptops.exclude(counted_at=None).order_by("-counted_at").first()


def _elsewhere(
    gauges: list[Gauge], found: dict[int, list[Rise]], busy: set[dt.date], first_day: dt.date, laptop: Laptop | None
) -> list[Elsewhere]:
    """Only for the time that a laptop has counted: before and after, no tokens means not known."""
    if laptop is None or laptop.counted_at is None:
        return []
    zone = dt.timezone(dt.timedelta(seconds=laptop.utc_offset))
    start, end = dt.datetime.combine(first_day, dt.time(), zone).timestamp(), laptop.counted_at.timestamp()
    days: dict[dt.date, Elsewhere] = {}
    # The longest window says most about how much it was.
    for gauge in sorted(gauges, key=lambda gauge: -(gauge.window_seconds or 0)):
        covered = (rise for rise in found.get(gauge.id, []) if start <= rise.since and rise.until <= end)
        for day, points in unexplained(covered, busy, zone).items():
            days.setdefault(day, Elsewhere(day, gauge.label, half_up(points)))
    return sorted(days.values(), reverse=True)[:_SHOWN_DAYS]
