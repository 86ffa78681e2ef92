"""Sorting the feeds that a viewer may see into books, and finding which book includes which.

A *book* is one lot of use and money in one currency: a seat's own, or a pool's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from openusage_web.history.placing import is_named
from openusage_web.ledger.models import REPORTED, Method, Route, day_of
from openusage_web.ledger.overlap import could_overlap, span_of
from openusage_web.ledger.pools import Links


class Seen(NamedTuple):
    """A feed as one viewer may see it. The fields up to `shows_metered` are those of `Feed`."""

    pk: int
    seat_id: int | None
    person_id: int | None
    provider: str
    route: int
    method: str
    key: str
    label: str
    currency: str
    shared: bool
    identity: str
    pool: str
    spend: bool
    detail: bool
    metered: bool
    plan_changed: bool
    began: int
    until: int
    replaces: bool
    level: Decimal | None
    earlier: Decimal | None
    #: Whether the viewer may see its money of days on a metered plan, and of other days.
    shows_metered: bool
    shows_flat: bool
    #: Its account's and org's ids, also after the account is deleted.
    account_id: int | None
    org_id: int | None
    #: It will report no more, or should and does not.
    ended: bool
    stale: bool

    def shows_money(self, *, metered: bool) -> bool:
        return self.shows_metered if metered else self.shows_flat

    @property
    def shows_all_money(self) -> bool:
        return self.shows_metered and self.shows_flat if self.plan_changed else self.shows_money(metered=self.metered)

    @property
    def shows_any_money(self) -> bool:
        return self.shows_money(metered=self.metered) or (self.plan_changed and (self.shows_metered or self.shows_flat))


FEED_FIELDS = Seen._fields[: Seen._fields.index("shows_metered")]


@dataclass(eq=False)
class Book:
    """The feeds that tell of one seat's own use, or of one pool's, in one currency."""

    #: The seat's identity, or the root of the pool.
    scope: str
    feeds: list[Seen] = field(default_factory=list)
    #: The book that includes this one. On the days that it has, this one counts for nothing.
    whole: "Book | None" = None
    #: The book of the org whose key reports this one's use too, person by person. This one yields to that key.
    source: "Book | None" = None
    #: For a viewer who does not see all of that org's money: their own books there, which this one includes.
    includes: list["Book"] = field(default_factory=list)
    #: For telemetry's use without an email: the books in which laptops count the same client's use of API keys.
    laptops: list["Book"] = field(default_factory=list)

    @cached_property
    def read_by_key(self) -> tuple[date, date] | None:
        """The days for which an org's key speaks."""
        return span_of(self.feeds)

    @cached_property
    def priced_by_key(self) -> tuple[date, date] | None:
        """The days for which an org's key speaks and shows the viewer its money."""
        return span_of(feed for feed in self.feeds if feed.shows_any_money)

    @cached_property
    def key_pool(self) -> str | None:
        """The pool of the org whose key that is."""
        return next((feed.pool for feed in reversed(self.feeds) if feed.route == Route.ORG_KEY), None)

    @cached_property
    def newest(self) -> Seen:
        return max(self.feeds, key=lambda feed: (not feed.ended, not feed.stale, feed.until, -feed.pk))

    @cached_property
    def began(self) -> int:
        return min(feed.began for feed in self.feeds)

    @cached_property
    def person_id(self) -> int | None:
        """Whose use it is. None for that of an org, of several people, or of someone who has left."""
        if self.newest.shared and (is_named(self.scope) or any(feed.method == Method.REPORT for feed in self.feeds)):
            return None
        people = {feed.person_id for feed in self.feeds}
        if len(people) > 1 and not self.newest.shared:
            # The organization goes on reporting someone whose own account has gone.
            people = {feed.person_id for feed in self.feeds if feed.route in REPORTED} or people
        return people.pop() if len(people) == 1 else None

    @cached_property
    def earlier(self) -> Decimal | None:
        """What was spent in its first calendar month before it was first read, if a counter of that month said."""
        if self.whole or (self.source and self.source.priced_by_key):
            return None
        return min(self.feeds, key=lambda feed: feed.began).earlier

    @property
    def is_included(self) -> bool:
        """Whether another book has its money from now on."""
        return bool(self.whole or (self.source and self.source.priced_by_key and not self.source.newest.ended))

    @property
    def is_remainder(self) -> bool:
        """Whether it has only what an org's key ties to nobody, which is often nothing."""
        return all(feed.shared and feed.route == Route.ORG_KEY for feed in self.feeds)

    def is_gap(self, incomplete: date | None) -> bool:
        """Whether an incomplete day is a gap in polling. The first day is not: it began before the first reading."""
        return incomplete is not None and (incomplete > day_of(self.began) or self.feeds[0].replaces)

    @property
    def needs_sorting_out(self) -> bool:
        mixed = any(feed.plan_changed and feed.shows_metered != feed.shows_flat for feed in self.feeds)
        overlaps = self.whole is not None or self.source is not None or bool(self.includes or self.laptops)
        return mixed or overlaps or (len(self.feeds) > 1 and could_overlap(self.feeds))


def books_of(feeds: Sequence[Seen], links: Links, *, parts_yield: bool) -> list[Book]:
    """Sort feeds into books. With `parts_yield`, each learns which others have its money too."""
    books: dict[tuple[str, bool, str], Book] = {}
    for feed in feeds:
        scope = links.root(feed.pool) if feed.shared else feed.identity
        if (book := books.get((scope, feed.shared, feed.currency))) is None:
            book = books[scope, feed.shared, feed.currency] = Book(scope)
        book.feeds.append(feed)
    wholes = links.wholes()
    for (scope, shared, currency), book in books.items() if parts_yield else ():
        # A key's own spend is part of the account that it draws on.
        own = [feed for feed in book.feeds if feed.route not in REPORTED]
        pool = wholes.get(scope) if shared else links.root(own[-1].pool) if own else None
        whole = books.get((pool or "", True, currency))
        if whole and not whole.read_by_key and any(feed.shows_any_money for feed in whole.feeds):
            book.whole = whole
        if org := wholes.get(scope):
            source = books.get((org, True, currency))
            book.source = source if source and source.read_by_key else None
            if shared and not (source and source.priced_by_key):
                book.includes = [each for each in books.values() if _is_priced_in(each, org, currency)]
        if shared and any(map(_is_nameless, book.feeds)):
            book.laptops = [each for each in books.values() if _counts_keys_of(each, book.feeds[0].provider)]
    return list(books.values())


def _is_nameless(feed: Seen) -> bool:
    # The feed of someone who was erased has its pool for an identity.
    return feed.route == Route.TELEMETRY and feed.identity != feed.pool


def _counts_keys_of(book: Book, provider: str) -> bool:
    return any((feed.route, feed.seat_id, feed.provider) == (Route.LAPTOP, None, provider) for feed in book.feeds)


def _is_priced_in(book: Book, org: str, currency: str) -> bool:
    """Whether it is a person's book whose money an org's key reports, and the viewer sees."""
    ours = (feed for feed in book.feeds if (feed.route, feed.pool, feed.currency) == (Route.ORG_KEY, org, currency))
    return any(feed.shows_any_money for feed in ours)
