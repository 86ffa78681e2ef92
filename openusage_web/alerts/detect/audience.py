"""Who hears of an event, and storing it for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from django.conf import settings

from openusage_web.accounts.models import Account
from openusage_web.alerts.detect.marks import Subject
from openusage_web.alerts.models import FIGURES, Channel, Delivery, Event, Kind, Preferences, Subscription
from openusage_web.alerts.visibility import visible
from openusage_web.dashboard.lens import Lens
from openusage_web.history.models import Metric, Seat
from openusage_web.history.seat_condition import Condition
from openusage_web.team.models import Member, Role

#: The kind of message that a subscription wants about these newly fired rules, if any.
Choice = Callable[[Subscription, Sequence[str]], Kind | None]


def event_about(metric: Metric, at: datetime, condition: Condition) -> Event:
    """An unsaved event with a figure as it is now, and what its seat can do."""
    return Event(
        account=metric.seat.account,
        metric=metric,
        at=at,
        cycle=metric.cycle,
        ends_at=metric.resets_at,
        work=condition.work or "",
        lifts_at=condition.lifts_at,
        **{name: getattr(metric, name) for name in FIGURES},
    )


def if_wanted(kind: Kind) -> Choice:
    return lambda subscription, rules: kind if kind in subscription.kinds else None


@dataclass
class Audience:
    #: The member whose inbox, email and own channels get it.
    member: Preferences | None
    team_channels: list[Channel]

    def tell(self, event: Event) -> None:
        if not (self.member or self.team_channels):
            return
        event.member_id = self.member.pk if self.member else None
        event.save()
        deliveries = [Delivery(event=event, channel=channel) for channel in self.team_channels]
        if self.member:
            targets: list[Channel | None] = [None] if settings.EMAIL_ENABLED and self.member.email else []
            targets += Channel.objects.filter(owner=self.member.pk)
            deliveries += [Delivery(event=event, member_id=self.member.pk, channel=target) for target in targets]
        Delivery.objects.bulk_create(deliveries)


def announce(
    about: Account | Seat,
    event: Event,
    rules: Sequence[str],
    choose: Choice,
    *,
    team_lapsed: datetime | None = None,
    to_team: bool = True,
) -> None:
    """Give the owner and each team channel at most one message about `rules`, which have just been claimed."""
    account = about.account if isinstance(about, Seat) else about
    owners = [Preferences.of(pk) for pk in _owners(about, event)]
    for_owners = {owner: choose(owner, rules) for owner in owners if not owner.mutes(account.pk)}
    channels = list(Channel.objects.filter(owner=None)) if to_team else []
    team_rules = _news_to_the_team(event, rules, team_lapsed) if channels else []
    for_channels = {channel: choose(channel, team_rules) for channel in channels} if team_rules else {}
    for kind in sorted(filter(None, {*for_owners.values(), *for_channels.values()})):
        chosen = [channel for channel, wanted in for_channels.items() if wanted == kind]
        told: list[Preferences | None] = [owner for owner, wanted in for_owners.items() if wanted == kind]
        for number, owner in enumerate(told or [None]):
            event.pk, event.kind, event._state.adding = None, kind, True
            Audience(owner, [] if number else chosen).tell(event)


def _owners(about: Account | Seat, event: Event) -> list[int]:
    """The members whose own concern this is. A team account's key and its org-wide figures are the admins'."""
    account = about.account if isinstance(about, Seat) else about
    if account.member_id:
        return [account.member_id]
    if isinstance(about, Account) or not about.subject:
        return list(Member.objects.filter(role=Role.ADMIN).order_by("pk").values_list("pk", flat=True))
    member_id = about.person.member_id if about.person else None
    return [member_id] if member_id and not _is_told_by_own_account(about, event.metric) else []


def _is_told_by_own_account(seat: Seat, metric: Metric | None) -> bool:
    """Whether the member's own account on this seat has the same limit, and so alerts them itself."""
    if metric is None or metric.limit is None:
        return False
    own = Metric.objects.filter(seat__identity=seat.identity, seat__subject="", seat__person=seat.person_id)
    return own.filter(
        unit=metric.unit, limit=metric.limit, retired_at=None, fresh_until__gt=metric.observed_at
    ).exists()


def _news_to_the_team(event: Event, rules: Sequence[str], lapsed: datetime | None) -> Sequence[str]:
    if not visible(Lens(None), [event]):
        return []
    if (metric := event.metric) is None:
        return rules
    news = Subject.for_team(metric).claim(rules, event.at, lapsed=lapsed)
    # An account that is alone in reporting a figure knows its cycles better than the team's marks do.
    twins = Seat.objects.filter(identity=metric.seat.identity).exclude(pk=metric.seat_id)
    return news if metric.shared or twins.exists() else rules
