from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from django.db import models

from openusage_web.accounts.models import Account
from openusage_web.gauges.chance import TrackRecord
from openusage_web.gauges.cycles import Sample
from openusage_web.gauges.work import Role
from openusage_web.install.clock import horizon
from openusage_web.people.models import Person
from providers.kit.tidy import AMOUNT_PLACES, MAX_KEY, MAX_TEXT

#: How the digest of an org begins that an admin made by merging others.
MERGED = "merged "


def epoch(moment: datetime | None) -> int | None:
    return int(moment.timestamp()) if moment else None


def instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def amount_field() -> "models.DecimalField[Any, Decimal | None]":
    return models.DecimalField(max_digits=16 + AMOUNT_PLACES, decimal_places=AMOUNT_PLACES, null=True)


class Org(models.Model):
    """A provider's organization, or several that an admin has merged. An account that names none has one to itself."""

    provider = models.CharField(max_length=32)
    #: `seats.org_digest` of the provider's id, which is all that a laptop sends.
    digest = models.CharField(max_length=64, unique=True)
    external_id = models.CharField(max_length=MAX_TEXT, blank=True)
    name = models.CharField(max_length=MAX_TEXT, blank=True)
    #: False where the provider did not say which org this is.
    identified = models.BooleanField()
    #: The name that an admin gave it. No poll changes this or `merged_into`.
    given_name = models.CharField(max_length=MAX_TEXT, blank=True, default="", db_default="")
    #: The org that it is shown as part of, which has no seats of its own and is merged into no other.
    merged_into = models.ForeignKey("self", models.SET_NULL, null=True, related_name="parts")

    @property
    def shown_id(self) -> int:
        return self.merged_into_id or self.pk

    @property
    def is_merged(self) -> bool:
        """Whether it is made of other orgs."""
        return self.digest.startswith(MERGED)


class Seat(models.Model):
    """A person's seat in an org, or the org's pool, as one account reports it."""

    class Joining(models.TextChoices):
        BY_EVIDENCE = ""
        BY_ADMIN = "admin"
        APART = "apart"

    account = models.ForeignKey(Account, models.CASCADE, related_name="seats")
    org = models.ForeignKey(Org, models.CASCADE, related_name="seats")
    person = models.ForeignKey(Person, models.SET_NULL, null=True, related_name="seats")
    #: Whom a team account reports here: an email, a login or `key:NAME`. Empty for a member's own seat, and for the
    #: figures of a whole org.
    subject = models.CharField(max_length=320, blank=True, default="")
    #: Whether the subject is on the vendor's roster, and when they last used it, where the vendor says.
    active = models.BooleanField(null=True)
    last_active_at = models.DateTimeField(null=True)
    #: Who decides whether a source's seat is one of its person's own, and which that is if an admin did.
    joining = models.CharField(max_length=5, choices=Joining, blank=True, default=Joining.BY_EVIDENCE)
    joined_to = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    #: The keys by which `history.placing` says which seats are the same seat, and which draw on the same money.
    identity = models.CharField(max_length=32, blank=True, db_index=True)
    pool = models.CharField(max_length=32, blank=True)
    #: The fingerprint of the credential that last read it, and since when that has, in Unix seconds.
    credential = models.CharField(max_length=64, blank=True)
    credential_since = models.BigIntegerField(default=0)
    plan = models.CharField(max_length=MAX_TEXT, blank=True)
    plan_changed_at = models.DateTimeField(null=True)
    metered = models.BooleanField(default=False)
    holder = models.CharField(max_length=MAX_TEXT, blank=True)
    #: The `gauges.work.Verdict` of its last reading, if that had one.
    verdict = models.CharField(max_length=16, blank=True)
    #: If telemetry gave that verdict: the time of the request that showed it.
    verdict_shown_at = models.DateTimeField(null=True)
    read_at = models.DateTimeField(null=True)
    #: Until when a browser's last reading of it is fresh, and so outranks what a laptop has cached.
    watched_until = models.DateTimeField(null=True)
    #: Ids that still lead to it: of its org before that was named, and of the laptops' account that it was taken from.
    former_org = models.BigIntegerField(null=True)
    former_account = models.BigIntegerField(null=True)

    # Its condition, as `history.stored_condition` keeps it.
    work = models.CharField(max_length=10, blank=True)
    worst = models.FloatField(null=True)
    hits_at = models.BigIntegerField(null=True)
    stale = models.BooleanField(default=False)
    present = models.BooleanField(default=False)
    #: It has windows that tell of its size, so that it gets advice.
    sized = models.BooleanField(default=False)
    judged_at = models.DateTimeField(null=True)
    holds_until = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "org", "subject"], name="one_seat_per_subject")]


