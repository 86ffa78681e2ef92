"""Which rules a step can fire. Pure, so that most polls cost alerting no query."""

from decimal import Decimal

from openusage_web.gauges.cycles import HALVING_FALL
from openusage_web.gauges.pace import SHORTEST_WINDOW, elapsed_share
from openusage_web.gauges.wording import CAP
from openusage_web.history.advance import Step
from openusage_web.history.models import Metric
from providers.kit.readings import is_money

#: The thresholds to choose from. With a fixed list, nobody's settings are read until one of these is passed.
LEVELS = (50, 60, 70, 75, 80, 85, 90, 95, CAP)
#: Within its cycle a capped bucket must fall to this to count as released. Less is rounding, or gone in minutes.
RELEASED_AT = 90
YOUNG_SHARE = 0.05
#: A forecast reads weeks of history, so it is made only when the percent passes a multiple of this.
FORECAST_EVERY = 5
#: From here a forecast tells nothing that the percent does not.
FORECAST_BELOW = 95
LOW_SHARE = Decimal("0.2")
TOP_UP_SHARE = Decimal("0.25")


def levels_passed(step: Step) -> list[int]:
    after = step.metric.sample
    if after.percent is None or step.metric.detail or (after.resets_at is not None and after.resets_at <= after.at):
        return []
    start = 0 if step.new_cycle or step.before is None else step.before.percent or 0
    return [level for level in LEVELS if start < level <= after.percent]


def may_release(step: Step) -> bool:
    before, percent = step.before, step.metric.percent
    if before is None or (before.percent is not None and before.percent <= RELEASED_AT):
        return False
    return (step.new_cycle and before.percent is not None) or (percent is not None and percent <= RELEASED_AT)


def merits_forecast(step: Step) -> bool:
    before, (at, percent, resets_at, window) = step.before, step.metric.sample
    if before is None or before.percent is None or before.is_idle or step.new_cycle or step.metric.detail:
        return False
    if percent is None or resets_at is None or window is None or window < SHORTEST_WINDOW:
        return False
    elapsed = elapsed_share(window, resets_at - at) or 0
    if elapsed < YOUNG_SHARE or percent >= FORECAST_BELOW:
        return False
    ahead_of_time = percent >= CAP * min(elapsed, 0.5)
    return ahead_of_time and percent // FORECAST_EVERY > before.percent // FORECAST_EVERY


def _is_funds(metric: Metric) -> bool:
    return is_money(metric.unit) or metric.unit == "credits"


def is_top_up(step: Step) -> bool:
    """A balance or budget got more to spend, by more than a refund or a correction would give."""
    metric, before = step.metric, step.remaining_before
    if step.before is None or before is None or metric.remaining is None or not _is_funds(metric):
        return False
    if metric.percent is not None and (step.before.percent or 0) - metric.percent < HALVING_FALL:
        return False
    rise: Decimal = metric.remaining - max(before, Decimal(0))
    return rise >= max(Decimal(1), before * TOP_UP_SHARE)


def round_figure(amount: Decimal) -> Decimal:
    """The largest of … 0.5, 1, 2, 5, 10, 20 … that a positive amount reaches."""
    scale = Decimal(10) ** amount.adjusted()
    return next(digit * scale for digit in (5, 2, 1) if digit * scale <= amount)


def balance_fell(step: Step) -> bool:
    """It fell under a round figure, or ran out. One that never held anything does neither."""
    metric, before = step.metric, step.remaining_before
    if metric.percent is not None or metric.remaining is None or not _is_funds(metric):
        return False
    return before is not None and before > 0 and metric.remaining < round_figure(before)


def low_mark(full: Decimal) -> Decimal:
    """A balance is low under this: a round figure, so that only passing one needs a look at its history."""
    return round_figure(full * LOW_SHARE)


def may_fire(step: Step) -> bool:
    return any(rule(step) for rule in (levels_passed, may_release, merits_forecast, is_top_up, balance_fell))
