"""From a seat's use and its price to what to do, and what that saves. Pure."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from openusage_web.advice.verdicts import LOOK_BACK_DAYS, RECENT_DAYS, Usage, Verdict
from openusage_web.bill.fees import Fee
from openusage_web.bill.plans import known_plan
from openusage_web.dashboard.amounts import brief_money
from openusage_web.gauges.wording import duration, percent_text
from providers.registry import PROVIDERS

#: A smaller plan has about a fifth of the quota, so this leaves it some room.
ROOMY_PEAK = 15


class Step(StrEnum):
    CANCEL = "cancel"
    UPGRADE = "upgrade"
    DOWNGRADE = "downgrade"
    REVIEW = "review"


class Action(NamedTuple):
    step: Step
    #: The finding and what to do, as one sentence.
    text: str
    #: A month, in `currency`. None unless it rests on confirmed prices that the viewer may see.
    saving: Decimal | None = None
    currency: str = ""


class Case(NamedTuple):
    """What is known of one seat."""

    usage: Usage
    #: None for a seat that the bill does not know.
    fee: Fee | None
    #: What it was charged for use in the period, by currency.
    extra: dict[str, Decimal]
    #: The other providers at which its holder has a seat in use.
    uses: Sequence[str] = ()


#: A plan's confirmed price, if it has one in this currency.
PriceOf = Callable[[str, str, str], Decimal | None]

RULES = {
    "Cancel": "The seat is unused. It saves the seat's fee.",
    "Move up": f"The seat is too small, or its extra usage in {LOOK_BACK_DAYS} days cost more than the next plan "
    "would. It saves the difference, if the larger quota covers that use.",
    "Move down": f"No window passed {ROOMY_PEAK}%, with at least {RECENT_DAYS} days known, and a smaller plan exists.",
}


def action_for(case: Case, price_of: PriceOf) -> Action | None:
    """The cancellation, upgrade or downgrade to advise for a seat.

    None if there is nothing to do, or if the team does not pay for the seat.
    """
    usage, fee = case.usage, case.fee
    if usage.verdict is Verdict.TOO_EARLY or (fee and fee.unpaid):
        return None
    if usage.verdict is Verdict.UNUSED:
        return _cancel(case)
    return _upgrade(case, price_of) or _downgrade(case, price_of)


def _price(fee: Fee | None) -> Decimal | None:
    return fee.price if fee and fee.held.shown else None


def _cancel(case: Case) -> Action:
    fee, finding, what = case.fee, f"Unused for {case.usage.unused_days} days", ""
    if fee and case.uses:
        what, uses = PROVIDERS[fee.held.provider].name, [PROVIDERS[slug].name for slug in case.uses]
        finding = f"Holds {_listed([*uses, what])}, and uses only {_listed(uses)}"
    if fee and (price := _price(fee)):
        saves = f"saves {brief_money(price, fee.currency)} a month"
        return Action(Step.CANCEL, f"{finding}: {f'cancel {what}'.strip()}, {saves}", price, fee.currency)
    return Action(Step.CANCEL, f"{finding}: cancel {what}".strip())


def _upgrade(case: Case, price_of: PriceOf) -> Action | None:
    usage, fee = case.usage, case.fee
    larger, more = _other_plan(fee, 1, price_of)
    currency = fee.currency if fee and (fee.currency in case.extra or not case.extra) else next(iter(case.extra), "")
    paid = case.extra.get(currency, Decimal(0))
    saving = paid - more if fee and more is not None and currency == fee.currency and paid > more else None
    if usage.verdict is not Verdict.TOO_SMALL and not (paid and saving):
        return None
    if paid:
        finding = f"Paid {brief_money(paid, currency)} of extra usage"
    else:
        finding = f"Blocked for {duration(usage.blocked_seconds)}" if usage.blocked_seconds else "Runs out of quota"
    if fee and more is not None:
        # A seat's own price can be above that of the next plan.
        gap = f"{brief_money(abs(more), fee.currency)} {'more' if more > 0 else 'less'}" if more else "the same"
        return Action(Step.UPGRADE, f"{finding}: {larger} costs {gap}", saving, currency)
    return Action(Step.UPGRADE, f"{finding}: move to {larger or 'a larger plan, or raise its limit'}")


def _downgrade(case: Case, price_of: PriceOf) -> Action | None:
    usage, fee = case.usage, case.fee
    if usage.highest is None or usage.highest > ROOMY_PEAK or usage.known_days < RECENT_DAYS:
        return None
    finding = f"Never above {percent_text(usage.highest)}"
    smaller, more = _other_plan(fee, -1, price_of)
    if not smaller or (more is not None and more >= 0):
        barely = usage.verdict is Verdict.BARELY_USED
        return Action(Step.REVIEW, f"{finding}: ask whether it is needed") if barely else None
    if fee and more is not None:
        saves = f"saves {brief_money(-more, fee.currency)} a month"
        return Action(Step.DOWNGRADE, f"{finding}: try {smaller}, {saves}", -more, fee.currency)
    return Action(Step.DOWNGRADE, f"{finding}: try {smaller}")


def _other_plan(fee: Fee | None, step: int, price_of: PriceOf) -> tuple[str, Decimal | None]:
    """The name of the next larger or smaller plan, if there is one, and how much more it costs."""
    plan = fee and known_plan(fee.held.provider, fee.plan, step=step)
    if not (fee and plan):
        return "", None
    own, other = _price(fee), price_of(fee.held.provider, plan.name, fee.currency)
    return plan.name, None if own is None or other is None else other - own


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
