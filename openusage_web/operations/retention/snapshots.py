"""Thinning stored history, a short transaction at a time."""

import time
from contextlib import suppress
from datetime import datetime, timedelta

from django.db import IntegrityError, transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.db.models.functions import Coalesce

from openusage_web.gauges.wording import DAY, HOUR
from openusage_web.history.models import Metric, Snapshot
from openusage_web.history.runs import Run
from openusage_web.operations.models import Thinned
from openusage_web.operations.retention.thinning import thin
from openusage_web.team.policy import Policy
from providers.kit.readings import is_money

BATCH = 300
_MERGED = ("first_seen", "after_gap", "percent", "used", "remaining")


def thin_old_snapshots(now: datetime, *, seconds: float) -> None:
    """Start no batch after `seconds`; the next call goes on from there."""
    ends = time.monotonic() + seconds
    # Whole days, so that a metric takes one transaction a day.
    cutoff = int((now - timedelta(days=Policy().team.retention_days)).timestamp()) // DAY * DAY
    for metric_id, spend, unit in _due(cutoff).values_list("pk", "spend", "unit"):
        until = 0
        # The error means that the metric has been deleted meanwhile.
        with suppress(IntegrityError):
            while until < cutoff:
                began = time.monotonic()
                until = _thin_batch(metric_id, cutoff, summed=spend or is_money(unit))
                if time.monotonic() >= ends:
                    return
                # SQLite has one writer and no queue for it, so polls need the lock to be free much of the time.
                time.sleep(time.monotonic() - began)


def _due(cutoff: int) -> QuerySet[Metric]:
    waiting = Snapshot.objects.filter(metric=OuterRef("pk"), last_seen__gte=OuterRef("done"), last_seen__lt=cutoff)
    return Metric.objects.alias(done=Coalesce("thinned__until", 0)).filter(Exists(waiting))


@transaction.atomic
def _thin_batch(metric_id: int, cutoff: int, *, summed: bool) -> int:
    """Thin about `BATCH` snapshots, to the end of an hour, and return how far the metric is done."""
    done, _ = Thinned.objects.select_for_update().get_or_create(metric_id=metric_id)
    if done.until >= cutoff:
        return done.until
    history = Snapshot.objects.filter(metric=metric_id).order_by("last_seen")
    waiting = history.filter(last_seen__gte=done.until, last_seen__lt=cutoff)
    beyond = waiting.values_list("last_seen", flat=True)[BATCH:].first()
    until = cutoff if beyond is None else (beyond // HOUR + 1) * HOUR
    before = history.filter(last_seen__lt=done.until).values_list(*Run._fields).last()
    runs = {run.last_seen: run for run in map(Run._make, waiting.filter(last_seen__lt=until).values_list(*Run._fields))}
    for kept in thin(list(runs.values()), summed=summed, before=Run._make(before) if before else None):
        if kept != runs.pop(kept.last_seen):
            history.filter(last_seen=kept.last_seen).update(**{name: getattr(kept, name) for name in _MERGED})
    history.filter(last_seen__in=runs).delete()
    done.until = until
    done.save()
    return until
