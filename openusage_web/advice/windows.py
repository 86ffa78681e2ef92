"""The gauges that advice is about, and what counts as a rise of one."""

from collections import defaultdict
from datetime import datetime, time, timedelta

from django.db.models import Case, FloatField, OuterRef, Subquery, Value, When
from django.utils import timezone

from openusage_web.advice.rules import DAYS
from openusage_web.dashboard.lens import Lens
from openusage_web.gauges.cycles import DIP
from openusage_web.history.models import Metric, Seat, Snapshot


def day_edges(now: datetime) -> list[int]:
    """The midnights, in the active zone, around today and the days before it."""
    local = timezone.localtime(now)
    dates = (local.date() + timedelta(days=offset) for offset in range(1 - DAYS, 2))
    return [int(datetime.combine(date, time(), local.tzinfo).timestamp()) for date in dates]


def seat_windows(lens: Lens) -> dict[Seat, list[Metric]]:
    """Each visible seat that has a quota, with its windows. A seat reached by two credentials is there once."""
    by_seat: dict[int, list[Metric]] = defaultdict(list)
    windows = lens.metrics().filter(detail=False, percent__isnull=False)
    for metric in windows.annotate(baseline=baseline("pk")).order_by("position", "pk"):
        by_seat[metric.seat_id].append(metric)
    found: dict[object, tuple[Seat, list[Metric]]] = {}
    seats = [seat for seat in lens.seats().select_related("account__member", "org") if seat.pk in by_seat]
    for seat in sorted(seats, key=lambda seat: _precedence(seat, by_seat[seat.pk], lens.now)):
        # An org's pool or budget says nothing about one seat's size, unless it is all that a subscription has.
        own = [metric for metric in by_seat[seat.pk] if not metric.shared] or ([] if seat.metered else by_seat[seat.pk])
        if any(metric.retired_at is None for metric in own):
            found.setdefault((seat.org_id, seat.holder or seat.pk), (seat, own))
    return dict(found.values())


def _precedence(seat: Seat, windows: list[Metric], now: datetime) -> tuple[bool, int]:
    """Of two credentials for one seat, one that works speaks for it, and then the one with the longer history."""
    return all(metric.fresh_until <= now for metric in windows), seat.pk


def baseline(metric: str = "metric") -> Subquery:
    """The percent above which the outer run shows use: null for a first reading, else that of the run before.

    After a reset it is the point that an unopened window may show.
    """
    before = Snapshot.objects.filter(metric=OuterRef(metric), last_seen__lt=OuterRef("first_seen")).order_by(
        "-last_seen"
    )
    level = Case(When(cycle=OuterRef("cycle"), then="percent"), default=Value(DIP), output_field=FloatField())
    return Subquery(before.values(level=level)[:1])


def open_rise(metric: Metric) -> float:
    """By how many points the current run of one of `seat_windows` rose."""
    level: float | None = vars(metric)["baseline"]
    return 0 if level is None or metric.percent is None else max(0, metric.percent - level)
