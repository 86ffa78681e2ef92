"""Orgs, as far as the viewer sees their seats."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from openusage_web.accounts.models import Account
from openusage_web.dashboard.gauge import Gauge
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.standings import Standing, count_in
from openusage_web.dashboard.states import State
from openusage_web.dashboard.tiles import Tile, tile_of
from openusage_web.dashboard.worst import WorstCase, fullest_by_org
from openusage_web.history.models import Org
from providers.registry import PROVIDERS


@dataclass(frozen=True)
class OrgSummary:
    org: Org
    title: str
    seats: list[Standing]
    worst: WorstCase
    #: The account with the worst case or, without one, the most urgent.
    named: Account

    @property
    def provider_name(self) -> str:
        return PROVIDERS[self.org.provider].name

    @property
    def blocked(self) -> int:
        return count_in(State.BLOCKED, self.seats)

    @property
    def at_risk(self) -> int:
        return count_in(State.AT_RISK, self.seats)


def org_titles(lens: Lens, orgs: Collection[Org]) -> dict[int, str]:
    """By org id. Codex names a workspace after its plan, so namesakes get the end of their id."""
    namesakes = Counter((org.provider, org.name) for org in orgs)

    def title(org: Org) -> str:
        if not org.identified:
            return "No org named"
        if org.name and namesakes[org.provider, org.name] > 1:
            return f"{org.name} (…{org.external_id[-6:]})"
        return org.name or org.external_id or f"Org {org.digest[:6]}"

    return {org.pk: lens.text(title(org)) for org in orgs}


def by_org(seats: Sequence[Standing]) -> list[tuple[int, list[Standing]]]:
    """In the order of each org's first seat."""
    grouped = defaultdict(list)
    for standing in seats:
        if standing.org_id:
            grouped[standing.org_id].append(standing)
    return list(grouped.items())


def summaries(lens: Lens, groups: Sequence[tuple[int, list[Standing]]]) -> list[OrgSummary]:
    orgs = Org.objects.in_bulk([org_id for org_id, _ in groups])
    fullest, titles = fullest_by_org(lens, orgs), org_titles(lens, orgs.values())
    first = Account.objects.select_related("member").in_bulk([seats[0].account_id for _, seats in groups])
    return [
        OrgSummary(
            org=orgs[org_id],
            title=titles[org_id],
            seats=seats,
            worst=WorstCase(fullest.get(org_id), count_in(State.ATTENTION, seats)),
            named=fullest[org_id].account if org_id in fullest else first[seats[0].account_id],
        )
        for org_id, seats in groups
        if org_id in orgs and seats[0].account_id in first
    ]


def shared_gauges(lens: Lens, org: Org) -> list[Gauge]:
    """Figures of the whole org, which every seat reports, once each: the newest that the viewer may see."""
    metrics = lens.metrics().filter(seat__org=org, shared=True, detail=False, retired_at=None)
    once: dict[str, Gauge] = {}
    for metric in metrics.select_related("seat__account").order_by("-observed_at", "position"):
        for gauge in tile_of(lens, metric.seat.account, metric.seat, [metric]).face:
            if gauge.key not in once or (once[gauge.key].hidden and not gauge.hidden):
                once[gauge.key] = gauge
    return list(once.values())


@dataclass(frozen=True)
class Grid:
    """Seats by buckets."""

    labels: list[str]
    rows: list[tuple[Tile, list[Gauge | None]]]

    @classmethod
    def of(cls, tiles: Sequence[Tile]) -> "Grid":
        own = [{gauge.key: gauge for gauge in tile.face if not gauge.shared} for tile in tiles]
        columns = {key: gauge.label for gauges in own for key, gauge in gauges.items()}
        cells = [[gauges.get(key) for key in columns] for gauges in own]
        return cls(list(columns.values()), list(zip(tiles, cells, strict=True)))
