"""One attempt at one delivery: check that it is still allowed, true and welcome, then send it.

Quiet hours and retries can hold an alert back until it is no longer true. Then it is not sent.
"""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import partial

from django.conf import settings
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential, Status
from openusage_web.advice.digest import weekly_digest
from openusage_web.alerts.deliver import addresses, chat, mail, outbox
from openusage_web.alerts.deliver.errors import NotDelivered
from openusage_web.alerts.detect.balances import TOPPED_UP
from openusage_web.alerts.detect.credentials import EXPIRY_JITTER
from openusage_web.alerts.message_text import Message, Writer
from openusage_web.alerts.models import FILLING, Channel, Delivery, Event, Kind, Mark, Preferences
from openusage_web.alerts.visibility import RELATED, visible
from openusage_web.dashboard.lens import Lens
from openusage_web.gauges.work import Work
from openusage_web.history.models import Metric, Seat
from openusage_web.history.seat_condition import condition_of
from openusage_web.install import vault
from openusage_web.install.connections import release_connection

log = logging.getLogger(__name__)
State = Delivery.State


class _Dropped(Exception):
    """A delivery must not be sent, now or later. The message says why."""


def attempt(pk: int) -> bool:
    """Try to send one delivery, and store the outcome. False if the destination failed."""
    delivery = outbox.take(pk, timezone.now())
    if delivery is None:
        return True
    try:
        _deliver(delivery)
    except _Dropped as reason:
        outbox.settle(delivery, State.DROPPED, str(reason))
    except NotDelivered as failure:
        outbox.settle_failure(delivery, str(failure), failure.retry_after)
        return False
    except Exception as error:
        # Neither its text nor its traceback: either can quote the URL.
        log.error("Delivery %s failed with %s", pk, type(error).__name__)
        outbox.settle_failure(delivery, f"A fault in OpenUsage Web stopped it ({type(error).__name__}).", 0)
        return False
    return True


def _deliver(delivery: Delivery) -> None:
    lens = Lens(delivery.member)
    event = delivery.event = Event.objects.select_related(*RELATED).get(pk=delivery.event_id)
    if not visible(lens, [event]):
        raise _Dropped("The team may no longer see what it is about.")
    if reason := outdated(delivery, lens.now):
        raise _Dropped(reason)
    if held_until := _held_until(delivery, lens.now):
        outbox.settle(delivery, State.WAITING, "Held for quiet hours.", due_at=held_until)
        return
    send, message = _sender(delivery), _message(lens, event)
    release_connection()
    send(message)
    outbox.settle(delivery, State.SENT, "Sent.", tried=True)


def _held_until(delivery: Delivery, now: datetime) -> datetime | None:
    member, event = delivery.member, delivery.event
    if member is None or event.kind == Kind.TEST:
        return None
    wishes = Preferences.of(member.pk)
    if wishes.mutes(event.account_id) or (delivery.channel is None and not wishes.email):
        raise _Dropped("Muted since.")
    if wishes.quiet_from is None or wishes.quiet_until is None:
        return None
    return quiet_ends(wishes.quiet_from, wishes.quiet_until, member.zone, now)


def _message(lens: Lens, event: Event) -> Message:
    writer = Writer(lens)
    message = writer.with_room(event)
    with timezone.override(lens.viewer.zone if lens.viewer else None):
        message.lines += weekly_digest(lens) if event.kind == Kind.DIGEST else writer.age(event)
    if event.kind == Kind.DIGEST and not message.lines:
        raise _Dropped("There is no seat to report on.")
    return message


def _sender(delivery: Delivery) -> Callable[[Message], None]:
    if delivery.channel:
        return partial(chat.send, _address(delivery.channel))
    if delivery.member and settings.EMAIL_ENABLED:
        return partial(mail.send, delivery.member.email)
    raise _Dropped("This server no longer sends email.")


def _address(channel: Channel) -> addresses.Address:
    try:
        any_host = channel.owner is None or channel.owner.is_admin
        return addresses.parse(vault.unseal(channel.url), any_host=any_host, stored_as=channel.service)
    except vault.VaultError:
        raise NotDelivered("The server's key cannot decrypt this channel's URL. Enter the URL again.") from None
    except addresses.BadAddress as refusal:
        raise _Dropped(str(refusal)) from None


def outdated(delivery: Delivery, now: datetime) -> str:
    """Why a waiting alert is no longer true. Empty if it still is."""
    event = delivery.event
    if event.budget_id or event.feed_id:
        return "The month has ended since." if event.budget_id and event.cycle_has_ended(now) else ""
    if event.metric is None and event.kind in (Kind.BLOCKED, Kind.USABLE):
        blocked = Seat.objects.filter(account=event.account_id, work=Work.BLOCKED).exists()
        return "" if blocked == (event.kind == Kind.BLOCKED) else "The provider has changed its verdict since."
    if event.metric is None:
        return _mended(event, event.account) if event.account else ""
    if why := _changed(event, event.metric, now):
        return why
    same_way = Delivery.objects.filter(member=delivery.member_id, channel=delivery.channel_id)
    newer = same_way.filter(event__metric=event.metric, event__gt=event.pk)
    return "A newer alert about the same figure took its place." if newer.exists() else ""


def _changed(event: Event, metric: Metric, now: datetime) -> str:
    if event.kind == Kind.USABLE:
        seat = condition_of(metric.seat.metrics.all(), metric.seat.verdict, now)
        stopped = seat.work is Work.BLOCKED or (seat.work is Work.LIMITED and metric in seat.causes)
        return "The seat is at a cap again." if stopped else ""
    if event.kind in FILLING and event.cycle_has_ended(now):
        return "The window has reset since."
    if Mark.objects.filter(metric=metric, rule=TOPPED_UP, at__gte=event.at).exists():
        return "It has been topped up since."
    if event.kind == Kind.FORECAST and metric.fresh_until <= now:
        return "The readings behind the forecast have gone stale."
    return ""


def _mended(event: Event, account: Account) -> str:
    if event.ends_at:
        same = Credential.objects.filter(account=account, expires_at__lte=event.ends_at + EXPIRY_JITTER)
        if not same.exists():
            return "The credential has been replaced since."
        return "The credential has been rejected since." if account.status == Status.AUTH else ""
    still_failing = account.failing_since is not None and account.failing_since <= event.at
    return "" if still_failing else "The account has been read successfully since."


def quiet_ends(start: time, end: time, zone: tzinfo, now: datetime) -> datetime | None:
    """When the quiet hours that `now` falls in end. They may run past midnight."""
    local = now.astimezone(zone)
    clock = local.time()
    if not (start <= clock < end if start < end else clock >= start or clock < end):
        return None
    day = local.date() + timedelta(days=clock >= end)
    # When the clocks go back, the end can come twice.
    ends = (datetime.combine(day, end.replace(fold=fold), zone).astimezone(UTC) for fold in (0, 1))
    return next((moment for moment in ends if moment > now), None)
