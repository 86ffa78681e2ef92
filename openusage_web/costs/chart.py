"""Spend by UTC day, stacked by provider."""

from collections import defaultdict
from datetime import date

from django.db.models import Q

from openusage_web.bill.months import Month
from openusage_web.bill.owners import Owners
from openusage_web.costs.report import use_by_provider
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.plotly_figures import PALETTE, Figure, by_day
from openusage_web.dashboard.ranges import Range
from openusage_web.ledger.models import Route
from openusage_web.ledger.pools import Links
from openusage_web.ledger.sums import Ledger
from openusage_web.people.groups import GroupFilter


def daily_chart(lens: Lens, span: Range | Month, currency: str, group: GroupFilter | None = None) -> Figure:
    """Chart the daily spend in one currency.

    A day without figures has no bar, and an incomplete one is marked under the axis.
    """
    seen = lens.feeds(Q(route__gte=Route.CREDENTIAL, spend=True, currency=currency))
    last = min(span.last, lens.now.date()) if isinstance(span, Month) else lens.now.date()
    first = span.first if isinstance(span, Month) else span.first_day(lens.now)
    ledger = Ledger([feed for feed in seen if feed.shows_any_money], Links.load(), first, last)
    ledger.narrow(Owners(lens, group or GroupFilter()).includes)
    spent = defaultdict[str, dict[date, float]](dict)
    for (provider, day), use in use_by_provider(ledger, "day", counts=False).items():
        if use.cost is not None:
            spent[provider][day] = float(use.cost)
    figure = by_day(spent, first, last, currency, ",.2f")
    if incomplete := sorted(ledger.incomplete_days()):
        marks = {"x": [day.isoformat() for day in incomplete], "y": [0] * len(incomplete), "cliponaxis": False}
        look = {"mode": "markers", "marker": {"symbol": "x", "size": 8, "color": PALETTE[4]}, "hoverinfo": "name"}
        figure["data"].append({"type": "scatter", "name": "Incomplete", **marks, **look})
    return figure
