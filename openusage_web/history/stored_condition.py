"""Each seat's condition, kept on its row so that a team is ranked without reading its metrics.

A kept condition is good from `judged_at` until `holds_until`. Outside that span it is judged again, so it is
never wrong, only slower to get until `refresh` has stored it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime

from django.db import transaction
from django.db.models import Q

from openusage_web.history.models import Metric, Seat
from openusage_web.history.seat_condition import Condition, condition_of, sizing_windows
from openusage_web.install.bulk_sql import update_rows
from openusage_web.install.clock import horizon

FIELDS = ("work", "worst", "hits_at", "stale", "present", "sized", "judged_at", "holds_until")
_AT_ONCE = 500


def keep(seat: Seat, metrics: Collection[Metric], now: datetime) -> Condition:
    """Judge the seat, and put its condition on it, unsaved."""
    condition = condition_of(metrics, seat.verdict, now)
    seat.sized = condition.present and bool(sizing_windows(metrics, seat))
    seat.work, seat.worst, seat.hits_at = condition.work or "", condition.worst, condition.hits_at
    seat.stale, seat.present = condition.stale, condition.present
    seat.judged_at, seat.holds_until = now, condition.holds_until
    return condition


def outdated(now: datetime, path: str = "") -> Q:
    """Seats whose kept condition does not speak for `now`. `path` leads to them from another model."""
    never, future, over = (f"{path}{lookup}" for lookup in ("judged_at", "judged_at__gt", "holds_until__lte"))
    return Q((never, None), (future, horizon(now)), (over, now), _connector=Q.OR)


def judge(seats: Iterable[Seat], now: datetime) -> None:
    """Put their present condition on the seats, unsaved. One query."""
    seats, metrics = list(seats), defaultdict(list)
    for metric in Metric.objects.filter(seat__in=[seat.pk for seat in seats], retired_at=None):
        metrics[metric.seat_id].append(metric)
    for seat in seats:
        keep(seat, metrics[seat.pk], now)


def refresh(now: datetime) -> None:
    """Store the condition of the seats that time has changed. One that a poll is storing is left to that poll."""
    waiting = list(Seat.objects.filter(outdated(now)).values_list("pk", flat=True))
    for first in range(0, len(waiting), _AT_ONCE):
        with transaction.atomic():
            chosen = Seat.objects.filter(outdated(now), pk__in=waiting[first : first + _AT_ONCE])
            seats = list(chosen.select_for_update(skip_locked=True, no_key=True))
            judge(seats, now)
            update_rows(seats, FIELDS)
