from django.db import models

from openusage_web.accounts.models import Account, Status


class PollStreak(models.Model):
    """Finished polls in a row that had one outcome. The current streak is on the account."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="streaks")
    status = models.CharField(max_length=16, choices=Status)
    message = models.TextField(blank=True)
    first_at = models.DateTimeField()
    last_at = models.DateTimeField()
    polls = models.PositiveIntegerField()


class Heartbeat(models.Model):
    """One row: when a worker last ran a tick, which takes beat, the broker, a worker and the database."""

    id = models.SmallIntegerField(primary_key=True, default=1)
    at = models.DateTimeField()
