from django.db import models
from django.utils import timezone

from openusage_web.history.models import Seat
from openusage_web.ledger.models import Feed


class IngestToken(models.Model):
    """Lets whoever holds it report use, and nothing else. One is on every laptop of a team."""

    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    #: The email domains that may report with it, with spaces between them. Empty for any.
    domains = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    used_at = models.DateTimeField(null=True)
    #: Why a report was last turned away, and when. The clients show nobody such an answer.
    problem = models.CharField(max_length=300, blank=True)
    problem_at = models.DateTimeField(null=True)

    def allows(self, email: str) -> bool:
        return not (email and self.domains) or email.rpartition("@")[2] in self.domains.split()


class Reporter(models.Model):
    """One client of one person in one org, and the feed that its use goes to."""

    #: `events.key_of` its `Sender`, so that no email is kept here.
    key = models.BigIntegerField(primary_key=True)
    feed = models.ForeignKey(Feed, models.CASCADE, related_name="reporters")
    plan = models.CharField(max_length=40, blank=True)
    version = models.CharField(max_length=40, blank=True)
    reported_at = models.DateTimeField()


class Counted(models.Model):
    """An event that is in the ledger. It is kept for as long as a repeat of it would be accepted."""

    key = models.BigIntegerField(primary_key=True)
    day = models.DateField(db_index=True)


class Conversation(models.Model):
    """Joins quota figures, which name only a conversation of Claude Code, to the seat that its log events name."""

    key = models.BigIntegerField(primary_key=True)
    #: Null until a log event, which comes some seconds after the first figures of each login.
    seat = models.ForeignKey(Seat, models.CASCADE, null=True, related_name="+")
    seen_at = models.DateTimeField(default=timezone.now, db_index=True)
    #: Its last figures: the percent and reset of each window, and when they came.
    windows = models.JSONField(default=dict)
    measured_at = models.DateTimeField(null=True)
    #: How long its requests had taken by then, as a status line tells it.
    api_time = models.FloatField(null=True)
