"""These run inside the transaction of the poll or push, so an event is stored with its reading or not at all."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from openusage_web.accounts.models import Account, Status
from openusage_web.alerts.detect import balances, credentials, releases, rules, windows
from openusage_web.alerts.detect.isolation import contained, isolated
from openusage_web.alerts.models import Kind
from openusage_web.history.advance import Step
from openusage_web.history.record import recorded
from openusage_web.polling.outcomes import status_changed


@receiver(recorded)
@contained()
def on_reading(steps: Sequence[Step], at: datetime, **kwargs: Any) -> None:
    notable = [step for step in steps if rules.may_fire(step)]
    released = defaultdict(list)
    for step in filter(rules.may_release, notable):
        released[step.metric.seat_id].append(step.metric)
    # First, since a new cycle's marks replace those of the old one.
    for metrics in released.values():
        with isolated():
            releases.release(metrics, at)
    for step in notable:
        with isolated():
            balances.check(step, at)
            windows.check(step, at)


@receiver(status_changed)
def on_status(account: Account, **kwargs: Any) -> None:
    if account.status == Status.AUTH:
        with isolated():
            credentials.report_failure(account, Kind.REJECTED, timezone.now())
