"""Storing what a poll found: its readings, the account's status, and when to poll next."""

from datetime import datetime

from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone

from openusage_web.accounts.models import Account, Status
from openusage_web.history.record import mark_stale, record
from openusage_web.polling.models import PollStreak
from openusage_web.polling.schedule import Cadence
from providers.fetching import Outcome

KEPT_STREAKS = 50

#: Sent with `account`, inside the transaction, when a poll's status differs from the one before.
status_changed = Signal()

_POLL_FIELDS = (
    *("status", "message", "status_since", "streak", "polled_at", "failures", "failing_since"),
    *("moved_at", "next_poll_at", "earliest_poll_at", "claimed_until", "leased_until"),
)


@transaction.atomic(savepoint=False)
def settle(
    account: Account, outcome: Outcome, started: datetime, cadence: Cadence, *, reconnected: bool = False
) -> None:
    """The caller holds the lock on the account's row."""
    if not outcome.readings:
        fail(account, outcome.status, outcome.message, cadence, outcome.retry_after)
        return
    steps = record(account, outcome.readings, started, fresh_for=cadence.fresh_for, reconnected=reconnected)
    if any(step.moved for step in steps):
        account.moved_at = started
    account.failures, account.failing_since = 0, None
    account.next_poll_at, account.earliest_poll_at = cadence.after_success(account.pk, started, account.moved_at)
    _finish(account, Status.OK, "", started)


@transaction.atomic(savepoint=False)
def fail(account: Account, status: str, message: str, cadence: Cadence, retry_after: float | None = None) -> None:
    now = timezone.now()
    mark_stale(account, now)
    account.failures += 1
    account.failing_since = account.failing_since or now
    account.next_poll_at, account.earliest_poll_at = cadence.after_failure(status, account.failures, retry_after, now)
    _finish(account, status, message, now)


def _finish(account: Account, status: str, message: str, at: datetime) -> None:
    changed = status != account.status
    if changed or message != account.message:
        _close_streak(account)
        account.status, account.message, account.status_since, account.streak = str(status), message, at, 0
    account.streak += 1
    account.polled_at, account.claimed_until, account.leased_until = at, None, None
    account.save(update_fields=_POLL_FIELDS)
    if changed:
        status_changed.send(Account, account=account)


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
