"""One person's use: in all, by day and tool, by model, and by the account that reported it."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from django.urls import reverse

from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.plotly_figures import Figure, by_day
from openusage_web.dashboard.ranges import Range
from openusage_web.dashboard.tiles import Tile, tiles_of_person
from openusage_web.dashboard.use_by_person import (
    Total,
    feeds_in,
    lacks_earlier_spend,
    last_uses,
    ledger_of,
    totals_by_person,
)
from openusage_web.ledger.books import Seen
from openusage_web.ledger.models import REPORTED, Route, day_of
from openusage_web.people.models import Person
from providers.sources.registry import VENDORS

TOKENS = "tokens"
REQUESTS = "requests"
_ROUTES = {
    Route.ORG_KEY: "The organization's admin key",
    Route.CREDENTIAL: "Own credential",
    Route.TELEMETRY: "Telemetry",
    Route.LAPTOP: "Laptop",
}


@dataclass
class Origin:
    """What one account, or a laptop or telemetry without one, adds to a person's figures."""

    tool: str
    route: Route
    #: Empty without an account that the viewer may open.
    account: str
    url: str
    in_seat: bool
    total: Total = field(default_factory=Total)
    money_is_hidden: bool = False
    stale: bool = False

    @property
    def how(self) -> str:
        return _ROUTES[self.route]

    @property
    def by_organization(self) -> bool:
        return self.route in REPORTED


class PersonPage:
    def __init__(self, lens: Lens, person: Person, span: Range) -> None:
        self.lens, self.person = lens, person
        self._ledger = ledger_of(lens, span, {person.pk})

    @cached_property
    def tiles(self) -> list[Tile]:
        return tiles_of_person(self.lens, self.person.pk)

    @cached_property
    def total(self) -> Total:
        return totals_by_person(self._ledger)[self.person.pk]

    @property
    def complete_from(self) -> date | None:
        """The day of an account's first reading, if the total lacks what was spent on it before."""
        shown = (book for book in self._ledger.books if all(feed.shows_all_money for feed in book.feeds))
        return max((day_of(book.began) for book in shown if lacks_earlier_spend(self._ledger, book)), default=None)

    @cached_property
    def last_use(self) -> date | None:
        return last_uses(self.lens, feeds_in(self._ledger), {self.person.pk}).get(self.person.pk)

    @property
    def chart_units(self) -> list[str]:
        """Each currency with spend, then tokens, or requests where a vendor counts only those."""
        counts = [TOKENS] if self.total.tokens else [REQUESTS] if self.total.requests else []
        return [*sorted(currency for currency, spend in self.total.spend.items() if spend), *counts]

    @cached_property
    def models(self) -> list[tuple[str, str, Total]]:
        """Each model with its tool and its total, dearest first."""
        totals: dict[tuple[str, str], Total] = defaultdict(Total)
        for (model, provider, currency), use in self._ledger.use_by("model", "provider", "currency").items():
            totals[model, tool_name(provider)].add(use, currency)
        found = [(*names, total) for names, total in sorted(totals.items()) if total]
        found.sort(key=lambda row: (-sum(row[2].spend.values()), -(row[2].tokens or 0)))
        return found if any(model for model, _, _ in found) else []

    @cached_property
    def origins(self) -> list[Origin]:
        """Where the person's figures come from, the best route first.

        They add up to `total`, as what a better route gave is left out of the others.
        """
        feeds = feeds_in(self._ledger)
        accounts = self.lens.accounts().in_bulk({feed.account_id for feed in feeds} - {None})
        uses, found = self._ledger.use_by("feed"), dict[tuple[int, str, int | None, bool], Origin]()
        for feed in feeds:
            account, in_seat = accounts.get(feed.account_id), _is_in_seat(feed)
            title = self.lens.text(account) if account else ""
            new = Origin(tool_name(feed.provider), Route(feed.route), title, _url_of(feed) if account else "", in_seat)
            origin = found.setdefault((-feed.route, feed.provider, feed.account_id, in_seat), new)
            origin.total.add(uses[feed.pk,], feed.currency)
            origin.money_is_hidden |= not feed.shows_money(metered=feed.metered)
            origin.stale |= feed.stale
        return [found[key] for key in sorted(found, key=lambda key: key[:2])]

    @property
    def reported_by_organization(self) -> list[str]:
        """The tools about which an org key or telemetry reports."""
        return sorted({origin.tool for origin in self.origins if origin.by_organization})

    def chart(self, unit: str) -> Figure:
        """Chart the person's use by day and tool. `unit` is a currency, `TOKENS` or `REQUESTS`."""
        # Every tool has a place in every chart, so that it keeps its colour.
        bars = {origin.tool: dict[date, float]() for origin in self.origins}
        for (provider, day, currency), use in self._ledger.use_by("provider", "day", "currency").items():
            value = {currency: use.cost, TOKENS: use.tokens, REQUESTS: use.requests}.get(unit)
            if value is not None:
                own = bars[tool_name(provider)]
                own[day] = own.get(day, 0) + float(value)
        first = None if self._ledger.first == date.min else self._ledger.first
        return by_day(bars, first, self._ledger.last, unit, ",.0f" if unit in (TOKENS, REQUESTS) else ",.2f")


def tool_name(provider: str) -> str:
    return VENDORS[provider].name


def _url_of(feed: Seen) -> str:
    if feed.route in REPORTED and feed.seat_id:
        return reverse("dashboard:seat", args=[feed.seat_id])
    return reverse("dashboard:account", args=[feed.account_id])


def _is_in_seat(feed: Seen) -> bool:
    return feed.seat_id is not None or feed.account_id is not None
