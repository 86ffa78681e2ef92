"""The `Lens`, which decides what one viewer may see. Every page, chart, export, metric and alert uses one."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, cached_property

from django.db.models import BigIntegerField, Q, QuerySet
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils import timezone

from openusage_web.accounts.models import HEALTHY, Account
from openusage_web.accounts.privacy import kept_private
from openusage_web.history.models import Metric, Seat
from openusage_web.ledger.books import FEED_FIELDS, Seen
from openusage_web.ledger.models import REPORTED, Feed, Route
from openusage_web.people.models import Person
from openusage_web.team.models import Member
from openusage_web.team.policy import CostRule, Policy
from providers.sources.registry import SOURCES

_EMAIL = re.compile(r"([^\s@]{1,2})[^\s@]*@[^\s@'’]+")


@dataclass
class Lens:
    #: None for a team channel or /metrics: they see what a viewer without accounts does.
    viewer: Member | None
    now: datetime = field(default_factory=timezone.now)
    policy: Policy = field(default_factory=Policy)
    mask_emails: bool = False

    @classmethod
    def of(cls, request: HttpRequest) -> "Lens":
        """The request's lens.

        There is one per request, so that a page and its badge agree and the policy is read once.
        """
        if "lens" not in vars(request):
            viewer = request.user if isinstance(request.user, Member) else None
            vars(request)["lens"] = cls(viewer, mask_emails=bool(request.GET.get("mask")))
        lens: Lens = vars(request)["lens"]
        return lens

    def accounts(self) -> QuerySet[Account]:
        return Account.objects.filter(self._visible(""))

    def seats(self) -> QuerySet[Seat]:
        return Seat.objects.filter(self._visible("account__"), self.reported())

    def metrics(self) -> QuerySet[Metric]:
        """The metrics that the viewer may see, retired ones too.

        Their money is still in the rows: show them as gauges, or ask `hides_costs`.
        """
        return Metric.objects.filter(self._visible("seat__account__"), self.reported("seat__"))

    def people(self) -> QuerySet[Person]:
        """Members, and those who are known only from what the organization reports, if the viewer may see that."""
        people = Person.objects.filter(merged_into=None, erased=False)
        return people if self.sees_reported_people else people.filter(member__isnull=False)

    @property
    def sees_reported_people(self) -> bool:
        """Whether the viewer sees what org keys and telemetry report about other people."""
        return bool(self.viewer and self.viewer.is_admin) or self.policy.team.people_open

    @property
    def hides_reported_people(self) -> bool:
        """Whether an org key or telemetry is connected, and its people are hidden from the viewer."""
        return not self.sees_reported_people and Account.objects.filter(member=None).exists()

    @cached_property
    def person_id(self) -> int | None:
        """The viewer's own person."""
        if self.viewer is None:
            return None
        return Person.objects.filter(member=self.viewer.pk).values_list("pk", flat=True).first()

    def reported(self, path: str = "") -> Q:
        """A filter that drops the seats that team accounts report about others, unless the viewer may see those."""
        if self.sees_reported_people:
            return Q()
        unnamed = Q(**{f"{path}subject": ""})
        return unnamed | Q(**{f"{path}person__member": self.viewer.pk}) if self.viewer else unnamed

    def feeds(self, only: Q | None = None) -> list[Seen]:
        """The ledger's feeds that this viewer may see, oldest first, each saying which of its money is shown."""
        # Use on an API key is in no account, so it is as private as its member's accounts at that provider.
        own = Q(person__member=self.viewer.pk) if self.viewer else Q(pk=None)
        seatless = Q(seat=None) & (Q(former_account__isnull=False) | own | ~kept_private("person__member", "provider"))
        reported = Q(route__in=REPORTED)
        visible = ~reported & (self._visible("seat__account__") | seatless)
        visible |= reported if self.sees_reported_people else reported & own
        rows = Feed.objects.filter(visible, only or Q()).order_by("pk")
        admin, now = bool(self.viewer and self.viewer.is_admin), self.now.timestamp()

        @cache
        def shows(provider: str, value: str, of_team: bool, own: bool) -> tuple[bool, bool]:
            rules = (self.policy.cost_rule(provider, value, metered=each, of_team=of_team) for each in (True, False))
            return tuple(not rule.hides_from(admin=admin, own=own) for rule in rules)  # type: ignore[return-value]

        found, provider_at, route_at = [], FEED_FIELDS.index("provider"), FEED_FIELDS.index("route")
        person_at = FEED_FIELDS.index("person_id")
        for *fields, hide_costs, account, org, ended, present, fresh_until, status, paused in rows.values_list(
            *FEED_FIELDS,
            Coalesce("seat__account__hide_costs", "hide_costs"),
            Coalesce("seat__account", "former_account", output_field=BigIntegerField()),
            Coalesce("seat__org", "former_org"),
            *("ended", "seat__present", "fresh_until", "seat__account__status", "seat__account__paused"),
        ):
            polled, provider = fields[route_at] >= Route.CREDENTIAL, fields[provider_at]
            ended = ended or (fields[route_at] == Route.CREDENTIAL and not present)
            of_team, person = fields[route_at] in REPORTED or provider in SOURCES, fields[person_at]
            money = shows(provider, hide_costs, of_team, of_team and not admin and self._is_viewer(person))
            behind = fresh_until <= now or status not in HEALTHY or self.is_paused(provider, paused=paused)
            stale = polled and behind and not ended
            found.append(Seen._make((*fields, *money, account, org, ended, stale)))
        return found

    def _is_viewer(self, person_id: int | None) -> bool:
        return person_id is not None and person_id == self.person_id

    def _visible(self, path: str) -> Q:
        # Admins can pause or remove a private account, but its figures are its owner's alone.
        public = Q(**{f"{path}private": False})
        return public | Q(**{f"{path}member": self.viewer.pk}) if self.viewer else public

    def cost_rule(self, seat: Seat, *, metered: bool | None = None) -> CostRule:
        """The rule for who sees a seat's money, by its present plan or by one that was or was not `metered`."""
        metered = seat.metered if metered is None else metered
        account = seat.account
        return self.policy.cost_rule(account.provider, account.hide_costs, metered=metered, of_team=account.of_team)

    def hides_costs(self, seat: Seat, *, metered: bool | None = None) -> bool:
        admin = bool(self.viewer and self.viewer.is_admin)
        own = bool(seat.subject) and not admin and self._is_viewer(seat.person_id)
        return self.cost_rule(seat, metered=metered).hides_from(admin=admin, own=own)

    def is_paused(self, provider: str, *, paused: bool) -> bool:
        return paused or not self.policy.provider(provider).enabled

    def text(self, name: object) -> str:
        """A name as this screen may show it. Providers put emails in org names, too."""
        return _EMAIL.sub(r"\1•••", str(name)) if self.mask_emails else str(name)
