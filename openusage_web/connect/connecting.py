"""Connecting an account: test its credential at once, keep it unless refused, and never lose a renewed login."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from django.core.cache import cache
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from openusage_web.accounts import credentials
from openusage_web.accounts.models import Account, Credential
from openusage_web.dashboard.lens import Lens
from openusage_web.history.placing import identity_of, org_digest
from openusage_web.install import vault
from openusage_web.install.connections import release_connection
from openusage_web.ledger import feeds
from openusage_web.polling.leases import LEASE
from openusage_web.polling.outcomes import Result, settle
from openusage_web.polling.schedule import Cadence
from openusage_web.team.audit import Topic, audit
from openusage_web.team.models import Member
from openusage_web.team.policy import Policy
from providers.fetching import fetch
from providers.kit.errors import Status
from providers.kit.http import Http
from providers.kit.poll import Poll, Secret
from providers.kit.readings import Reading
from providers.registry import PROVIDERS

# These say that the credential or its options are wrong. Other failures say nothing about it.
_REFUSALS = (Status.AUTH, Status.NO_PLAN)


class NotConnected(Exception):
    """An account could not be connected. Nothing was stored. The message names the cause and the remedy."""


@dataclass
class Connection:
    """A secret on its way into a new account, or into one that is being reconnected."""

    account: Account
    secret: Secret = field(repr=False)
    by: Member | None
    #: A login made for us by a device code cannot be entered again, so it is kept whatever the test says.
    irreplaceable: bool = False
    _stored: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._reconnecting = self.account.pk is not None
        self._fingerprint = credentials.fingerprint(self.secret, self.account.options)
        try:
            vault.cipher(vault.keys())
        except vault.VaultError:
            raise NotConnected("The server's encryption key is missing. Ask an admin to run `doctor`.") from None

    def test_and_store(self) -> None:
        with self._sole_use():
            self._test_and_store()

    def store_untested(self) -> None:
        """Store the secret without testing it. The next tick polls it."""
        with self._sole_use():
            self._store(self.secret)

    def _test_and_store(self) -> None:
        provider, started = PROVIDERS[self.account.provider], timezone.now()
        poll = Poll(
            secret=self.secret,
            options=self.account.options,
            now=started,
            http=Http(provider.slug, started),
            commit=self._keep_if_renewed,
            read_from=feeds.read_from([self.account.pk or 0], started).get(
                self.account.pk, feeds.revised_from(started)
            ),
        )
        if self.irreplaceable:
            self._store(self.secret, leased_until=started + LEASE)
        release_connection()
        outcome = fetch(provider, poll)
        if outcome.status is not Status.OK and not self._stored:
            if outcome.status in _REFUSALS:
                raise NotConnected(outcome.message)
            if self._reconnecting and not self.account.needs_reconnecting:
                raise NotConnected(f"{outcome.message} The old credential stays, as this one could not be tested.")
        if not (self._stored or self._reconnecting) and (twin := self._own_twin(outcome.readings)):
            raise NotConnected(f"You have connected this seat already, as “{twin}”. Reconnect it under My accounts.")
        cadence = Cadence(provider.intervals_for(poll.secret), Policy().provider(provider.slug).interval)
        with transaction.atomic():
            self._store(poll.secret, memo=poll.memo)
            settle(Result.of(self.account, outcome, started, cadence), reconnected=self._reconnecting)

    def _own_twin(self, readings: Sequence[Reading]) -> Account | None:
        """The member's account that certainly has all of these seats."""
        own = Account.objects.filter(member=self.account.member, provider=self.account.provider, collected=False)
        if same_secret := own.filter(credential__fingerprint=self._fingerprint).first():
            return same_secret
        for reading in readings:
            if not (reading.org and reading.holder):
                return None
            digest = "" if reading.org.placeholder else org_digest(self.account.provider, reading.org.id)
            own = own.filter(seats__identity=identity_of(self.account.provider, digest, reading.holder, ""))
        return own.first() if readings else None

    def twins(self) -> list[Account]:
        """The other accounts, of those the owner can see, that have this credential or one of its seats."""
        account = self.account
        same_seat = Q(seats__identity__in=account.seats.filter(present=True).values("identity"), seats__present=True)
        same = Q(credential__fingerprint=self._fingerprint) | same_seat
        others = Lens(account.member).accounts().filter(same, provider=account.provider).exclude(pk=account.pk)
        return list(others.exclude(member=None).select_related("member").distinct())

    @contextmanager
    def _sole_use(self) -> Iterator[None]:
        """Make sure that a refresh token goes to one account, once.

        That holds when its form is sent twice at the same time.
        """
        if not credentials.is_refreshable(self.secret):
            yield
            return
        reservation = f"login:{self._fingerprint}"
        if not cache.add(reservation, True, LEASE.total_seconds()):
            raise NotConnected("This login is being connected right now. It will be under My accounts in a moment.")
        try:
            if Credential.objects.filter(fingerprint=self._fingerprint).exists():
                raise NotConnected(
                    "This login is already connected, and using its refresh token twice would end it. Make a new login."
                )
            yield
        finally:
            cache.delete(reservation)

    def _keep_if_renewed(self, secret: Secret) -> None:
        # Renewing spent the pasted token, so this is now the only copy of the login.
        if credentials.is_refreshable(secret):
            self._store(secret, leased_until=timezone.now() + LEASE)

    @transaction.atomic
    def _store(self, secret: Secret, *, leased_until: datetime | None = None, memo: Secret | None = None) -> None:
        account = self.account
        # Replacing the lease also drops the result of a poll that is still using the old credential.
        account.leased_until, account.next_poll_at, account.collected = leased_until, timezone.now(), False
        account.failures, account.failing_since, account.refusals, account.worked = 0, None, 0, False
        if account.pk:
            begun_anew = ("failures", "failing_since", "refusals", "worked")
            account.save(update_fields=["options", "collected", "leased_until", "next_poll_at", *begun_anew])
        else:
            account.save()
        credentials.store(account, secret, entered=self._fingerprint, memo=memo)
        if not self._stored:
            verb = "Reconnected" if self._reconnecting else "Connected"
            audit(self.by, Topic.CREDENTIAL, f"{verb} {account.spec.name} for {account.owner.email}.")
        self._stored = True
