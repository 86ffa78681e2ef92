"""Once per rule and cycle. The unique constraint on `Mark` decides who was first."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q, QuerySet

from openusage_web.accounts.models import Account
from openusage_web.alerts.models import Mark
from openusage_web.history.models import Metric


class Subject(NamedTuple):
    """What a rule fires about."""

    name: str
    #: The row that its marks are deleted with.
    parent: dict[str, int]
    cycle: int = 0

    @classmethod
    def bucket(cls, metric: Metric) -> "Subject":
        return cls(f"metric {metric.pk}", {"metric_id": metric.pk}, metric.cycle)

    @classmethod
    def org_figure(cls, metric: Metric) -> "Subject":
        """Each seat numbers the cycles of a shared figure in its own way, so these marks lapse by time."""
        return cls(f"org {metric.seat.org_id} {metric.key}", {"org_id": metric.seat.org_id})

    @classmethod
    def account(cls, account: Account) -> "Subject":
        return cls(f"account {account.pk}", {"account_id": account.pk})

    def marks(self) -> QuerySet[Mark]:
        return Mark.objects.filter(subject=self.name)

    def claim(self, rules: Iterable[str], at: datetime, *, lapsed: datetime | None = None) -> list[str]:
        """Those of `rules` that had not fired yet. Marks made up to `lapsed` no longer count."""
        rules = list(rules)
        over = ~Q(cycle=self.cycle) | Q(at__lte=lapsed) if lapsed else ~Q(cycle=self.cycle)
        self.marks().filter(over, rule__in=rules).delete()
        return [rule for rule in rules if self._mark(rule, at)]

    def _mark(self, rule: str, at: datetime) -> bool:
        fields = {"at": at, **self.parent}
        return Mark.objects.get_or_create(subject=self.name, rule=rule, cycle=self.cycle, defaults=fields)[1]
