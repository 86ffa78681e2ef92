"""Storing a month of polls as `history.record` would have, in memory and with a few bulk inserts."""

from dataclasses import replace
from datetime import date, datetime, timedelta

from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.alerts.detect.audience import event_about
from openusage_web.alerts.detect.rules import percents_passed
from openusage_web.alerts.models import Event, Kind
from openusage_web.demo.past import PastPoll
from openusage_web.gauges.units import CAP
from openusage_web.history.apply_reading import Step, advance, begin
from openusage_web.history.models import Metric, Seat
from openusage_web.history.placing import describe, seat_for
from openusage_web.history.record import record
from openusage_web.history.seat_condition import condition_of
from openusage_web.install.bulk_sql import insert_rows
from openusage_web.ledger import rebuild
from providers.kit.readings import DayUsage, Reading

_ALERTS_AT, _ALERTS_FOR, _UNREAD_FOR = (80, CAP), timedelta(days=14), timedelta(days=2)


class Backfill:
    """Writes the past of an account with one seat and no history yet."""

    def __init__(self, account: Account, fresh_for: timedelta) -> None:
        self._account, self._fresh_for = account, fresh_for
        self._fingerprint = account.credential.fingerprint
        self._last: tuple[datetime, Reading] | None = None
        self._seats: list[Seat] = []
        self._metrics: dict[str, Metric] = {}
        self._steps: list[Step] = []
        self._alerts: list[Event] = []
        self._days: dict[tuple[date, str], DayUsage] = {}

    def add(self, poll: PastPoll) -> None:
        current = {key: metric for key, metric in self._metrics.items() if not metric.retired_at}
        for metric in current.values():
            self._confirm(metric, poll.previous_at)
        for reading in poll.outcome.readings:
            earlier = len(self._steps)
            seat = self._seats[0] if self._seats else seat_for(self._account, reading, self._seats, pushed=False)
            describe(seat, reading, poll.at, self._fingerprint, pushed=False)
            seat.verdict, seat.read_at, self._last = reading.verdict or "", poll.at, (poll.at, reading)
            for position, seen in enumerate(reading.metrics):
                if seen.key not in self._metrics:
                    self._metrics[seen.key] = new = Metric(seat=seat, key=seen.key, fresh_until=poll.at)
                    begin(new, seen, poll.at)
                    new.save()
                elif step := advance(self._metrics[seen.key], seen, poll.at):
                    self._steps.append(step)
                metric = self._metrics[seen.key]
                metric.position, metric.fresh_until = position, poll.at + self._fresh_for
                current.pop(seen.key, None)
            for metric in current.values():
                metric.retired_at = poll.at
            self._days |= {(day.day, day.model): day for day in reading.days}
            for step in self._steps[earlier:]:
                self._alert(step, poll.at)

    def _alert(self, step: Step, at: datetime) -> None:
        """Put a threshold that was passed into the owner's inbox."""
        passed = percents_passed(step)
        if any(level in passed for level in _ALERTS_AT) and (age := timezone.now() - at) < _ALERTS_FOR:
            current = [metric for metric in self._metrics.values() if not metric.retired_at]
            event = event_about(step.metric, at, condition_of(current, step.metric.seat.verdict, at))
            event.kind, event.member_id, event.read = Kind.THRESHOLD, self._account.member_id, age > _UNREAD_FOR
            self._alerts.append(event)

    def _confirm(self, metric: Metric, at: datetime) -> None:
        """Extend a metric's run to `at`, as polls that found nothing new would have."""
        if metric.resets_at and metric.sample.is_idle:
            metric.resets_at += at - metric.observed_at
        metric.observed_at, metric.fresh_until = at, at + self._fresh_for

    def save(self) -> None:
        """Store it all, and build the ledger from it as an upgrade does."""
        self._seats[0].save()
        for metric in self._metrics.values():
            metric.save()
        insert_rows([step.snapshot for step in self._steps if step.snapshot])
        insert_rows([step.cycle for step in self._steps if step.cycle])
        Event.objects.bulk_create(self._alerts)
        if self._last and self._days:
            at, reading = self._last
            reported = replace(reading, days=tuple(self._days.values()), covered=())
            record(self._account, [reported], at, fresh_for=self._fresh_for)
        rebuild.build([self._seats[0].pk])
