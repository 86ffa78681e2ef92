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
from openusage_web.dashboard.standings import (
    NOT_REPORTED,
    Standing,
    once_each,
    standings,
    standings_of_member,
    standings_of_person,
)
from openusage_web.dashboard.states import WORK_STATES, State, state_of
from openusage_web.gauges.wording import SEPARATOR
from openusage_web.gauges.work import Work, work_text
from openusage_web.history.models import Metric, Seat
from openusage_web.history.seat_condition import NOTHING, PUSHED_RETIRES_AFTER, Condition, condition_of, is_present
from openusage_web.install.bulk_sql import among
from openusage_web.team.models import Member


@dataclass
class Tile:
    lens: Lens
    account: Account
    #: None for an account that has no figures yet.
    seat: Seat | None
    gauges: list[Gauge]
    condition: Condition = NOTHING
    #: Its laptops have not reported it for weeks.
    retired: bool = False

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

    @property
    def work(self) -> Work | None:
        """Whether its holder can work. None when nothing is current."""
        return self.condition.work

    @property
    def causes(self) -> list[Gauge]:
        """The spent gauges behind `work`."""
        return [gauge for gauge in self.gauges if gauge.stops]

    @property
    def work_text(self) -> str:
        return work_text(self.work, [gauge.feature for gauge in self.causes])

    @property
    def work_aside(self) -> bool:
        """Whether `work` says something that the state does not."""
        return self.work in WORK_STATES

    @property
    def stops_holder(self) -> bool:
        """Whether it is blocked, by more than the spend limit of an org whose key its member happens to hold."""
        causes = self.causes
        return self.work is Work.BLOCKED and not (causes and all(gauge.of_org for gauge in causes))

    @cached_property
    def state(self) -> State:
        return state_of(
            self.work,
            paused=self.is_paused,
            at_risk=bool(self.condition.at_risk),
            troubled=self.account.is_failing or self.is_stale,
            has_figures=bool(self.gauges or (self.seat and self.seat.active)),
        )

    @property
    def own_windows(self) -> list[Gauge]:
        """The current windows that can stop its holder, or one of their models."""
        return [gauge for gauge in self.gauges if gauge.counts and not gauge.of_org]

    @property
    def worst(self) -> Gauge | None:
        return max((gauge for gauge in self.gauges if gauge.counts), key=lambda gauge: gauge.urgency, default=None)

    @property
    def headline(self) -> Gauge | None:
        """The one gauge that stands for the seat in a table."""
        shown = [gauge for gauge in self.causes if not gauge.is_blank]
        return max(shown or ([self.worst] if self.worst else self.face), key=lambda gauge: gauge.urgency, default=None)

    @property
    def first_to_hit(self) -> Gauge | None:
        at_risk = [gauge for gauge in self.gauges if gauge.is_at_risk]
        return min(at_risk, key=lambda gauge: gauge.caps_in or 0, default=None)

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
    def is_reported(self) -> bool:
        """Whether a team account reports it about a person or a key."""
        return bool(self.seat and self.seat.subject)

    @property
    def url(self) -> str:
        if self.seat and self.is_reported:
            return reverse("dashboard:seat", args=[self.seat.pk])
        return reverse("dashboard:account", args=[self.account.pk])

    @property
    def member_url(self) -> str:
        if self.account.of_team:
            person = self.seat and self.seat.person_id
            return reverse("dashboard:person", args=[person]) if person else self.url
        return reverse("dashboard:member", args=[self.account.member_id])

    @property
    def remarks(self) -> str:
        remarks = {
            "private": self.account.private,
            "whole org": self.is_all_shared,
            f"from a {self._pusher}": any(gauge.pushed for gauge in self.gauges),
            "costs hidden": self.has_hidden_money,
        }
        shown = [remark for remark, applies in remarks.items() if applies]
        if through := min((gauge.as_of for gauge in self.face if gauge.as_of), default=None):
            shown.append(f"through {date_format(timezone.localtime(through), 'j M, H:i')}")
        return SEPARATOR.join(shown)

    @property
    def _pusher(self) -> str:
        """What pushed its figures: a browser, unless a laptop went on reporting after the browser fell silent."""
        until = self.seat.watched_until if self.seat else None
        return "browser" if until and self.observed_at and self.observed_at < until else "laptop"

    @property
    def member_name(self) -> str:
        """Whose seat it is."""
        if not self.account.of_team:
            return self.lens.text(self.account.member)
        if self.seat is None or not self.is_reported:
            return "Whole organization"
        return self.lens.text(str(self.seat.person or "") or self.seat.subject.removeprefix("key:"))

    @property
    def member_email(self) -> str:
        """The email of the seat's holder, or the login of someone without one. Empty for a whole org."""
        if self.account.member:
            return self.account.member.email
        return ((self.seat.person and self.seat.person.email) or self.seat.subject) if self.seat else ""

    @property
    def title(self) -> str:
        return self.lens.text(self.account)

    @property
    def org_name(self) -> str:
        """The name that an admin gave, or else the provider's. Empty if there is none, or it is only the plan's."""
        if self.seat and (given := (self.seat.org.merged_into or self.seat.org).given_name):
            return self.lens.text(given)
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
        manages = self.lens.viewer and (
            self.lens.viewer.is_admin if account.of_team else self.lens.viewer == account.member
        )
        if account.status == Status.AUTH and not manages:
            # The message says where to find a new credential, which only its owner can use.
            return f"{account.get_status_display()}. {account.remedy}"
        if account.is_failing:
            return f"{account.message} {account.remedy}"
        if self.seat and self.is_reported and not self.gauges:
            return "No longer on the roster." if self.seat.active is False else "No limit is reported for this seat."
        if self.retired:
            days = PUSHED_RETIRES_AFTER.days
            return f"Nothing has reported this seat for {days} days. It comes back with the next report."
        if account.collected and not self.gauges:
            return "The laptop has sent no quota. Its tool reports one only on a subscription, after a reply."
        if not self.gauges:
            return "Waiting for the first reading."
        if self.work is Work.BLOCKED and all(gauge.is_blank or gauge.detail for gauge in self.causes):
            spent = " and ".join(gauge.label for gauge in self.causes)
            return f"{spent} is used up." if spent else f"{account.spec.name} says that this seat is stopped."
        if self.is_all_stale:
            return "No reading has come for three intervals: polling is behind, or the provider no longer lists this."
        if self.is_stale:
            return "The provider has not given the dimmed figures lately, so they are as last known."
        return ""


