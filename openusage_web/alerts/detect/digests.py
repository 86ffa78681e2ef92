"""When the weekly digest is due. What it says is decided as it is sent."""

from datetime import UTC, datetime, time, timedelta

from openusage_web.alerts.detect.audience import Audience
from openusage_web.alerts.models import Channel, Event, Kind, Preferences

MONDAY_AT = time(9)
# More than a change of time zone can move it, so that no week has two.
_LEAST_GAP = timedelta(days=2)


def next_due(subscriber: Preferences | Channel, after: datetime) -> datetime:
    zone = subscriber.member.zone if isinstance(subscriber, Preferences) else UTC
    today = after.astimezone(zone).date()
    due = datetime.combine(today - timedelta(days=today.weekday()), MONDAY_AT, zone)
    return due if due > after else due + timedelta(weeks=1)


def subscribers_due(now: datetime) -> list[Preferences | Channel]:
    return [*Preferences.objects.filter(digest_due__lte=now), *Channel.objects.filter(digest_due__lte=now)]


def issue(subscriber: Preferences | Channel, now: datetime) -> None:
    unissued = type(subscriber).objects.filter(pk=subscriber.pk, digest_due=subscriber.digest_due)
    if not unissued.update(digest_due=next_due(subscriber, now + _LEAST_GAP)):
        return
    if isinstance(subscriber, Channel):
        Audience(None, [subscriber]).tell(Event(kind=Kind.DIGEST, at=now))
    elif not subscriber.muted:
        Audience(subscriber, []).tell(Event(kind=Kind.DIGEST, at=now))
