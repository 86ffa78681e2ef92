"""What the books on a page are called. Only those that are shown are looked up."""

from collections.abc import Iterable
from typing import NamedTuple

from django.db.models import Min
from django.urls import reverse

from openusage_web.bill.plans import provider_name_of
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import Tile
from openusage_web.gauges.wording import SEPARATOR
from openusage_web.history.models import Org, Seat
from openusage_web.install.bulk_sql import among
from openusage_web.ledger.books import Book


class Name(NamedTuple):
    provider: str
    title: str
    #: Of an account that reports it. Empty if all of them are deleted.
    url: str
    #: The members who report it, and the page of the first.
    members: list[str]
    member_url: str


def names_of(lens: Lens, books: Iterable[Book]) -> dict[Book, Name]:
    """Each book's name as the viewer may see it, in two queries at most."""
    books = list(books)
    feeds = [feed for book in books for feed in book.feeds]
    seats = Seat.objects.select_related("account__member", "org__merged_into", "person__member").in_bulk(
        {feed.seat_id for feed in feeds} - {None}
    )
    orgs = Org.objects.in_bulk({feed.org_id for feed in feeds if feed.seat_id is None} - {None})
    names = {}
    for book in books:
        newest_first = sorted(book.feeds, key=lambda feed: feed is not book.newest)
        tiles = [Tile(lens, seat.account, seat, []) for feed in newest_first if (seat := seats.get(feed.seat_id))]
        provider = provider_name_of(book.newest.provider)
        if tiles and tiles[0].account.of_team and book.newest.shared:
            whole = Tile(lens, tiles[0].account, None, [])
            names[book] = Name(provider, tiles[0].seat_name, whole.url, [], "")
        elif tiles:
            members = sorted({tile.seat and tile.seat.person_id: tile.member_name for tile in tiles}.values())
            names[book] = Name(provider, tiles[0].seat_name, tiles[0].url, members, tiles[0].member_url)
        else:
            org = orgs.get(book.newest.org_id)
            title = SEPARATOR.join(filter(None, [provider, lens.text(org.name) if org and org.identified else ""]))
            names[book] = Name(provider, title, "", [], "")
    return names


class PersonName(NamedTuple):
    title: str
    #: Their email, or else their login.
    address: str
    url: str

    @property
    def search_text(self) -> str:
        return f"{self.title} {self.address}"


def people_names(lens: Lens, ids: Iterable[int | None]) -> dict[int | None, PersonName]:
    """These people's names by id, in one query. It leaves out those whom the viewer may not see."""
    people = lens.people().filter(pk__in=among(filter(None, ids))).annotate(login=Min("logins__name"))
    return {
        pk: PersonName(
            lens.text(member_name or name or email or login or ""),
            email or login or "",
            reverse("dashboard:person", args=[pk]),
        )
        for pk, email, login, name, member_name in people.values_list("pk", "email", "login", "name", "member__name")
    }
