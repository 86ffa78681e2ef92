"""Every visible seat with its advice, from the ledger's days. Only the seats that are shown are read in detail."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from statistics import median
from typing import Any, NamedTuple

from django.db.models import Count, F, Max, Min, Q, QuerySet, Sum

from openusage_web.advice.plan_since import on_present_plan, plan_changes
from openusage_web.advice.rosters import last_reported_use, roster_usages
from openusage_web.advice.verdicts import FEWEST_KNOWN_DAYS, LOOK_BACK_DAYS, RECENT_DAYS, Usage, Verdict
from openusage_web.bill.held_seats import CANCELLED
from openusage_web.bill.plans import SEAT_SOURCES
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import Tile
from openusage_web.gauges.units import CAP
from openusage_web.gauges.work import Work
from openusage_web.history.models import Cycle, Metric, Seat, epoch, instant
from openusage_web.history.seat_condition import PUSHED_RETIRES_AFTER, condition_of, sizing_windows
from openusage_web.install.bulk_sql import among
from openusage_web.ledger.models import SeatDay, start_of
from openusage_web.ledger.seat_days import stopped_by_size
from openusage_web.people.groups import GroupFilter

_RANKS = {verdict: rank for rank, verdict in enumerate(Verdict)}


class Window(NamedTuple):
    label: str
    #: Of its cycles in the period: how many there were, how many reached the cap, and the finished ones' median peak.
    cycles: int
    capped: int
    typical_peak: float | None


class Advice(NamedTuple):
    #: Without gauges: it is here for the seat's names and links.
    tile: Tile
    usage: Usage
    windows: list[Window]

    @property
    def capped_windows(self) -> list[Window]:
        return sorted((window for window in self.windows if window.capped), key=lambda window: -window.capped)

    @property
    def fullest_window(self) -> Window | None:
        finished = [window for window in self.windows if window.typical_peak is not None]
        return max(finished, key=lambda window: window.typical_peak or 0, default=None)


def first_day(now: datetime) -> date:
    return now.date() - timedelta(days=LOOK_BACK_DAYS - 1)


def sized_seats(lens: Lens, group: GroupFilter | None = None) -> dict[int, str]:
    """The visible seats that have a quota, each with its identity.

    Of two accounts that report one seat, a member's own speaks for it, then one that works, and then the one with the
    longer history.
    """
    running = (
        _seats(lens, group)
        .filter(sized=True)
        .exclude(account__collected=True, read_at__lte=lens.now - PUSHED_RETIRES_AFTER)
    )
    ranked = running.exclude(active=False).exclude(CANCELLED).order_by("-subject", "-stale", "-pk")
    once = dict(ranked.values_list("identity", "pk"))
    return {pk: identity for identity, pk in once.items()}


def _seats(lens: Lens, group: GroupFilter | None) -> QuerySet[Seat]:
    return lens.seats().filter(group.q("person")) if group else lens.seats()


def seat_usages(lens: Lens, group: GroupFilter | None = None) -> list[Usage]:
    """Each sized seat's use, by verdict and with the clearest cases first.

    A seat is judged by the days of its present plan.
    """
    seats, first, today = sized_seats(lens, group), first_day(lens.now), lens.now.date()
    changes = plan_changes(lens, first)
    days = SeatDay.objects.filter(on_present_plan("seat", seats, changes, first), day__lte=today)
    figures = _by_seat(days, today)
    usages = {pk: Usage(pk, today, changes.get(identity), *figures.get(pk, ())) for pk, identity in seats.items()}
    for pk, usage in usages.items():
        usage.identity = seats[pk]
    _add_open_stops(lens, usages)
    _add_rosters(lens, group, usages, changes)
    _look_back([usage for usage in usages.values() if usage.verdict is Verdict.UNUSED and usage.last_used is None])
    return sorted(usages.values(), key=_order)


def _add_rosters(lens: Lens, group: GroupFilter | None, usages: dict[int, Usage], changes: dict[str, date]) -> None:
    """Add the seats on vendors' rosters, unless a member's own account speaks for them."""
    listed = _seats(lens, group).filter(account__provider__in=SEAT_SOURCES, active=True, person__isnull=False)
    judged = {usage.identity: usage for usage in usages.values()}
    for usage in roster_usages(listed, changes, first_day(lens.now), lens.now.date()):
        other = judged.get(usage.identity)
        if other and other.seat_id == usage.seat_id:
            # Its limit is one on spending: running into it counts, but room under it says nothing of the seat's size.
            usage.caps, usage.blocked_seconds = other.caps, other.blocked_seconds
        elif other and other.known_days >= FEWEST_KNOWN_DAYS:
            continue
        usages.pop(other.seat_id if other else 0, None)
        usages[usage.seat_id] = judged[usage.identity] = usage


def _look_back(unused: Sequence[Usage]) -> None:
    """Find how long these seats, which have no use in the period, have been without."""
    ids = [usage.seat_id for usage in unused]
    days = SeatDay.objects.filter(seat__in=among(ids)).values_list("seat_id")
    known = {pk: rest for pk, *rest in days.annotate(first=Min("day"), last=Max("day", filter=Q(used=True)))}
    reported = last_reported_use(ids)
    for usage in unused:
        first, last = known.get(usage.seat_id, (None, None))
        usage.known_since, usage.last_used = usage.known_since or first, reported.get(usage.seat_id, last)


def _by_seat(days: QuerySet[SeatDay], today: date) -> dict[int, list[Any]]:
    """Sum each seat's days into figures, in the order of `Usage`'s fields."""
    idle, recent = Q(used=False, watched=True), Q(day__gt=today - timedelta(days=RECENT_DAYS))
    rows = days.values_list("seat_id").annotate(
        used_days=Count("pk", filter=Q(used=True)),
        idle_days=Count("pk", filter=idle),
        recent_idle_days=Count("pk", filter=idle & recent),
        last_used=Max("day", filter=Q(used=True)),
        highest=Max("peak"),
        all_caps=Sum("caps"),
        blocked=Sum("blocked_seconds"),
        overflow=Sum("overflow_seconds"),
    )
    return {pk: figures for pk, *figures in rows}


def _add_open_stops(lens: Lens, usages: dict[int, Usage]) -> None:
    """Add the time of stops that are still going on.

    A stop enters the ledger with the next reading. A laptop sends none while its member is blocked.
    """
    quiet = lens.seats().filter(
        read_at__range=(lens.now - timedelta(days=LOOK_BACK_DAYS), lens.now - timedelta(minutes=15))
    )
    full = Metric.objects.filter(seat__in=quiet, percent__gte=CAP, retired_at=None, resets_at__gt=F("seat__read_at"))
    metrics = defaultdict(list)
    for metric in Metric.objects.filter(seat__in=full.values("seat")).select_related("seat"):
        metrics[metric.seat].append(metric)
    for seat, own in metrics.items():
        if seat.pk in usages and seat.read_at:
            then = condition_of(own, seat.verdict, seat.read_at)
            if (work := stopped_by_size(then, sizing_windows(own, seat))) and then.lifts_at:
                seconds = int((min(then.lifts_at, lens.now) - seat.read_at).total_seconds())
                usages[seat.pk].blocked_seconds += seconds * (work is Work.BLOCKED)
                usages[seat.pk].overflow_seconds += seconds * (work is Work.OVERFLOW)


def _order(usage: Usage) -> tuple[int, int, int, int, int]:
    return _RANKS[usage.verdict], -usage.blocked_seconds, -usage.overflow_seconds, -usage.idle_days, usage.seat_id


def in_detail(lens: Lens, usages: Sequence[Usage]) -> list[Advice]:
    """The seats with their names and windows, from three queries."""
    ids, start = [usage.seat_id for usage in usages], instant(start_of(first_day(lens.now)))
    seats, metrics = (
        Seat.objects.select_related("account__member", "org__merged_into", "person__member").in_bulk(ids),
        defaultdict(list),
    )
    for metric in Metric.objects.filter(seat__in=ids).order_by("position", "pk"):
        metrics[metric.seat_id].append(metric)
    cycles, peaks = Cycle.objects.filter(metric__seat__in=ids, ended_at__gt=start), defaultdict(list)
    for metric_id, started_at, peak in cycles.values_list("metric_id", "started_at", "peak"):
        peaks[metric_id].append((started_at.timestamp(), peak))
    return [
        Advice(
            Tile(lens, seat.account, seat, []),
            usage,
            [
                _window(metric, peaks[metric.pk], _plan_since(seat, usage))
                for metric in sizing_windows(metrics[seat.pk], seat)
            ],
        )
        for usage in usages
        if (seat := seats.get(usage.seat_id))
    ]


def _plan_since(seat: Seat, usage: Usage) -> int:
    """When a seat got its present plan, in Unix seconds. A provider's change has a time, an admin's only a day."""
    return max(epoch(seat.plan_changed_at) or 0, start_of(usage.plan_changed) if usage.plan_changed else 0)


def _window(metric: Metric, cycles: list[tuple[float, float]], since: int) -> Window:
    finished = [peak for started, peak in cycles if started >= since]
    began_on_this_plan = (metric.cycle_started or 0) >= since
    peaks = [*finished, metric.peak] if metric.peak is not None and began_on_this_plan else finished
    capped = sum(peak >= CAP for peak in peaks)
    return Window(metric.label, len(peaks), capped, median(finished) if finished else None)
