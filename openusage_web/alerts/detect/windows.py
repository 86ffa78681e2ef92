"""A window fills: thresholds and the forecast. One reading gives one message, however many rules it fires."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.utils import timezone

from openusage_web.alerts.detect import rules
from openusage_web.alerts.detect.audience import announce, event_about
from openusage_web.alerts.detect.marks import Subject
from openusage_web.alerts.models import Kind, Subscription
from openusage_web.dashboard.trends import FORECAST_HISTORY
from openusage_web.gauges.forecast import forecast
from openusage_web.gauges.wording import CAP
from openusage_web.history.advance import Step
from openusage_web.history.models import instant
from openusage_web.history.runs import runs_since, samples


def check(step: Step, at: datetime) -> None:
    metric, bucket = step.metric, Subject.bucket(step.metric)
    # A rolling window can stay in one cycle for months, so a mark also lapses after a whole window.
    lapsed = at - timedelta(seconds=metric.window_seconds) if metric.window_seconds else None
    method = _forecast_method(step, at, lapsed) if rules.merits_forecast(step) else ""
    due = [*map(str, rules.levels_passed(step)), *([Kind.FORECAST.value] if method else [])]
    if not due or not (fired := bucket.claim(due, at, lapsed=lapsed)):
        return
    if str(CAP) in fired:
        bucket.marks().filter(rule=str(CAP)).update(blocking=True)
    org_lapsed = max(filter(None, [lapsed, _cycle_began(step)]), default=None)
    announce(metric.seat.account, event_about(metric, at, method), fired, _choose, org_lapsed=org_lapsed)


def _choose(subscription: Subscription, fired: Sequence[str]) -> Kind | None:
    if Kind.THRESHOLD in subscription.kinds and any(str(level) in fired for level in subscription.thresholds):
        return Kind.THRESHOLD
    return Kind.FORECAST if Kind.FORECAST in fired and Kind.FORECAST in subscription.kinds else None


def _forecast_method(step: Step, at: datetime, lapsed: datetime | None) -> str:
    """Empty unless this reading and the one before it both forecast the cap, and nobody has been told yet."""
    metric = step.metric
    marks = Subject.bucket(metric).marks().filter(cycle=metric.cycle, at__gt=lapsed)
    told = marks.filter(rule__in=[Kind.FORECAST, str(rules.FORECAST_BELOW)])
    # A laptop can push a reading long after it was taken.
    if metric.fresh_until <= timezone.now() or told.exists():
        return ""
    history = samples(runs_since([metric], (at - FORECAST_HISTORY).timestamp())[metric.pk])
    latest = forecast(history)
    if latest is None or latest.percent < CAP:
        return ""
    earlier = forecast(history[:-1])
    return latest.method if earlier and earlier.percent >= CAP else ""


def _cycle_began(step: Step) -> datetime | None:
    """The earliest that the open cycle can have begun. None if it may be older than this seat's first reading."""
    metric = step.metric
    if metric.cycle_started is None or not (metric.cycle > 1 or (metric.resets_at and metric.window_seconds)):
        return None
    return instant(min(metric.cycle_started, step.before.at) if step.before else metric.cycle_started)
