"""Who is looking, and when. Every page, chart, export, metric and alert sees the data through a lens."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.history.models import Metric, Seat
from openusage_web.team.models import Member
from openusage_web.team.policy import CostRule, Policy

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
        """One per request, so that a page and its badge agree and the policy is read once."""
        if "lens" not in vars(request):
            viewer = request.user if isinstance(request.user, Member) else None
            vars(request)["lens"] = cls(viewer, mask_emails=bool(request.GET.get("mask")))
        lens: Lens = vars(request)["lens"]
        return lens

    def accounts(self) -> QuerySet[Account]:
        return Account.objects.filter(self._visible(""))

    def seats(self) -> QuerySet[Seat]:
        return Seat.objects.filter(self._visible("account__"))

    def metrics(self) -> QuerySet[Metric]:
        """Retired ones too. Their money is still in the rows: show them as gauges, or ask `hides_costs`."""
        return Metric.objects.filter(self._visible("seat__account__"))

    def _visible(self, path: str) -> Q:
        # Admins can pause or remove a private account, but its figures are its owner's alone.
        public = Q(**{f"{path}private": False})
        return public | Q(**{f"{path}member": self.viewer.pk}) if self.viewer else public

    def cost_rule(self, seat: Seat) -> CostRule:
        return self.policy.cost_rule(seat.account.provider, seat.account.hide_costs, metered=seat.metered)

    def hides_costs(self, seat: Seat) -> bool:
        return self.cost_rule(seat).hides_from(admin=bool(self.viewer and self.viewer.is_admin))

    def is_paused(self, provider: str, *, paused: bool) -> bool:
        return paused or not self.policy.provider(provider).enabled

    def text(self, name: object) -> str:
        """A name as this screen may show it. Providers put emails in org names, too."""
        return _EMAIL.sub(r"\1•••", str(name)) if self.mask_emails else str(name)