def tiles_for(lens: Lens, chosen: Sequence[Standing]) -> list[Tile]:
    """The tiles of the `chosen` standings, in their order, from three queries however many there are."""
    if not chosen:
        return []
    seat_ids, account_ids = among(each.seat_id or 0 for each in chosen), among({each.account_id for each in chosen})
    accounts = {each.pk: each for each in Account.objects.filter(pk__in=account_ids).select_related("member")}
    # A member's own seat is named after its account's member.
    related = ["org__merged_into", *(["person__member"] if any(each.reported for each in chosen) else [])]
    seats = {each.pk: each for each in Seat.objects.filter(pk__in=seat_ids).select_related(*related)}
    metrics = defaultdict(list)
    for metric in Metric.objects.filter(seat__in=seat_ids, retired_at=None).order_by("position", "pk"):
        if is_present(metric, lens.now):
            metrics[metric.seat_id].append(metric)
    tiles = []
    for standing in chosen:
        if account := accounts.get(standing.account_id):
            seat = seats.get(standing.seat_id) if standing.seat_id else None
            tiles.append(tile_of(lens, account, seat, metrics[seat.pk] if seat else []))
            tiles[-1].retired = standing.retired
    return tiles


def tile_of(lens: Lens, account: Account, seat: Seat | None, metrics: Sequence[Metric]) -> Tile:
    """A seat with these of its metrics. The caller has checked that the lens sees the account."""
    if seat is None:
        return Tile(lens, account, None, [])
    seat.account = account
    hide, paused = lens.hides_costs(seat), lens.is_paused(account.provider, paused=account.paused)
    for metric in metrics:
        metric.seat = seat
    condition = NOTHING if paused else condition_of(metrics, seat.verdict, lens.now)
    gauges = [Gauge.of(metric, lens.now, condition, hide_costs=hide, paused=paused) for metric in metrics]
    return Tile(lens, account, seat, gauges, condition)


def all_tiles(lens: Lens, accounts: QuerySet[Account] | None = None) -> list[Tile]:
    """The tiles of all visible accounts, without the people whom team accounts report.

    Most urgent first. `accounts` narrows the lens's.
    """
    return tiles_for(lens, standings(lens, accounts, NOT_REPORTED))


def tiles_of_member(lens: Lens, member: Member) -> list[Tile]:
    return tiles_for(lens, once_each(standings_of_member(lens, member.pk)))


def tiles_of_person(lens: Lens, person_id: int) -> list[Tile]:
    """The tiles of a person's own seats and of those that the organization reports for them, each once."""
    return tiles_for(lens, once_each(standings_of_person(lens, person_id)))
