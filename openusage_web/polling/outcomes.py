"""Storing what a poll found: its readings, the account's status, and when to poll next."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.history.record import Observation, mark_stale, record_all
from openusage_web.polling.models import PollStreak
from openusage_web.polling.schedule import Cadence
from providers.fetching import Outcome
from providers.kit.readings import Reading

KEPT_STREAKS = 50

#: Sent with `account`, inside the transaction, when a poll's status differs from the one before.
status_changed = Signal()

_POLL_FIELDS = (
    *("status", "message", "status_since", "streak", "polled_at", "failures", "failing_since"),
    *("moved_at", "next_poll_at", "earliest_poll_at", "claimed_until", "leased_until"),
)


class Result(NamedTuple):
    """How one poll of one account went."""

    account: Account
    status: str
    message: str
    started: datetime
    cadence: Cadence
    readings: Sequence[Reading] = ()
    retry_after: float | None = None

    @classmethod
    def of(cls, account: Account, outcome: Outcome, started: datetime, cadence: Cadence) -> "Result":
        return cls(account, outcome.status, outcome.message, started, cadence, outcome.readings, outcome.retry_after)


@transaction.atomic(savepoint=False)
def settle(*results: Result, reconnected: bool = False) -> None:
    """The caller holds the locks on the accounts' rows."""
    changed = [result.account for result in results if result.status != result.account.status]
    good = [result for result in results if result.readings]
    observations = [
        Observation(each.account, each.readings, each.started, each.cadence.fresh_for, reconnected=reconnected)
        for each in good
    ]
    for result, steps in zip(good, record_all(observations), strict=True):
        _succeed(result, moved=any(step.moved for step in steps))
    for result in results:
        if not result.readings:
            _fail(result)
    # The rows exist, so this only updates them, in one statement and far cheaper than bulk_update's.
    Account.objects.bulk_create(
        [result.account for result in results], update_conflicts=True, unique_fields=["id"], update_fields=_POLL_FIELDS
    )
    for account in changed:
        status_changed.send(Account, account=account)


def _succeed(result: Result, *, moved: bool) -> None:
    account, started = result.account, result.started
    if moved:
        account.moved_at = started
    account.failures, account.failing_since = 0, None
    account.next_poll_at, account.earliest_poll_at = result.cadence.after_success(account.pk, started, account.moved_at)
    _finish(result, started)


def _fail(result: Result) -> None:
    account, now = result.account, timezone.now()
    mark_stale(account, now)
    account.failures += 1
    account.failing_since = account.failing_since or now
    plan = result.cadence.after_failure(result.status, account.failures, result.retry_after, now)
    account.next_poll_at, account.earliest_poll_at = plan
    _finish(result, now)


def _finish(result: Result, at: datetime) -> None:
    account, outcome = result.account, (str(result.status), result.message)
    if outcome != (account.status, account.message):
        _close_streak(account)
        (account.status, account.message), account.status_since, account.streak = outcome, at, 0
    account.streak += 1
    account.polled_at, account.claimed_until, account.leased_until = at, None, None


def _close_streak(account: Account) -> None:
    if not account.streak or account.polled_at is None:
        return
    PollStreak.objects.create(
        account=account,
        status=account.status,
        message=account.message,
        first_at=account.status_since,
        last_at=account.polled_at,
        polls=account.streak,
    )
    PollStreak.objects.filter(pk__in=account.streaks.order_by("-pk").values("pk")[KEPT_STREAKS:]).delete()