class HeldPlan(models.Model):
    """A plan that a seat had from one time until its next."""

    seat = models.ForeignKey(Seat, models.CASCADE, related_name="plans")
    name = models.CharField(max_length=MAX_TEXT, blank=True)
    metered = models.BooleanField()
    since = models.DateTimeField()


class Figures(models.Model):
    percent = models.FloatField(null=True)
    used = amount_field()
    limit = amount_field()
    remaining = amount_field()
    window_seconds = models.PositiveIntegerField(null=True)

    class Meta:
        abstract = True


class Metric(Figures):
    """The current value, with its open run and its open cycle: the dashboard reads nothing else.

    The flags are those of `providers.kit.readings.Metric`.
    """

    seat = models.ForeignKey(Seat, models.CASCADE, related_name="metrics", db_index=False)
    key = models.CharField(max_length=MAX_KEY)
    label = models.CharField(max_length=MAX_TEXT)
    unit = models.CharField(max_length=16)
    position = models.PositiveSmallIntegerField(default=0)
    role = models.CharField(max_length=10, default=Role.ACCOUNT.value)
    feature = models.CharField(max_length=MAX_TEXT, blank=True)
    refills = models.BooleanField(default=False)
    shared = models.BooleanField(default=False)
    detail = models.BooleanField(default=False)
    spend = models.BooleanField(default=False)
    resets_at = models.DateTimeField(null=True)
    as_of = models.DateTimeField(null=True)

    observed_at = models.DateTimeField()
    #: After this the value is stale or, if a laptop pushed it, idle.
    fresh_until = models.DateTimeField()
    pushed = models.BooleanField(default=False)
    #: When a good reading no longer had it. It keeps its history.
    retired_at = models.DateTimeField(null=True)
    #: Set while the call that gives the limit fails: when that last worked.
    limit_seen_at = models.DateTimeField(null=True)
    #: The time, and the reading's percents by key, of a pushed fall that no second reading has borne out yet.
    unproven = models.JSONField(null=True)

    #: Its `gauges.chance.TrackRecord`, and by that, until when it is at risk and when it would reach the cap.
    track = models.JSONField(null=True)
    at_risk_until = models.BigIntegerField(null=True)
    caps_at = models.BigIntegerField(null=True)

    # The open run, which becomes a Snapshot when it ends.
    first_seen = models.BigIntegerField()
    after_gap = models.BooleanField(default=False)

    # The open cycle, which becomes a Cycle when it ends.
    cycle = models.PositiveIntegerField(default=1)
    #: Null while no window is open.
    cycle_started = models.BigIntegerField(null=True)
    peak = models.FloatField(null=True)
    capped_since = models.BigIntegerField(null=True)
    #: Of earlier stretches at the cap in this cycle.
    capped_seconds = models.PositiveIntegerField(default=0)
    #: The last reading looked like an early reset, and the next one decides.
    doubted = models.BooleanField(default=False)
    #: The cycle that it left last, or seems to have left.
    former = models.JSONField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["seat", "key"], name="one_metric_per_seat_and_key")]

    @property
    def sample(self) -> Sample:
        return Sample(self.observed_at.timestamp(), self.percent, epoch(self.resets_at), self.window_seconds)

    @property
    def measured(self) -> Sample:
        """The sample at the time that its figure reaches, which for a report of finished days is before the poll."""
        return self.sample._replace(at=min(self.as_of or self.observed_at, self.observed_at).timestamp())

    @property
    def track_record(self) -> TrackRecord:
        return TrackRecord.from_json(self.track)

    def is_fresh(self, now: datetime) -> bool:
        """Whether it was confirmed lately. A reading from the future is of unknown age, so it was not."""
        return self.fresh_until > now and self.observed_at <= horizon(now)


class Snapshot(Figures):
    """A finished run of polls with the same values.

    Times are Unix seconds: half the size of SQLite's text dates, and either database can group by them.
    """

    pk = models.CompositePrimaryKey("metric_id", "last_seen")
    metric = models.ForeignKey(Metric, models.CASCADE, related_name="snapshots", db_index=False)
    first_seen = models.BigIntegerField()
    last_seen = models.BigIntegerField()
    #: As reported at `last_seen`.
    resets_at = models.BigIntegerField(null=True)
    #: Nothing is known of the time between the run before and this one.
    after_gap = models.BooleanField(default=False)
    cycle = models.PositiveIntegerField()


class Cycle(models.Model):
    """A finished cycle of a gauge, kept for good."""

    metric = models.ForeignKey(Metric, models.CASCADE, related_name="cycles", db_index=False)
    number = models.PositiveIntegerField()
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField()
    peak = models.FloatField()
    capped_seconds = models.PositiveIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["metric", "number"], name="one_cycle_per_number")]
