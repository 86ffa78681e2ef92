"""How a seat stands at one moment, judged from its stored metrics. Pure."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from openusage_web.gauges.work import Role, Work, ability, is_spent, weighs
from openusage_web.history.models import Metric, Seat, instant

#: A seat that only laptops report is retired after this long without a push. It outlasts a monthly window.
PUSHED_RETIRES_AFTER = timedelta(days=35)


class _Renewed(NamedTuple):
    """A cap on paid use whose period has ended since it was read."""

    role: str = Role.OVERFLOW
    percent: float | None = None
    remaining: Decimal | None = None


class Condition(NamedTuple):
    #: None when no metric is current.
    work: Work | None
    #: The spent metrics behind `work`.
    causes: Sequence[Metric]
    #: The current windows that take part in worst cases.
    windows: Sequence[Metric]
    #: Those of them that will more likely than not reach their cap before the reset.
    at_risk: Sequence[Metric]
    #: A polled metric has not been confirmed lately.
    stale: bool
    #: It has metrics that have not been retired.
    present: bool
    #: Without a new reading, nothing above changes before this. None if nothing ever does.
    holds_until: datetime | None
    #: When resets alone end `work`, if they do: those of its causes, or of the caps on paid use that could carry it.
    lifts_at: datetime | None = None

    @property
    def worst(self) -> float | None:
        return max((window.percent or 0 for window in self.windows), default=None)

    @property
    def hits_at(self) -> int | None:
        """When the first window at risk reaches its cap, in Unix seconds."""
        return min((window.caps_at or 0 for window in self.at_risk), default=None)


#: Of a seat without metrics, or one that is paused.
NOTHING = Condition(None, (), (), (), stale=False, present=False, holds_until=None)


def is_present(metric: Metric, now: datetime) -> bool:
    """Whether a metric is still on its tile."""
    return metric.retired_at is None and not (metric.pushed and now >= metric.observed_at + PUSHED_RETIRES_AFTER)


def is_current(metric: Metric, now: datetime) -> bool:
    """Whether its value speaks for `now`.

    A quiet laptop's figure holds until its reset. Without one, nothing would ever say that it has ended.
    """
    if metric.resets_at is None:
        return metric.is_fresh(now)
    return metric.resets_at > now and (metric.pushed or metric.is_fresh(now))


def condition_of(metrics: Iterable[Metric], verdict: str, now: datetime) -> Condition:
    """Judge one seat by its metrics and by the provider's verdict."""
    present = [metric for metric in metrics if is_present(metric, now)]
    current = [metric for metric in present if is_current(metric, now)]
    # That extra usage is switched on outlasts its figures, or a full window would turn "blocked" as they aged.
    paid = [metric for metric in present if metric.role == Role.OVERFLOW and metric not in current]
    lasting = [_Renewed() if metric.resets_at and metric.resets_at <= now else metric for metric in paid]
    able = ability([*current, *lasting], verdict) if current else None
    work, seconds = able and able.work, now.timestamp()
    windows = [
        metric
        for metric in current
        if metric.percent is not None and not metric.detail and weighs(metric.role, metric.percent, work)
    ]
    causes = [cause for cause in able.causes if isinstance(cause, Metric)] if able else []
    paid_again_at = _paid_again_at(current, verdict) if work is Work.BLOCKED else None
    return Condition(
        work=work,
        causes=causes,
        windows=windows,
        at_risk=[
            window
            for window in windows
            if (window.at_risk_until or 0) > seconds and window.is_fresh(now) and not is_spent(window)
        ],
        stale=any(not (metric.pushed or metric.is_fresh(now)) for metric in present),
        present=bool(present),
        holds_until=min((turn for metric in present for turn in _turns(metric) if turn and turn > now), default=None),
        lifts_at=min(filter(None, [_last_reset(causes), paid_again_at]), default=None),
    )


def _last_reset(metrics: Sequence[Metric]) -> datetime | None:
    """When all of them have reset. None if one never does."""
    resets = [metric.resets_at for metric in metrics if metric.resets_at]
    return max(resets) if resets and len(resets) == len(metrics) else None


def _paid_again_at(current: Sequence[Metric], verdict: str) -> datetime | None:
    caps = [metric for metric in current if metric.role == Role.OVERFLOW and is_spent(metric)]
    then = ability([_Renewed() if metric in caps else metric for metric in current], verdict)
    return _last_reset(caps) if then and then.work is not Work.BLOCKED else None


def sizing_windows(metrics: Iterable[Metric], seat: Seat, *, retired: bool = False) -> list[Metric]:
    """The windows that tell of a seat's size. An org's pool does only if a subscription has no other."""
    quotas = [
        metric
        for metric in metrics
        if metric.percent is not None and metric.role in (Role.ACCOUNT, Role.PARTIAL) and not metric.detail
        if retired or metric.retired_at is None
    ]
    return [metric for metric in quotas if not metric.shared] or ([] if seat.metered else quotas)


def _turns(metric: Metric) -> tuple[datetime | None, ...]:
    """The moments at which time alone changes what a metric says."""
    return (
        metric.resets_at,
        metric.fresh_until,
        instant(metric.at_risk_until) if metric.at_risk_until else None,
        metric.observed_at + PUSHED_RETIRES_AFTER if metric.pushed else None,
    )
