"""What each person used and spent in a range, from the ledger. An org's own use is nobody's, and is left out."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, Q, Subquery

from openusage_web.dashboard.gauge import is_of_org
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.ranges import Range
from openusage_web.dashboard.standings import Standing, once_each, standings, urgency
from openusage_web.dashboard.states import State, state_of
from openusage_web.gauges.work import Role
from openusage_web.history.models import Metric, Seat
from openusage_web.history.seat_condition import condition_of
from openusage_web.install.bulk_sql import among
from openusage_web.ledger.books import Book, Seen
from openusage_web.ledger.models import Entry, Feed, Route, SeatDay, day_of
from openusage_web.ledger.pools import Links
from openusage_web.ledger.sums import Ledger, Use


@dataclass(slots=True)
class Total:
    """Money by currency, and counts. What is unknown or hidden is missing or None."""

    spend: dict[str, Decimal] = field(default_factory=dict)
    #: The value of use that was not charged.
    unbilled: dict[str, Decimal] = field(default_factory=dict)
    tokens: int | None = None
    requests: int | None = None

    def add(self, use: Use, currency: str) -> None:
        if use.cost is not None:
            self.spend[currency] = self.spend.get(currency, 0) + use.cost
        if use.unbilled:
            self.unbilled[currency] = self.unbilled.get(currency, 0) + use.unbilled
        if use.tokens is not None:
            self.tokens = (self.tokens or 0) + use.tokens
        if use.requests is not None:
            self.requests = (self.requests or 0) + use.requests

    def __bool__(self) -> bool:
        return any(self.spend.values()) or bool(self.unbilled or self.tokens or self.requests)


def ledger_of(lens: Lens, span: Range, people: Collection[int] | None = None) -> Ledger:
    """The books that are these people's own, or anyone's."""
    only = Q(spend=True)
    if people is not None:
        # Whose a book is depends on all of its feeds, so also on those of other people.
        only &= Q(identity__in=Feed.objects.filter(person__in=among(people)).values("identity")) | Q(shared=True)
    ledger = Ledger(lens.feeds(only), Links.load(), span.first_day(lens.now), lens.now.date())
    ledger.narrow(lambda book: book.person_id is not None and (people is None or book.person_id in people))
    for book in ledger.books:
        # A key's spend stays its holder's, although someone else's account includes it.
        if book.whole and book.whole.person_id != book.person_id:
            book.whole = None
    return ledger


def feeds_in(ledger: Ledger) -> list[Seen]:
    return [feed for book in ledger.books for feed in book.feeds]


def totals_by_person(ledger: Ledger) -> dict[int | None, Total]:
    totals: dict[int | None, Total] = defaultdict(Total)
    for (pk,), use in ledger.use_by("feed").items():
        feed = ledger.feeds[pk]
        totals[feed.person_id].add(use, feed.currency)
    for book in ledger.books:
        total, currency = totals.get(book.person_id), book.newest.currency
        if total is not None and total.spend.get(currency) == 0 and not _is_all_shown(ledger, book):
            del total.spend[currency]
    return totals


def _is_all_shown(ledger: Ledger, book: Book) -> bool:
    charged = (feed for feed in book.feeds if feed.route >= Route.CREDENTIAL)
    return all(feed.shows_all_money for feed in charged) and not lacks_earlier_spend(ledger, book)


def lacks_earlier_spend(ledger: Ledger, book: Book) -> bool:
    """Whether it was first read within the range, and had been spent on by then."""
    return bool(book.earlier) and day_of(book.began) >= ledger.first


def last_uses(lens: Lens, feeds: Iterable[Seen], people: Collection[int] | None = None) -> dict[int, date]:
    """Each person's last day with use in any range: by these feeds, by their windows, or as a vendor says."""
    counted = Q(tokens__gt=0) | Q(requests__gt=0)
    by_money: dict[bool, list[int]] = defaultdict(list)
    for feed in feeds:
        # A day of hidden spend would tell of that spend.
        by_money[feed.shows_money(metered=feed.metered) and not feed.plan_changed].append(feed.pk)
    seats = lens.seats().exclude(person=None) if people is None else lens.seats().filter(person__in=among(people))
    seat_days = SeatDay.objects.filter(seat=OuterRef("pk"), used=True).order_by("-day").values("day")
    found: list[tuple[Any, date | None]] = []
    for person, day, active_at in seats.values_list("person", Subquery(seat_days[:1]), "last_active_at"):
        found += (person, day), (person, active_at and active_at.date())
    for shows_money, ids in by_money.items():
        used = counted | Q(cost__gt=0) | Q(unbilled__gt=0) if shows_money else counted
        entries = Entry.objects.filter(used, feed=OuterRef("pk")).order_by("-day").values("day")
        found += Feed.objects.filter(pk__in=among(ids)).values_list("person", Subquery(entries[:1]))
    # Later days overwrite earlier ones.
    return dict(sorted(((person, day) for person, day in found if day), key=lambda pair: pair[1]))


def standings_by_person(lens: Lens, people: Collection[int] | None = None) -> dict[int, list[Standing]]:
    """Each person's seats, and accounts without figures. People and their seats both come most urgent first."""
    accounts, only = lens.accounts(), Q()
    if people is not None:
        seats = Seat.objects.filter(person__in=among(people))
        accounts = accounts.filter(Q(pk__in=seats.values("account")) | Q(member__person__in=among(people)))
        only = Q(seats=None) | Q(seats__person__in=among(people))
    owners, found = dict(accounts.values_list("pk", "member__person")), defaultdict(list)
    for each in _without_orgs(lens, once_each(standings(lens, accounts, only))):
        if person := each.person_id or owners.get(each.account_id):
            found[person].append(each)
    return found


def _without_orgs(lens: Lens, ranked: list[Standing]) -> list[Standing]:
    """Rank seats as if none had the budget or spend of a whole org, whose key its member happens to hold."""
    own = Metric.objects.filter(seat__in=among(each.seat_id or 0 for each in ranked if not each.reported))
    holding = own.filter(shared=True, spend=True, seat__metered=True, retired_at=None).values("seat")
    metrics = defaultdict[int | None, list[Metric]](list)
    for metric in Metric.objects.filter(seat__in=holding, retired_at=None).select_related("seat"):
        metrics[metric.seat_id].append(metric)
    found = [each for each in ranked if each.seat_id not in metrics]
    for each in (each for each in ranked if each.seat_id in metrics):
        theirs = [metric for metric in metrics[each.seat_id] if not is_of_org(metric)]
        if all(metric.detail or (metric.shared and metric.role == Role.INFO) for metric in theirs):
            continue
        if each.work:
            left = condition_of(theirs, theirs[0].seat.verdict, lens.now)
            troubled = each.state is State.ATTENTION or left.stale
            state = state_of(left.work, paused=False, at_risk=bool(left.hits_at), troubled=troubled, has_figures=True)
            each = each._replace(state=state, work=left.work or "", worst=left.worst, hits_at=left.hits_at)
        found.append(each)
    return sorted(found, key=urgency)
