"""Usable again: a capped bucket is released, and no other one still blocks the seat."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db.models import F, Q, QuerySet

from openusage_web.alerts.detect.audience import announce, event_about, if_wanted
from openusage_web.alerts.detect.rules import RELEASED_AT
from openusage_web.alerts.models import Kind, Mark
from openusage_web.gauges.wording import CAP
from openusage_web.history.models import Metric

#: Resets wobble by seconds, and clocks differ.
RESET_GRACE = timedelta(minutes=2)
#: After this, as when the server was down, the next window may have filled unseen, and only a reading can tell.
RESET_IS_NEWS = timedelta(minutes=30)


def release(metrics: Sequence[Metric], at: datetime) -> None:
    """`metrics` are buckets of one seat. Only those that had hit the cap count."""
    capped = Mark.objects.filter(metric__in=metrics, blocking=True)
    last = capped.order_by("at", "pk").last()
    if last is None or not capped.update(blocking=False):
        return
    metric = next(metric for metric in metrics if metric.pk == last.metric_id)
    if not is_blocked(metric.seat_id, at):
        event = event_about(metric, at)
        announce(metric.seat.account, event, [Kind.USABLE.value], if_wanted(Kind.USABLE), org_lapsed=last.at)


def is_blocked(seat_id: int, at: datetime) -> bool:
    """A stale bucket at the cap still blocks, and so does one that the provider reports as full past its reset."""
    dipped = Mark.objects.filter(metric__seat=seat_id, blocking=True, cycle=F("metric__cycle")).values("metric")
    full = Q(percent__gte=CAP) | Q(percent__gt=RELEASED_AT, pk__in=dipped)
    running = Q(resets_at=None) | Q(resets_at__gt=at - RESET_GRACE) | Q(resets_at__lte=F("observed_at"))
    return Metric.objects.filter(full, running, seat=seat_id, retired_at=None, detail=False).exists()


def reset_unseen(now: datetime) -> QuerySet[Metric]:
    """Capped buckets whose reset has passed, with no reading since and none about to come.

    This is the usual case for a laptop: a member who is blocked does no work, so nothing is pushed.
    """
    capped = Mark.objects.filter(blocking=True, cycle=F("metric__cycle")).values("metric")
    return Metric.objects.filter(
        Q(pushed=True) | Q(fresh_until__lte=now),
        pk__in=capped,
        resets_at__range=(now - RESET_IS_NEWS, now - RESET_GRACE),
        observed_at__lt=F("resets_at"),
    )
