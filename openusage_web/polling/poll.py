"""One poll of one account, from taking the lease to storing the outcome."""

import logging
import time
from copy import deepcopy
from datetime import datetime
from functools import partial

from django.db import DatabaseError, InterfaceError, connection, transaction
from django.db.models import OuterRef, Subquery
from django.utils import timezone

from openusage_web.accounts import credentials
from openusage_web.accounts.models import Account, Credential, Status
from openusage_web.install import vault
from openusage_web.polling.leases import take_lease
from openusage_web.polling.outcomes import fail, settle
from openusage_web.polling.schedule import Cadence
from openusage_web.team.models import ProviderPolicy
from providers.fetching import CommitFailed, fetch
from providers.kit.http import Http
from providers.kit.poll import Poll, Secret

log = logging.getLogger(__name__)

# A rotated token exists nowhere else, so storing it outlasts a database restart.
COMMIT_SECONDS = 40


def poll_account(account_id: int) -> None:
    try:
        started = timezone.now()
        if lease := take_lease(account_id, started):
            _poll(account_id, lease, started)
    except CommitFailed:
        log.warning("Account %s: a renewed login was not stored, so its poll was dropped", account_id)
    finally:
        release_connection()


def release_connection() -> None:
    """Return a pooled connection, of which there are far fewer than threads waiting for providers."""
    if connection.vendor == "postgresql" and not connection.in_atomic_block:
        connection.close()


def _poll(account_id: int, lease: datetime, started: datetime) -> None:
    pinned = Subquery(ProviderPolicy.objects.filter(provider=OuterRef("provider")).values("interval"))
    account = Account.objects.filter(pk=account_id).select_related("credential").annotate(pinned=pinned).first()
    if account is None:
        return
    provider = account.spec
    cadence = Cadence(provider.intervals_for({}), account.pinned)
    try:
        credential = account.credential
        secret = vault.unseal(credential.secret)
        memo = vault.unseal(credential.memo) if credential.memo else {}
    except Credential.DoesNotExist:
        _give_up(account, lease, Status.AUTH, "No credential is stored for this account.", cadence)
        return
    except vault.VaultError as error:
        log.error("Account %s: %s", account_id, error)
        _give_up(account, lease, Status.WRONG_KEY, "The server's key cannot decrypt this credential.", cadence)
        return
    release_connection()
    poll = Poll(
        secret=secret,
        options=provider.read_options(account.options),
        now=started,
        http=Http(provider.slug, started),
        commit=partial(_commit, credential),
        memo=deepcopy(memo),
    )
    outcome = fetch(provider, poll)
    with transaction.atomic():
        if _still_holds(account, lease):
            if poll.memo != memo:
                credentials.store_memo(credential, poll.memo)
            settle(account, outcome, started, cadence._replace(intervals=provider.intervals_for(poll.secret)))


@transaction.atomic
def _give_up(account: Account, lease: datetime, status: str, message: str, cadence: Cadence) -> None:
    if _still_holds(account, lease):
        fail(account, status, message, cadence)


def _still_holds(account: Account, lease: datetime) -> bool:
    """Lock the account's row, unless it was deleted, paused, reconnected or leased to another worker meanwhile."""
    return bool(Account.objects.filter(pk=account.pk, leased_until=lease, paused=False).update(leased_until=None))


def _commit(credential: Credential, secret: Secret) -> None:
    ends = time.monotonic() + COMMIT_SECONDS
    while time.monotonic() < ends:
        try:
            if credentials.store_rotated(credential, secret):
                return
            break
        except (DatabaseError, InterfaceError, vault.VaultError):
            time.sleep(0.5)
        finally:
            release_connection()
    raise CommitFailed
