"""What the Costs page says about one range of UTC days.

Currencies are never added together, and what is unknown is counted beside a sum, not in it.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from django.db.models import Q

from openusage_web.bill import pace
from openusage_web.bill.lines import Owner
from openusage_web.bill.months import Month
from openusage_web.bill.owners import Owners
from openusage_web.bill.plans import provider_name_of
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.ranges import Range
from openusage_web.gauges.units import DAY
from openusage_web.history.models import instant
from openusage_web.history.placing import is_named
from openusage_web.ledger.books import Book, Seen
from openusage_web.ledger.models import Method, PoolLink, Route, day_of, start_of
from openusage_web.ledger.pools import BY_KEY, Links
from openusage_web.ledger.sums import Dimension, Ledger, Money, Use
from openusage_web.people.groups import GroupFilter
from providers.kit.periods import utc_month

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)


def grouped(items: Iterable[T], key: Callable[[T], Key]) -> dict[Key, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def use_by_provider(ledger: Ledger, *by: Dimension, counts: bool = True) -> dict[tuple[Any, ...], Use]:
    """Use by provider's name and these dimensions. What an org's key reports counts under its provider."""
    totals = defaultdict[tuple[Any, ...], Use](Use)
    for (reporter, *rest), use in ledger.use_by("provider", *by, counts=counts).items():
        key = provider_name_of(reporter), *rest
        totals[key] = totals[key].plus(use)
    return totals


@dataclass(frozen=True)
class Total:
    currency: str
    #: None if it is unknown for every book.
    amount: Decimal | None
    #: Where the history of all its books, or if `in_part` of some, begins after the range does.
    since: datetime | None
    in_part: bool
    #: How many of its books are unknown, are stale, and have days that are missing or misdated.
    unknown: int
    stale: int
    incomplete: int
    #: How far the oldest of its figures reaches.
    as_of: datetime


class Outlook(NamedTuple):
    """Where the spend in one currency is heading."""

    per_day: Decimal | None
    #: Books that add what they have spent so far, but nothing for the rest of the month.
    without_pace: int
    month: Total
    month_end: Decimal | None


class Row(NamedTuple):
    #: The first of its books, which names it.
    book: Book
    total: Total


class Balance(NamedTuple):
    book: Book
    left: Decimal
    per_day: Decimal | None

    @property
    def days_left(self) -> int | None:
        """How many whole days the balance lasts. None if it is not being spent, as far as we know."""
        if self.left <= 0:
            return 0
        return int(self.left / self.per_day) if self.per_day else None

    @property
    def as_of(self) -> datetime:
        return instant(self.book.newest.until)


class ModelUse(NamedTuple):
    provider_name: str
    #: Empty for what the provider puts under no model.
    model: str
    currency: str
    spend: Decimal | None
    tokens: int | None


class Merge(NamedTuple):
    """A book that several accounts report, or that another includes."""

    book: Book
    accounts: int
    reasons: list[str]
    #: An admin can undo it, since it does not rest on the provider's word.
    linked: bool


class Report:
    def __init__(
        self,
        lens: Lens,
        span: Range | Month,
        feeds: Q | None = None,
        *,
        group: GroupFilter | None = None,
        seen: list[Seen] | None = None,
    ) -> None:
        """Set up the report of a range or a month.

        `feeds` narrows those that the lens sees. `seen` are those, if the caller has read them already.
        """
        self.lens, self.now, self.today = lens, int(lens.now.timestamp()), lens.now.date()
        #: None for all of history.
        self.first = span.first if isinstance(span, Month) else span.first_day(lens.now)
        self._month, self._pace = self.today.replace(day=1), pace.pace_from(self.today)
        self._seen = [feed for feed in seen or lens.feeds(feeds) if feed.route >= Route.CREDENTIAL]
        self._links, self._owners = Links.load(), Owners(lens, group or GroupFilter())
        earliest = self.first and min(self.first, self._month, self._pace)
        self.ledger = self._ledger(lambda feed: feed.spend and feed.shows_any_money, earliest)

    @cached_property
    def counted(self) -> list[Book]:
        """The books that make up the range's totals."""
        return [book for book in self.ledger.books if self._counts(book, self._spent)]

    @cached_property
    def _spent(self) -> dict[Book, Money]:
        return self.ledger.money_by_book(self.first)

    @cached_property
    def hidden(self) -> dict[int | None, Owner]:
        """The seats that report spend which is hidden from this viewer."""
        spending = (feed for feed in self._seen if feed.spend and not feed.ended)
        hidden = (feed for feed in spending if not feed.shows_money(metered=feed.metered))
        owners = {feed.seat_id: self._owners.of_feed(feed, None if feed.shared else feed.person_id) for feed in hidden}
        return {pk: owner for pk, owner in owners.items() if self._owners.is_chosen(owner.group_id)}

    @cached_property
    def totals(self) -> list[Total]:
        """The range's total in each currency."""
        return [row.total for row in self._rows(lambda book: None)]

    @cached_property
    def summaries(self) -> list[tuple[Total, Outlook]]:
        return [(total, self._outlook(total.currency)) for total in self.totals]

    @cached_property
    def providers(self) -> list[Row]:
        return self._rows(lambda book: provider_name_of(book.newest.provider))

    @cached_property
    def members(self) -> list[Row]:
        """The spend of each member. Money that is no one member's has its own row, so that the rows add up."""
        return self._rows(lambda book: book.person_id or (book if book.newest.shared else "former members"))

    @cached_property
    def models(self) -> list[ModelUse]:
        """The spend and tokens of each model, dearest first. Tokens stay where money is hidden."""
        ledger = self._ledger(lambda feed: feed.method == Method.REPORT, self.first)
        uses = [
            ModelUse(provider, model, currency, use.cost, use.tokens)
            for (provider, model, currency), use in sorted(use_by_provider(ledger, "model", "currency").items())
            if use.cost or use.tokens
        ]
        return sorted(uses, key=lambda use: (use.currency, -(use.spend or 0), -(use.tokens or 0)))

    @cached_property
    def balances(self) -> list[Balance]:
        """The prepaid balances, the first to run out first. One that was never funded is left out."""

        def is_shown(feed: Seen) -> bool:
            return feed.method == Method.BALANCE and feed.shows_money(metered=feed.metered)

        ledger = self._ledger(is_shown, self._pace, parts_yield=False)
        spent = ledger.money_by_book()
        found = [
            Balance(book, book.newest.level or Decimal(0), pace.per_day(book, spent[book], self.today))
            for book in ledger.books
            if not book.newest.ended and (not book.newest.detail or spent[book].cost)
        ]
        return sorted(found, key=lambda balance: (balance.days_left is None, balance.days_left))

    @cached_property
    def merges(self) -> list[Merge]:
        found = []
        for book in self.ledger.books:
            feeds = [feed for feed in book.feeds if not feed.ended or self._spent[book].cost]
            accounts, pools = {feed.account_id for feed in feeds}, {feed.pool for feed in feeds}
            if len(accounts) > 1 or (feeds and book.whole):
                links = [link for link in self._links.all if link.pool in pools and link.kind != PoolLink.Kind.APART]
                linked = book.newest.shared and (len(pools) > 1 or book.whole is not None)
                reasons = {link.reason for link in links} if linked else set()
                if len(pools) < len(accounts) or not book.newest.shared:
                    reasons.add("the same org" if is_named(book.scope) else BY_KEY)
                found.append(Merge(book, len(accounts), sorted(reasons), linked))
        return found

    @cached_property
    def may_overlap(self) -> list[tuple[Book, Book]]:
        """Pairs of books that may count the same money, and about which no admin has decided yet.

        The first is of a named part, such as an OpenAI project. The second is of an unnamed org that may include it.
        """
        shared = (book for book in self.ledger.books if book.newest.shared and book.newest.method == Method.REPORT)
        reports = [book for book in shared if not book.newest.ended or self._spent[book].cost]
        return [
            (part, whole)
            for alike in grouped(reports, lambda book: (book.newest.provider, book.newest.currency)).values()
            for part in alike
            if is_named(part.scope) and part.whole is None
            for whole in alike
            if not is_named(whole.scope) and not self._links.are_settled(part.scope, whole.scope)
        ]

    def _ledger(self, wanted: Callable[[Seen], bool], first: date | None, *, parts_yield: bool = True) -> Ledger:
        ledger = Ledger(list(filter(wanted, self._seen)), self._links, first, self.today, parts_yield=parts_yield)
        return ledger.narrow(self._owners.includes)

    def _counts(self, book: Book, spent: dict[Book, Money]) -> bool:
        """Whether a book has a part in a total: one that has ended, or that another includes, only if it adds to it."""
        return bool(spent[book].cost) or not (book.newest.ended or book.is_included or book.is_remainder)

    def _total(self, books: Sequence[Book], spent: dict[Book, Money], first: date | None) -> Total:
        """Add up books of one currency, from a day or from the beginning."""
        start, amounts, begins = start_of(first) if first else 0, [], []
        for book in books:
            # A counter of the calendar month also knows what was spent in it before we first read it.
            earlier = book.earlier if first == day_of(book.began).replace(day=1) and spent is self._this_month else None
            # A single reading says nothing of what was spent.
            cost = spent[book].cost if book.newest.until > book.began or spent[book].cost else None
            if cost is not None or earlier is not None:
                amounts.append((cost or Decimal(0)) + (earlier or 0))
                begins.append(start if earlier is not None or book.feeds[0].replaces else max(start, book.began))
        since = max(begins, default=0) if start else min(filter(None, begins), default=0)
        running = [book for book in books if not book.newest.ended] or books
        return Total(
            currency=books[0].newest.currency,
            amount=sum(amounts, Decimal(0)) if amounts else None,
            since=instant(since) if since > start else None,
            in_part=since > start > 0 and (start in begins or since - min(begins) >= DAY),
            unknown=len(books) - len(amounts),
            stale=sum(book.newest.stale for book in books),
            incomplete=sum(book.is_gap(spent[book].last_incomplete) for book in books),
            as_of=instant(min(book.newest.until for book in running)),
        )

    @cached_property
    def _this_month(self) -> dict[Book, Money]:
        return self.ledger.money_by_book(self._month)

    @cached_property
    def _lately(self) -> dict[Book, Money]:
        return self.ledger.money_by_book(self._pace)

    def _outlook(self, currency: str) -> Outlook:
        books = [book for book in self.ledger.books if book.newest.currency == currency]
        counted = [book for book in books if self._counts(book, self._this_month) or book.earlier] or books
        month = self._total(counted, self._this_month, self._month)
        running = [book for book in books if not (book.newest.ended or book.is_included)]
        paces = ((pace.per_day(book, self._lately[book], self.today), book.newest.until) for book in running)
        paced = [(per_day, until) for per_day, until in paces if per_day is not None]
        if not paced:
            return Outlook(None, len(running), month, None)
        start, end = start_of(self._month), start_of((utc_month(self.lens.now).resets_at or self.lens.now).date())
        to_come = sum(per_day * (end - max(start, until)) / DAY for per_day, until in paced)
        per_day = sum((per_day for per_day, _ in paced), Decimal(0))
        return Outlook(per_day, len(running) - len(paced), month, (month.amount or Decimal(0)) + to_come)

    def _rows(self, key: Callable[[Book], Hashable]) -> list[Row]:
        groups = grouped(self.counted, lambda book: (key(book), book.newest.currency)).values()
        rows = [Row(books[0], self._total(books, self._spent, self.first)) for books in groups]
        return sorted(rows, key=lambda row: (self._currencies.index(row.total.currency), -_rank(row.total)))

    @cached_property
    def _currencies(self) -> list[str]:
        """The range's currencies, the most used first."""
        books = grouped(self.counted, lambda book: book.newest.currency)
        return sorted(books, key=lambda currency: (-len(books[currency]), currency))


def _rank(total: Total) -> Decimal:
    return Decimal(-1) if total.amount is None else total.amount
