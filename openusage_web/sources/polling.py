"""One turn of a source: its poll if that is due, then the slices of its backlog, all under one lease."""

import logging
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import datetime
from threading import Event
from typing import Any

from django.db.models import Q
from django.utils import timezone

from openusage_web.accounts import credentials
from openusage_web.accounts.models import Account, Credential, Status
from openusage_web.accounts.running import running
from openusage_web.bill import held_seats
from openusage_web.install import vault
from openusage_web.install.connections import release_connection
from openusage_web.polling.leases import LEASE
from openusage_web.polling.outcomes import Result, settle, settle_stored
from openusage_web.polling.schedule import Cadence
from openusage_web.sources import backlog, overlaps
from openusage_web.sources.lease import Lease
from openusage_web.sources.models import SourceState
from openusage_web.sources.storing import store
from openusage_web.team.policy import Policy
from providers.kit.errors import Status as Fetched
from providers.kit.provider import OptionError
from providers.sources.fetching import Interrupted, SourceOutcome, fetch, poll_of
from providers.sources.kit.window import Window
from providers.sources.registry import SOURCES

log = logging.getLogger(__name__)

RENEW_EVERY = LEASE.total_seconds() / 6
#: Set when the worker shuts down. A fetch then ends at its next request, and is made again after the restart.
closing = Event()


def due(now: datetime) -> list[int]:
    """The sources that nobody is polling and whose poll or next slice is due."""
    slice_due = Q(source_state__next_slice_at__lte=now, status=Status.OK)
    free = Account.objects.filter(running(Policy()), Q(leased_until=None) | Q(leased_until__lte=now))
    return list(free.filter(Q(next_poll_at__lte=now) | slice_due, provider__in=SOURCES).values_list("pk", flat=True))


def take_turn(account_id: int) -> None:
    """Do all that is due. It does nothing if another worker is at it."""
    lease = Lease.take(account_id, timezone.now())
    try:
        if lease:
            turn = Turn(lease)
            while not closing.is_set() and turn.step():
                pass
    except Interrupted:
        pass
    except Exception:
        log.exception("Source %s was not stored, and will be read again when its lease ends", account_id)
        lease = None
    finally:
        if lease:
            lease.release()
        release_connection()


class Turn:
    def __init__(self, lease: Lease) -> None:
        self._lease, self._account = lease, lease.account
        self._source = SOURCES[lease.account.provider]
        self._cadence = Cadence(self._source.intervals_for({}))
        self._state = SourceState.objects.get_or_create(account=lease.account)[0]

    def step(self) -> bool:
        """Make one fetch and store it. False if none is due."""
        # "Refresh now" and a change of options reach a long turn between two of its slices.
        self._account.refresh_from_db(fields=["next_poll_at", "options"])
        now, account, state, history = timezone.now(), self._account, self._state, self._source.history
        if account.next_poll_at and account.next_poll_at <= now:
            window = backlog.recent(state, history, now.date())
            fetched = self._fetch(window, now)
            # A large org's new key was kept untested, and another org's days would replace this one's.
            if fetched and not account.worked and state.org and overlaps.is_another_org(state.org, fetched):
                self._fail(Status.AUTH, "This key is of another organization. Reconnect with a key of this one.", now)
            elif fetched:
                self.settle_poll(window, fetched, now)
            return True
        if account.is_failing or not (state.next_slice_at and state.next_slice_at <= now):
            return False
        if (older := backlog.next_slice(state, history)) is None or (fetched := self._fetch(older, now)) is None:
            return False
        if fetched.status is Fetched.OK:
            store(self._lease, state, fetched, now, self._cadence.fresh_for)
        backlog.after_slice(state, older, fetched, timezone.now())
        with self._lease.held():
            state.save()
        if backlog.next_slice(state, history) is None:
            held_seats.reach_back()
        return True

    def settle_poll(self, window: Window, outcome: SourceOutcome, started: datetime) -> None:
        """Store a poll of the days up to today, and plan the next."""
        state, result = self._state, Result.of(self._account, outcome, started, self._cadence)
        shortened = backlog.shorten(state, window, outcome)
        if outcome.status is Fetched.OK:
            store(self._lease, state, outcome, started, self._cadence.fresh_for)
            backlog.after_poll(state, self._source.history, window, outcome, started)
        with self._lease.held():
            state.save()
            # A poll that was too large stays due, and is made again at half the length.
            if not shortened:
                (settle_stored if outcome.status is Fetched.OK else settle)(result)

    def _fetch(self, window: Window, now: datetime) -> SourceOutcome | None:
        """Fetch a window of days from the source.

        None, with the account marked as failing, if it has no credential that can be used.
        """
        try:
            credential = self._account.credential
            secret, memo = vault.unseal(credential.secret), vault.unseal(credential.memo) if credential.memo else {}
            options = self._source.read_options(self._account.options)
        except Credential.DoesNotExist:
            return self._fail(Status.AUTH, "No credential is stored for this account.", now)
        except vault.VaultError as error:
            log.error("Account %s: %s", self._account.pk, error)
            return self._fail(Status.WRONG_KEY, "The server's key cannot decrypt this credential.", now)
        except OptionError as error:
            return self._fail(Status.AUTH, str(error), now)
        outcome = self._while_renewing(secret, options, now, window, memo)
        # It has the times of the last requests, by which the next fetch keeps to the vendor's rate.
        credentials.store_memo(credential, memo)
        credential.memo = vault.seal(memo)
        return outcome

    def _while_renewing(self, secret: Any, options: Any, now: datetime, window: Window, memo: Any) -> SourceOutcome:
        """Fetch in another thread, since one request can outlast the lease."""
        stop = Event()

        def pause(seconds: float = 0) -> None:
            if stop.wait(seconds) or closing.is_set():
                raise Interrupted

        poll = poll_of(self._source, secret, options, now, window, memo=memo, sleep=pause, heartbeat=pause)
        with ThreadPoolExecutor(1) as thread:
            fetching, waited = thread.submit(fetch, self._source, poll), 0
            try:
                release_connection()
                while not wait([fetching], 1).done:
                    if closing.is_set():
                        raise Interrupted
                    if (waited := waited + 1) % RENEW_EVERY == 0:
                        self._lease.renew()
                        release_connection()
            finally:
                stop.set()
            return fetching.result()

    def _fail(self, status: Status, message: str, now: datetime) -> SourceOutcome | None:
        with self._lease.held():
            settle(Result(self._account, status, message, now, self._cadence, final=True))
        return None
