from django.db import models
from django.utils import timezone

from openusage_web.collector.counts import Counts
from openusage_web.history.models import Seat
from openusage_web.team.models import Member


class Laptop(models.Model):
    """One pairing. Its token can push its member's figures and read their status, and nothing else."""

    member = models.ForeignKey(Member, models.CASCADE, related_name="laptops")
    name = models.CharField(max_length=100)
    #: A digest that stays the same when the laptop is paired again.
    machine = models.CharField(max_length=64)
    token_digest = models.CharField(max_length=64, unique=True)
    #: Makes the pairing code single-use, which is why a revoked laptop keeps its row.
    code_digest = models.CharField(max_length=64, unique=True)
    paired_at = models.DateTimeField(default=timezone.now)
    revoked_at = models.DateTimeField(null=True)
    pushed_at = models.DateTimeField(null=True)

    #: Its token totals are complete up to here.
    counted_at = models.DateTimeField(null=True)
    #: Of the zone in which it cuts days, in seconds.
    utc_offset = models.IntegerField(default=0)

    # The rate limit: pushes tried since a minute began.
    minute_began = models.DateTimeField(default=timezone.now)
    minute_pushes = models.PositiveIntegerField(default=0)


class TokenDay(models.Model):
    """One model's tokens on one machine's local day. It hangs on the seat, which can move between accounts."""

    seat = models.ForeignKey(Seat, models.CASCADE, related_name="token_days", db_index=False)
    date = models.DateField()
    machine = models.CharField(max_length=64)
    model = models.CharField(max_length=100)
    #: One of the values in `collector.counts`.
    pricing = models.CharField(max_length=10)

    input = models.BigIntegerField(default=0)
    output = models.BigIntegerField(default=0)
    cache_write_5m = models.BigIntegerField(default=0)
    cache_write_1h = models.BigIntegerField(default=0)
    cache_read = models.BigIntegerField(default=0)
    logged_usd = models.DecimalField(max_digits=16, decimal_places=6, default=0)

    #: Which of the machine's ledgers counted this, and when.
    ledger = models.CharField(max_length=32)
    counted_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["seat", "date", "machine", "model", "pricing"], name="one_total_per_day_machine_and_model"
            )
        ]

    @property
    def counts(self) -> Counts:
        return Counts(*(getattr(self, kind) for kind in Counts._fields))
