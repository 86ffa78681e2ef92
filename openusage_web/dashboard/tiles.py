"""A seat with its gauges: what pages, the API and alerts show."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format

from openusage_web.accounts.models import Account, Status
from openusage_web.dashboard.gauge import Gauge
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.standings import Standing, standings
from openusage_web.dashboard.states import State, state_of
from openusage_web.gauges.wording import SEPARATOR
from openusage_web.history.models import Metric, Seat


@dataclass
class Tile:
    lens: Lens
    account: Account
    #: None for an account that has no figures yet.
    seat: Seat | None
    gauges: list[Gauge]

    def __post_init__(self) -> None:
        for gauge in self.gauges:
            gauge.lags = (gauge.stale or gauge.idle) and gauge.observed_at != self.observed_at

    @cached_property
    def is_paused(self) -> bool:
        return self.lens.is_paused(self.account.provider, paused=self.account.paused)

    @cached_property
    def is_stale(self) -> bool:
        return any(gauge.stale for gauge in self.gauges)

    @property
    def is_all_stale(self) -> bool:
        return all(gauge.stale for gauge in self.gauges)

    @property
    def is_idle(self) -> bool:
        return bool(self.gauges) and all(gauge.idle for gauge in self.gauges)

    @cached_property
    def state(self) -> State:
        return state_of(
            paused=self.is_paused,
            capped=any(gauge.is_capped for gauge in self.gauges),
            at_risk=any(gauge.is_at_risk for gauge in self.gauges),
            troubled=self.account.is_failing or self.is_stale,
            has_figures=bool(self.gauges),
        )

    @property
    def worst(self) -> Gauge | None:
        return max((gauge for gauge in self.gauges if gauge.counts), key=lambda gauge: gauge.urgency, default=None)

    @property
    def headline(self) -> Gauge | None:
        """The one gauge that stands for the seat in a table."""
        return self.worst or max(self.face, key=lambda gauge: gauge.percent or 0, default=None)

    @property
    def first_to_hit(self) -> Gauge | None:
        at_risk = [gauge for gauge in self.gauges if gauge.is_at_risk]
        return min(at_risk, key=lambda gauge: gauge.projection.to_cap if gauge.projection else 0, default=None)

    @cached_property
    def face(self) -> list[Gauge]:
        """What the tile itself shows: no breakdowns, and no line for money that is hidden."""
        return [gauge for gauge in self.gauges if not gauge.detail and not gauge.is_blank]

    @property
    def breakdown(self) -> list[Gauge]:
        return [gauge for gauge in self.gauges if gauge.detail and not gauge.is_blank]

    @property
    def is_all_shared(self) -> bool:
        return bool(self.face) and all(gauge.shared for gauge in self.face)

    @property
    def has_hidden_money(self) -> bool:
        return any(gauge.hidden for gauge in self.gauges)

    @cached_property
    def observed_at(self) -> datetime | None:
        return max((gauge.observed_at for gauge in self.gauges), default=None)

    @property
    def url(self) -> str:
        return reverse("dashboard:account", args=[self.account.pk])

    @property
    def member_url(self) -> str:
        return reverse("dashboard:member", args=[self.account.member_id])

    @property
    def remarks(self) -> str:
        remarks = {
            "private": self.account.private,
            "whole org": self.is_all_shared,
            "from a laptop": any(gauge.pushed for gauge in self.gauges),
            "costs hidden": self.has_hidden_money,
        }
        shown = [remark for remark, applies in remarks.items() if applies]
        if through := min((gauge.as_of for gauge in self.face if gauge.as_of), default=None):
            shown.append(f"through {date_format(timezone.localtime(through), 'j M, H:i')}")
        return SEPARATOR.join(shown)

    @property
    def member_name(self) -> str:
        return self.lens.text(self.account.member)

    @property
    def title(self) -> str:
        return self.lens.text(self.account)

    @property
    def org_name(self) -> str:
        """Empty where it would add nothing: no org is known, or the provider names it after the plan."""
        if self.seat is None or not self.seat.org.identified or self.seat.org.name in ("", self.seat.plan):
            return ""
        return self.lens.text(self.seat.org.name)

    @property
    def seat_name(self) -> str:
        return SEPARATOR.join(filter(None, [self.title, self.org_name]))

    @property
    def subtitle(self) -> str:
        return SEPARATOR.join(filter(None, [self.org_name, self.seat.plan if self.seat else ""]))

    @cached_property
    def notice(self) -> str:
        """Why the figures are not current, and what happens next."""
        account = self.account
        if self.is_paused:
            return "Paused." if account.paused else f"An admin has switched {account.spec.name} off."
        if account.status == Status.AUTH and self.lens.viewer != account.member:
            # The message says where to find a new credential, which only its owner can use.
            return f"{account.get_status_display()}. {account.remedy}"
        if account.is_failing:
            return f"{account.message} {account.remedy}"
        if account.collected and not self.gauges:
            return "The laptop has sent no quota. Its tool reports one only on a subscription, after a reply."
        if not self.gauges:
            return "Waiting for the first reading."
        if self.is_stale:
            return "No reading has come for three intervals: polling is behind, or the provider no longer lists this."
        return ""


def tiles_for(lens: Lens, chosen: Sequence[Standing]) -> list[Tile]:
    """In the order of `chosen`, from three queries however many there are."""
    seat_ids = [standing.seat_id for standing in chosen if standing.seat_id]
    accounts = Account.objects.select_related("member").in_bulk({standing.account_id for standing in chosen})
    seats = Seat.objects.select_related("org").in_bulk(seat_ids)
    metrics = defaultdict(list)
    for metric in Metric.objects.filter(seat__in=seat_ids, retired_at=None).order_by("position", "pk"):
        metrics[metric.seat_id].append(metric)
    tiles = []
    for standing in chosen:
        if account := accounts.get(standing.account_id):
            seat = seats.get(standing.seat_id) if standing.seat_id else None
            tiles.append(tile_of(lens, account, seat, metrics[seat.pk] if seat else []))
    return tiles


def tile_of(lens: Lens, account: Account, seat: Seat | None, metrics: Sequence[Metric]) -> Tile:
    """The caller has checked that the lens sees the account."""
    if seat is None:
        return Tile(lens, account, None, [])
    seat.account = account
    hide, paused = lens.hides_costs(seat), lens.is_paused(account.provider, paused=account.paused)
    return Tile(lens, account, seat, [Gauge.of(metric, lens.now, hide_costs=hide, paused=paused) for metric in metrics])


def all_tiles(lens: Lens, accounts: QuerySet[Account] | None = None) -> list[Tile]:
    """Most urgent first. `accounts` narrows `lens.accounts()`."""
    return tiles_for(lens, standings(lens, accounts))
