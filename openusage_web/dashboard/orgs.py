"""Orgs, as far as the viewer sees their seats."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from django.db.models import F, Q, QuerySet
from django.urls import reverse

from openusage_web.dashboard.gauge import Gauge
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.standings import Standing, count_in, count_seats, known_count_in, once_each
from openusage_web.dashboard.states import State
from openusage_web.dashboard.tiles import Tile, tile_of, tiles_for
from openusage_web.dashboard.worst import WorstCase
from openusage_web.gauges.work import Work
from openusage_web.history.models import Org, Seat
from openusage_web.history.placing import NAMED_POOL
from openusage_web.ledger.pools import Links
from providers.sources.registry import SOURCES, VENDORS

# Of seats that are equally full, so many are compared by their resets.
_TIES = 10
UNNAMED = "In no named org"

#: Seats, under their org's id or, if they are gathered from unnamed orgs, their provider's slug.
Group = tuple[int | str, list[Standing]]


@dataclass(frozen=True)
class OrgSummary:
    #: None for seats that are gathered from unnamed orgs.
    org: Org | None
    provider: str
    title: str
    seats: list[Standing]
    worst: WorstCase
    #: The seat with the worst case or, without one, the most urgent.
    named: Tile

    @property
    def provider_name(self) -> str:
        return VENDORS[self.provider].name

    @property
    def url(self) -> str:
        if self.org is None:
            return reverse("dashboard:unnamed_orgs", args=[self.provider])
        return reverse("dashboard:org", args=[self.org.pk])

    @property
    def seat_count(self) -> int:
        return count_seats(self.seats)

    @property
    def blocked(self) -> int:
        return count_in(State.BLOCKED, self.seats)

    @property
    def at_risk(self) -> int:
        return count_in(State.AT_RISK, self.seats)

    @property
    def known_blocked(self) -> int | None:
        return known_count_in(State.BLOCKED, self.seats)

    @property
    def known_at_risk(self) -> int | None:
        return known_count_in(State.AT_RISK, self.seats)

    @property
    def overflow(self) -> int:
        return count_in(Work.OVERFLOW, self.seats)

    @property
    def limited(self) -> int:
        return count_in(Work.LIMITED, self.seats)


def org_titles(lens: Lens, orgs: Collection[Org]) -> dict[int, str]:
    """Each org's title, by its id. Codex names a workspace after its plan, so namesakes get the end of their id."""
    namesakes = Counter((org.provider, org.name) for org in orgs if not org.given_name)

    def title(org: Org) -> str:
        if org.given_name:
            return org.given_name
        if not org.identified and org.provider in SOURCES:
            return org.name or SOURCES[org.provider].name
        if not org.identified:
            return "No org named"
        if org.name and namesakes[org.provider, org.name] > 1:
            return f"{org.name} (…{org.external_id[-6:]})"
        return org.name or org.external_id or f"Org {org.digest[:6]}"

    return {org.pk: lens.text(title(org)) for org in orgs}


def merges() -> dict[int, int]:
    """For each org that is part of another, the id of that."""
    return dict(Org.objects.exclude(merged_into=None).values_list("pk", "merged_into"))


def by_org(seats: Sequence[Standing], merged: Mapping[int, int] | None = None) -> list[tuple[int, list[Standing]]]:
    """Group seats by org, in the order of each org's first seat.

    With `merged`, from `merges`, a merged org stands for its parts.
    """
    grouped = defaultdict(list)
    for standing in seats:
        if pk := standing.org_id:
            grouped[merged.get(pk, pk) if merged else pk].append(standing)
    return [(org_id, once_each(own)) for org_id, own in grouped.items()]


def gathered(lens: Lens, seats: Sequence[Standing]) -> list[Group]:
    """Group seats into the rows of the Orgs page.

    A merged org is one row, and so are all of a provider's unnamed orgs that have a single seat.
    """
    plain = lens.seats().filter(org__given_name="", org__merged_into=None, account__member__isnull=False)
    # A provider calls a personal org after its holder's login, email or plan, or nothing.
    unnamed = plain.filter(
        ~Q(pool__startswith=NAMED_POOL) | Q(org__name="") | Q(org__name=F("plan")) | Q(org__name__contains="@")
    )
    providers = dict(unnamed.values_list("org", "org__provider"))
    rows = defaultdict[int | str, list[Standing]](list)
    for pk, own in by_org(seats, merges()):
        rows[providers.get(pk, pk) if len(own) == 1 else pk] += own
    return list(rows.items())


def summaries(lens: Lens, groups: Sequence[Group]) -> list[OrgSummary]:
    orgs = Org.objects.in_bulk([key for key, _ in groups if isinstance(key, int)])
    titles, fullest = org_titles(lens, orgs.values()), [_fullest(seats) for _, seats in groups]
    tiles = {tile.seat.pk: tile for tile in tiles_for(lens, list(chain(*fullest))) if tile.seat}
    found = []
    for (key, seats), chosen in zip(groups, fullest, strict=True):
        candidates = [tiles[each.seat_id] for each in chosen if each.seat_id in tiles]
        if candidates and (isinstance(key, str) or key in orgs):
            tile = max(candidates, key=lambda tile: tile.worst.urgency if tile.worst else (0, 0))
            worst = WorstCase.of(tile, tile.worst, count_in(State.ATTENTION, seats))
            if isinstance(key, str):
                found.append(OrgSummary(None, key, UNNAMED, seats, worst, named=tile))
            else:
                found.append(OrgSummary(orgs[key], orgs[key].provider, titles[key], seats, worst, named=tile))
    return found


def _fullest(seats: Sequence[Standing]) -> list[Standing]:
    """The seats that an org's worst case can be in: its blocked ones if it has any, and of those the fullest."""

    def fullness(each: Standing) -> tuple[bool, float]:
        return each.state is State.BLOCKED, -1 if each.worst is None else each.worst

    most = max(map(fullness, seats))
    return [each for each in seats if fullness(each) == most][: _TIES if most[1] >= 0 else 1]


def shared_gauges(lens: Lens, seats: QuerySet[Seat]) -> list[tuple[Gauge, str]]:
    """Figures of a whole org, which each of its seats reports, once each: the newest that the viewer may see.

    Seats of several orgs can draw on several pools, and then each figure comes with the name of who reported it.
    """
    metrics = lens.metrics().filter(seat__in=seats, shared=True, detail=False, retired_at=None)
    links, once = Links.load(), dict[tuple[str, str], tuple[Gauge, Tile]]()
    for metric in metrics.select_related("seat__account__member").order_by("-observed_at", "position"):
        tile = tile_of(lens, metric.seat.account, metric.seat, [metric])
        for gauge in tile.face:
            key = links.root(metric.seat.pool), gauge.key
            if key not in once or (once[key][0].hidden and not gauge.hidden):
                once[key] = gauge, tile
    several = len({pool for pool, _ in once}) > 1
    return [(gauge, tile.member_name if several else "") for gauge, tile in once.values()]


@dataclass(frozen=True)
class Grid:
    """A table of gauges, with a row for each seat and a column for each bucket."""

    labels: list[str]
    rows: list[tuple[Tile, list[Gauge | None]]]

    @classmethod
    def of(cls, tiles: Sequence[Tile]) -> "Grid":
        own = [{gauge.key: gauge for gauge in tile.face if not gauge.shared} for tile in tiles]
        columns = {key: gauge.label for gauges in own for key, gauge in gauges.items()}
        cells = [[gauges.get(key) for key in columns] for gauges in own]
        return cls(list(columns.values()), list(zip(tiles, cells, strict=True)))
