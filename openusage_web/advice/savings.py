"""Every visible seat with what to do about it, most money first."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from django.db.models import Q

from openusage_web.advice.actions import Action, Case, action_for
from openusage_web.advice.seats import first_day, seat_usages
from openusage_web.advice.verdicts import Usage, Verdict
from openusage_web.bill.fees import Fee, fees_today
from openusage_web.bill.lines import cents
from openusage_web.bill.models import Dismissal
from openusage_web.bill.plans import SEAT_SOURCES, known_plan, provider_of
from openusage_web.dashboard.lens import Lens
from openusage_web.ledger.models import Route
from openusage_web.ledger.pools import Links
from openusage_web.ledger.sums import Ledger
from openusage_web.people.groups import GroupFilter


class Finding(NamedTuple):
    usage: Usage
    fee: Fee | None
    action: Action | None
    dismissed: bool

    @property
    def is_open(self) -> bool:
        """Whether there is something to do."""
        return self.action is not None and not self.dismissed


def findings(lens: Lens, group: GroupFilter | None = None) -> list[Finding]:
    usages, (fees, held) = seat_usages(lens, group), fees_today(lens)
    fee_of, extra = {fee.held.identity: fee for fee in held}, _extra_usage(lens, held)
    dismissals = set(Dismissal.objects.values_list("billed__stretches__identity", "action", "plan"))
    seats_of = defaultdict[int | None, list[tuple[str, Usage]]](list)
    for usage in usages:
        if fee := fee_of.get(usage.identity):
            seats_of[fee.held.person_id].append((fee.held.provider, usage))

    @cache
    def price_of(provider: str, plan: str, currency: str) -> Decimal | None:
        price = fees.price(provider, plan, lens.now.date())
        return price.amount if price and price.currency == currency else None

    found = []
    for usage in usages:
        fee = fee_of.get(usage.identity)
        # What was paid on an earlier plan says nothing of this one.
        case = Case(usage, fee, {} if usage.plan_changed else extra.get(usage.identity, {}))
        if fee and usage.verdict is Verdict.UNUSED:
            others = [(slug, other) for slug, other in seats_of[fee.held.person_id] if slug != fee.held.provider]
            uses = sorted({slug for slug, other in others if other.is_in_use})
            case = case._replace(uses=uses)
        action = action_for(case, price_of)
        dismissed = bool(action and fee and (usage.identity, action.step, fee.plan) in dismissals)
        found.append(Finding(usage, fee, action, dismissed))
    return sorted(found, key=lambda each: (each.action is None, -((each.action and each.action.saving) or 0)))


def possible_savings(found: Iterable[Finding]) -> dict[str, Decimal]:
    """What following the advice would save in a month, in each currency."""
    sums = defaultdict[str, Decimal](Decimal)
    for each in found:
        if each.action and each.action.saving and not each.dismissed:
            sums[each.action.currency] += each.action.saving
    return dict(sums)


def lacking_amounts(found: Sequence[Finding]) -> tuple[int, list[Fee]]:
    """Count the seats with something to do that have no price, and list the fees of those whose price is hidden."""
    fees = [each.fee for each in found if each.is_open and each.fee]
    return sum(fee.unpriced for fee in fees), [fee for fee in fees if fee.price and not fee.held.shown]


def _extra_usage(lens: Lens, held: Iterable[Fee]) -> dict[str, dict[str, Decimal]]:
    """What seats were charged for use in the period, by identity and currency. Only where a larger plan is known."""
    providers = {fee.held.provider for fee in held if known_plan(fee.held.provider, fee.plan, step=1)}
    reporters = [slug for slug in (*providers, *SEAT_SOURCES) if provider_of(slug) in providers]
    seen = lens.feeds(Q(provider__in=reporters, route__gte=Route.CREDENTIAL, spend=True, shared=False, metered=False))
    ledger = Ledger([feed for feed in seen if feed.shows_any_money], Links.load(), first_day(lens.now), lens.now.date())
    paid = defaultdict[str, dict[str, Decimal]](lambda: defaultdict(Decimal))
    for (feed_id,), use in ledger.use_by("feed", counts=False).items():
        if use.cost:
            feed = ledger.feeds[feed_id]
            paid[feed.identity][feed.currency] += cents(use.cost)
    return paid
