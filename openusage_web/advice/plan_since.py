"""Since when seats have had their present plan, as their provider or an admin names it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from django.db.models import Q

from openusage_web.bill.fees import Fees
from openusage_web.bill.models import Override
from openusage_web.bill.plans import plan_key
from openusage_web.dashboard.lens import Lens
from openusage_web.history.models import instant
from openusage_web.install.bulk_sql import among
from openusage_web.ledger.models import start_of

_ONE_DAY = timedelta(days=1)


def plan_changes(lens: Lens, first: date) -> dict[str, date]:
    """By identity, the day of each seat's last change of plan from `first` on."""
    changed = lens.seats().filter(plan_changed_at__gte=instant(start_of(first)))
    by_provider = [(identity, at.date()) for identity, at in changed.values_list("identity", "plan_changed_at") if at]
    return dict(sorted([*by_provider, *_by_admins(lens, first)]))


def on_present_plan(field: str, identities: Mapping[int, str], changes: Mapping[str, date], first: date) -> Q:
    """A filter for the days, from `first` on, that came after a change of plan. `identities` is by `field`'s value."""
    by_start = defaultdict[date, list[int]](list, {first: []})
    for pk, identity in identities.items():
        by_start[changes[identity] + _ONE_DAY if identity in changes else first].append(pk)
    return Q(*(Q(**{f"{field}__in": among(ids)}, day__gte=day) for day, ids in by_start.items()), _connector=Q.OR)


def _by_admins(lens: Lens, first: date) -> Iterable[tuple[str, date]]:
    today = lens.now.date()
    overrides = Override.objects.filter(since__range=(first, today))
    if not (turns := set(overrides.values_list("billed__stretches__identity", "since"))):
        return
    days, plans = (first - _ONE_DAY, today + _ONE_DAY), dict[str, str]()
    for fee in Fees(lens, *days).between(*days):
        identity, plan = fee.held.identity, plan_key(fee.held.provider, fee.plan)
        # A plan that is named for the first time is no change of plan.
        if (identity, fee.first) in turns and plans.get(identity, "") not in ("", plan):
            yield identity, fee.first
        plans[identity] = plan
