"""Following what stops a seat, to say when it is usable again.

A *hold* is a mark on each spent figure that stopped the seat or one of its models. Unlike `work`, it outlasts stale
figures, rounding dips and a reset that no second reading has agreed with.
"""

from datetime import datetime, timedelta

from django.db.models import F, Q, QuerySet

from openusage_web.alerts.detect.audience import announce, event_about, if_wanted
from openusage_web.alerts.detect.marks import HELD, HELD_IN_PART, Subject
from openusage_web.alerts.detect.rules import RELEASED_AT, is_top_up
from openusage_web.alerts.models import Event, Kind, Mark
from openusage_web.gauges.work import Role, Work, is_spent
from openusage_web.history.models import Metric, Seat
from openusage_web.history.record import SeatUpdate
from openusage_web.history.seat_condition import Condition, condition_of

#: Resets wobble by seconds, and clocks differ.
RESET_GRACE = timedelta(minutes=2)
#: After this, as when the server was down, the next window may have filled unseen, and only a reading can tell.
RESET_IS_NEWS = timedelta(minutes=30)
#: A verdict that comes and goes is announced no more often than this.
VERDICT_EVERY = timedelta(hours=1)


def follow(update: SeatUpdate) -> None:
    """Hold what stops the seat now, and release what no longer does."""
    after = update.after
    for step in update.steps:
        if step.reopened:
            marks = Subject.bucket(step.metric).marks()
            marks.filter(cycle__gt=step.reopened).delete()
            marks.filter(cycle=step.reopened, rule__in=(HELD, HELD_IN_PART)).update(blocking=is_spent(step.metric))
    if after.work in (Work.BLOCKED, Work.LIMITED):
        for cause in after.causes:
            _hold(Subject.bucket(cause), HELD if after.work is Work.BLOCKED else HELD_IN_PART, update.at)
        if not after.causes and _hold(Subject.seat(update.seat), HELD, update.at, update.at - VERDICT_EVERY):
            event = Event(account=update.seat.account, at=update.at, work=Work.BLOCKED)
            announce(update.seat, event, [Kind.BLOCKED.value], if_wanted(Kind.BLOCKED))
    widened = {step.metric.pk for step in update.steps if step.limit_rose or is_top_up(step)}
    _release(update.seat, update.metrics, after, update.at, widened)


def release_by_the_clock(seat: Seat, now: datetime) -> None:
    metrics = {metric.key: metric for metric in seat.metrics.all()}
    _release(seat, metrics, condition_of(metrics.values(), seat.verdict, now), now, set())


def reset_unseen(now: datetime) -> QuerySet[Seat]:
    """Seats held by a bucket whose reset has passed, with no reading since and none about to come.

    This is the usual case for a laptop: a member who is blocked does no work, so nothing is pushed.
    """
    held = Mark.objects.filter(blocking=True, cycle=F("metric__cycle")).values("metric")
    passed = Metric.objects.filter(
        Q(pushed=True) | Q(fresh_until__lte=now),
        pk__in=held,
        retired_at=None,
        resets_at__range=(now - RESET_IS_NEWS, now - RESET_GRACE),
        observed_at__lt=F("resets_at"),
    )
    return Seat.objects.filter(pk__in=passed.values("seat"))


def _hold(subject: Subject, rule: str, at: datetime, lapsed: datetime | None = None) -> bool:
    if subject.marks().filter(blocking=True, rule=rule, cycle=subject.cycle).exists():
        return False
    return bool(subject.claim([rule], at, lapsed=lapsed, blocking=True))


def _release(seat: Seat, metrics: dict[str, Metric], now: Condition, at: datetime, widened: set[int]) -> None:
    by_id = {metric.pk: metric for metric in metrics.values()}
    holds = Mark.objects.filter(Q(metric__in=list(by_id)) | Q(subject=Subject.seat(seat).name), blocking=True)
    lifted: list[tuple[Mark, Metric | None]] = []
    remain: list[tuple[Mark, Metric | None]] = []
    for mark in holds.order_by("at", "pk"):
        metric = by_id[mark.metric_id] if mark.metric_id else None
        is_over = _is_over(mark, metric, now, at, widened) if metric else now.work not in (Work.BLOCKED, None)
        (lifted if is_over else remain).append((mark, metric))
    if not lifted:
        return
    released = Mark.objects.filter(pk__in=[mark.pk for mark, _ in lifted], blocking=True)
    # Paid use can end, and stop the seat a second time in the same cycle.
    if not (released.delete()[0] if now.work is Work.OVERFLOW else released.update(blocking=False)):
        return
    if now.work is Work.OVERFLOW:
        Mark.objects.filter(metric__in=list(by_id), rule=Kind.BLOCKED).delete()
    if now.work is Work.BLOCKED or any(mark.rule == HELD for mark, _ in remain):
        return
    whole = [(mark, metric) for mark, metric in lifted if mark.rule == HELD]
    # A model that goes on at a price is told of as extra usage.
    news = whole or [
        (mark, each) for mark, each in lifted if each and not each.retired_at and now.work != Work.OVERFLOW
    ]
    if news:
        mark, metric = news[-1]
        if metric and not metric.retired_at:
            metric.seat = seat
            event = event_about(metric, at, now)
            event.note = "" if whole else metric.feature or metric.label
        elif seat.subject:
            # Without its figure the event would not say whose seat it was.
            return
        else:
            event = Event(account=seat.account, at=at, work=now.work or "")
        announce(seat, event, [Kind.USABLE.value], if_wanted(Kind.USABLE), team_lapsed=mark.at)


def _is_over(mark: Mark, metric: Metric, now: Condition, at: datetime, widened: set[int]) -> bool:
    if metric.doubted:
        return False
    if metric.retired_at or mark.cycle != metric.cycle:
        return True
    if metric.resets_at and metric.observed_at < metric.resets_at <= at - RESET_GRACE:
        return True
    if is_spent(metric):
        stopping = (Role.ACCOUNT, Role.PAST_SEAT) if mark.rule == HELD else (Role.ACCOUNT, Role.PARTIAL)
        return metric.role not in stopping or (now.work is Work.OVERFLOW and metric in now.causes)
    return metric.pk in widened or (metric.percent is not None and metric.percent <= RELEASED_AT)
