"""Prepaid balances. They have no limit, so "low" is measured against the most they held since their last top-up."""

from datetime import datetime

from django.db.models import Max

from openusage_web.alerts.detect import rules
from openusage_web.alerts.detect.audience import announce, event_about, if_wanted
from openusage_web.alerts.detect.marks import Subject
from openusage_web.alerts.models import Kind
from openusage_web.history.advance import Step
from openusage_web.history.models import Metric, instant

TOPPED_UP = "topped up"


def check(step: Step, at: datetime) -> None:
    metric = step.metric
    if step.before and rules.is_top_up(step):
        _rearm(metric, instant(step.before.at))
    elif rules.balance_fell(step) and (fired := Subject.bucket(metric).claim(_reached(metric), at)):
        announce(metric.seat.account, event_about(metric, at), fired, if_wanted(Kind.BALANCE))


def _rearm(metric: Metric, last_seen_before: datetime) -> None:
    """Later marks stay: another seat of the org may have seen this top-up, and the next fall, first."""
    bucket = Subject.bucket(metric)
    for subject in (bucket, Subject.org_figure(metric)) if metric.shared else (bucket,):
        subject.marks().filter(at__lte=last_seen_before, blocking=False).delete()
    bucket.claim([TOPPED_UP], last_seen_before)


def _reached(metric: Metric) -> list[str]:
    if metric.remaining is None or metric.remaining <= 0:
        return ["low", "empty"]
    top_up = Subject.bucket(metric).marks().filter(rule=TOPPED_UP).first()
    since = metric.snapshots.filter(last_seen__gt=top_up.at.timestamp() if top_up else 0)
    full = since.aggregate(most=Max("remaining"))["most"]
    return ["low"] if full and full > 0 and metric.remaining < rules.low_mark(full) else []
