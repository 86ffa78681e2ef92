"""The counters and balances that a viewer may see, with their history. Hidden money never gets in."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import Q, QuerySet

from openusage_web.accounts.models import Credential
from openusage_web.costs.counting import Level
from openusage_web.costs.levels import levels_since
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import Tile
from openusage_web.gauges.wording import DAY
from openusage_web.history.models import DailyUsage, Metric, Seat, instant
from providers.kit.readings import is_money

#: Rows by the first second of their UTC day.
Ledger = dict[int, list[DailyUsage]]

_EPOCH = date(1970, 1, 1)


@dataclass(eq=False)
class Source:
    metric: Metric
    #: Without gauges: it is here for the seat's names and links.
    tile: Tile
    fingerprint: str | None
    levels: list[Level]
    ledger: Ledger

    @property
    def org_id(self) -> int | None:
        """The org whose money this is, where the provider says. An org named after the user says nothing of a team."""
        seat = self.metric.seat
        named = seat.org.identified and (not seat.holder or seat.org.external_id != seat.holder)
        return seat.org_id if self.metric.shared and named else None

    @cached_property
    def finished_days(self) -> list[Level]:
        """The ledger in the shape of a history, to compare it with another."""
        over = self.metric.observed_at.timestamp() - DAY
        days = sorted(day_totals(self.ledger).items())
        return [Level(day, day + DAY - 1, amount, after_gap=True) for day, amount in days if day <= over]


class Sources(NamedTuple):
    shown: list[Source]
    #: How many of the seats report spend that is hidden from this viewer.
    hidden_seats: int


def read_sources(lens: Lens, seats: QuerySet[Seat], since: int, cut: int) -> Sources:
    """`seats` narrows `lens.seats()`. History reaches back to `since`, and is exact at `cut`."""
    counted = Q(spend=True, used__isnull=False) | Q(used=None, remaining__isnull=False)
    money = [
        metric for metric in Metric.objects.filter(counted, seat__in=seats).order_by("pk") if is_money(metric.unit)
    ]
    by_id = {seat.pk: seat for seat in seats.select_related("account__member", "org")}
    for metric in money:
        metric.seat = by_id[metric.seat_id]
    hidden = {metric.seat_id for metric in money if metric.spend and lens.hides_costs(metric.seat)}
    shown = [metric for metric in money if not lens.hides_costs(metric.seat)]
    # The day before holds the amounts that the first changes are measured from.
    levels, ledgers = levels_since(shown, since - DAY, cut), read_ledgers({m.seat_id for m in shown}, since - DAY)
    fingerprints = dict(Credential.objects.filter(account__seats__in=seats).values_list("account_id", "fingerprint"))
    sources = [
        Source(
            metric,
            Tile(lens, metric.seat.account, metric.seat, []),
            fingerprints.get(metric.seat.account_id),
            levels[metric.pk],
            _in_currency(ledgers[metric.seat_id], metric.unit) if metric.spend else {},
        )
        for metric in shown
    ]
    return Sources(sources, len(hidden))


def read_ledgers(seat_ids: Iterable[int], since: int) -> dict[int, Ledger]:
    ledgers: dict[int, Ledger] = defaultdict(dict)
    for row in DailyUsage.objects.filter(seat__in=seat_ids, day__gte=instant(since).date()):
        ledgers[row.seat_id].setdefault((row.day - _EPOCH).days * DAY, []).append(row)
    return ledgers


def day_totals(ledger: Ledger) -> dict[int, Decimal]:
    """Without the days for which only tokens are known."""
    known = {day: [row.spend for row in rows if row.spend is not None] for day, rows in ledger.items()}
    return {day: sum(amounts, Decimal(0)) for day, amounts in known.items() if amounts}


def _in_currency(ledger: Ledger, currency: str) -> Ledger:
    return {day: kept for day, rows in ledger.items() if (kept := [row for row in rows if row.currency == currency])}
