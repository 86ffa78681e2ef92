"""Claude's quota from the plugin or a managed status line, which name only a conversation.

The conversation's log events say whose it is. Whichever of the two comes first waits in its `Conversation`.
A conversation can go on under another login, as when someone has hit a limit, so the join is not for good.
The log events also show whether work goes on past a full window.
"""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from django.db import transaction

from openusage_web.accounts.models import Account
from openusage_web.collector import statusline, values
from openusage_web.gauges.cycles import RESET_JUMP
from openusage_web.gauges.work import Verdict
from openusage_web.history.models import Metric, Seat, instant
from openusage_web.history.record import record_seats
from openusage_web.team.policy import Policy
from openusage_web.telemetry.events import ID, Event, key_of
from openusage_web.telemetry.models import Conversation, IngestToken
from openusage_web.telemetry.otlp import Refusal
from providers.claude.usage import usage_metrics
from providers.kit.readings import Reading
from providers.kit.tidy import tidy

#: After this long without news a seat counts as idle.
FRESH_FOR = timedelta(minutes=15)
#: How long figures wait for a log event, and how many conversations may be waiting. A later event is of another turn,
#: which may be another login's.
WAITS_FOR, MOST_WAITING = timedelta(minutes=2), 10_000
KEPT_FOR = timedelta(days=7)
#: The seconds by which a log event may trail its request: the client sends them in batches, and tries again.
REPORTED_WITHIN = 15

#: By name, a percent and a reset.
Windows = dict[str, list[float | None]]


def receive(token: IngestToken, body: bytes, now: datetime) -> str:
    """Store a report, and return its figures as a status line."""
    try:
        report = values.mapping(json.loads(body))
    except (ValueError, RecursionError):
        report = {}
    name = report.get("session_id")
    if not (isinstance(name, str) and ID.fullmatch(name)):
        raise Refusal(400, "Quota comes as a JSON object with `session_id`, `five_hour` and `seven_day`.")
    windows = statusline.windows_of(report, now.timestamp())
    api_time = values.number(report.get("total_api_duration_ms"), 1e15)
    # A status line of a conversation without requests, as after /clear, shows the terminal's old figures.
    if windows and api_time != 0:
        _measure(key_of(token.pk, name), {key: list(window) for key, window in windows.items()}, api_time, now)
    return statusline.line(windows, now.timestamp())


@transaction.atomic
def _measure(key: int, windows: Windows, api_time: float | None, now: datetime) -> None:
    known = Conversation.objects.filter(pk=key).exists()
    if not known and Conversation.objects.filter(seat=None).count() >= MOST_WAITING:
        why = "Too many conversations have sent quota but no log events. Check the OTEL_ settings."
        raise Refusal(429, why, {"Retry-After": "300"})
    conversation, _ = Conversation.objects.select_for_update().get_or_create(pk=key)
    # An idle status line repeats itself, less any window that has ended.
    same = all(conversation.windows.get(name) == window for name, window in windows.items())
    if same and api_time is not None and api_time == conversation.api_time:
        return
    if _may_be_another_login(conversation.windows, windows):
        conversation.seat = None
    # Readings are ordered by whole seconds.
    last = conversation.measured_at
    at = last + timedelta(seconds=1) if last and abs(now - last) < timedelta(seconds=1) and not same else now
    conversation.windows, conversation.api_time = windows, api_time
    conversation.measured_at, conversation.seen_at = at, now
    conversation.save()
    _record(conversation)


def _may_be_another_login(before: Windows, windows: Windows) -> bool:
    """Whether the longest window that both have resets at another time."""
    for name in ("seven_day", "five_hour"):
        if name in before and name in windows and (old := before[name][1]) and (new := windows[name][1]):
            return abs(new - old) > RESET_JUMP
    return False


@transaction.atomic
def join(token: IngestToken, name: str, seat_id: int, now: datetime) -> None:
    """Note whose a conversation is, and store the figures that were waiting for that."""
    conversation, _ = Conversation.objects.select_for_update().get_or_create(pk=key_of(token.pk, name))
    waited = conversation.seat_id is None and now - conversation.seen_at <= WAITS_FOR
    if conversation.seat_id != seat_id and not waited:
        conversation.windows, conversation.measured_at = {}, None
    conversation.seat_id, conversation.seen_at = seat_id, now
    conversation.save()
    if waited:
        _record(conversation)


def note_served(seat_id: int, events: Sequence[Event], now: datetime) -> None:
    """Take a request that began after the seat's window had filled to show that extra usage pays past it."""
    # A request cannot have ended after it was reported, whatever its laptop's clock says.
    began = max((min(event.at, now.timestamp()) - event.seconds for event in events), default=0)
    full = Metric.objects.filter(seat=seat_id, resets_at__gt=now, capped_since__lt=began - REPORTED_WITHIN)
    if full.exists():
        _judge(seat_id, Verdict.OVERFLOW_ON, began, now)


def note_refusal(reporter_key: int, at: float, now: datetime) -> None:
    """Take a request that met a limit to show that extra usage is spent, or has been switched off."""
    paying = Seat.objects.filter(feeds__reporters=reporter_key, verdict=Verdict.OVERFLOW_ON)
    for seat_id in paying.values_list("pk", flat=True):
        _judge(seat_id, Verdict.OVERFLOW_OFF, min(at, now.timestamp()), now)


@transaction.atomic
def _judge(seat_id: int, verdict: Verdict, shown_at: float, now: datetime) -> None:
    """Change a seat's verdict, unless a later sign has decided it. Terminals report out of order, and try again."""
    if (seat := _locked_seat(seat_id)) is None:
        return
    shown = datetime.fromtimestamp(shown_at, UTC)
    if not (seat.verdict_shown_at and shown < seat.verdict_shown_at <= now):
        seat.verdict_shown_at = shown
        seat.save(update_fields=["verdict_shown_at"])
        reading, at = Reading(metrics=(), verdict=verdict), max(now, seat.read_at or now)
        record_seats(seat.account, {seat: reading}, at, fresh_for=FRESH_FOR, pushed=True)


def forget_conversations(now: datetime) -> None:
    Conversation.objects.filter(seen_at__lt=now - KEPT_FOR).delete()
    Conversation.objects.filter(seat=None, seen_at__lt=now - WAITS_FOR).delete()


def _locked_seat(seat_id: int) -> Seat | None:
    """The seat, with the lock on its account. None if that is paused or switched off."""
    accounts = Account.objects.select_for_update(of=["self"], no_key=True)
    account = accounts.filter(seats=seat_id, paused=False).first()
    if account is None or not Policy().provider(account.provider).enabled:
        return None
    seat = Seat.objects.select_related("org").get(pk=seat_id)
    seat.account = account
    return seat


def _record(conversation: Conversation) -> None:
    if not (conversation.seat_id and conversation.measured_at and (seat := _locked_seat(conversation.seat_id))):
        return
    # In the shape of the usage report that a poll gets, so that both give the same metrics.
    usage = {
        key: {"utilization": percent, "resets_at": resets_at and instant(resets_at).isoformat()}
        for key, (percent, resets_at) in conversation.windows.items()
    }
    # The figures say nothing of extra usage, so what the log events have shown of it stands.
    verdict = Verdict(seat.verdict) if seat.verdict else None
    reading = tidy(Reading(metrics=tuple(usage_metrics(usage, conversation.measured_at)), verdict=verdict))
    record_seats(seat.account, {seat: reading}, conversation.measured_at, fresh_for=FRESH_FOR, pushed=True)
