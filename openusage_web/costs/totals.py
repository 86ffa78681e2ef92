"""Sums over pools. Currencies are never added together, and what is unknown is counted beside a sum, not in it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple, TypeVar

from django.utils import timezone

from openusage_web.costs.pools import Pool
from openusage_web.costs.sources import Ledger
from openusage_web.costs.track import Tally, ledger_time
from openusage_web.gauges.wording import DAY
from openusage_web.history.models import epoch, instant
from providers.kit.periods import add_months

Key = TypeVar("Key", bound=Hashable)


def grouped(pools: Iterable[Pool], key: Callable[[Pool], Key]) -> dict[Key, list[Pool]]:
    groups = defaultdict(list)
    for pool in pools:
        groups[key(pool)].append(pool)
    return groups


@dataclass(frozen=True)
class Total:
    currency: str
    #: None if it is unknown for every pool.
    amount: Decimal | None
    #: Where the history of all its pools, or if `in_part` of some, begins after the range does.
    since: datetime | None
    in_part: bool
    unknown: int
    stale: int
    #: How far the oldest of its figures reaches.
    as_of: datetime

    @classmethod
    def of(cls, pools: list[Pool], start: int, tally: Callable[[Pool], Tally | None] | None = None) -> "Total":
        """Of pools in one currency; by default of what they spent from `start`, which is 0 for all of history."""
        known = [found for pool in pools if (found := tally(pool) if tally else pool.track.tally(start))]
        begins = [found.since for found in known]
        since = max(begins, default=0) if start else min(begins, default=0)
        current = [pool for pool in pools if not pool.is_retired] or pools
        return cls(
            currency=pools[0].currency,
            amount=sum((found.amount for found in known), Decimal(0)) if known else None,
            since=instant(since) if since > start else None,
            in_part=since > start and (start in begins or since - min(begins) >= DAY),
            unknown=len(pools) - len(known),
            stale=sum(pool.is_stale for pool in pools),
            as_of=min(pool.gauge.as_of or pool.gauge.observed_at for pool in current),
        )


def month_bounds(now: datetime) -> tuple[int, int]:
    """In the viewer's zone."""
    first = timezone.localtime(now).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    return int(first.timestamp()), int(add_months(first, 1).timestamp())


@dataclass(frozen=True)
class Outlook:
    """Where the spend in one currency is heading."""

    per_day: Decimal | None
    #: Pools that add what they have spent so far, but nothing for the rest of the month.
    without_pace: int
    month: Total
    month_end: Decimal | None

    @classmethod
    def of(cls, pools: list[Pool], now: datetime) -> "Outlook":
        start, end = month_bounds(now)
        month = Total.of(pools, start, lambda pool: _this_month(pool, start))
        paced = [(pool.per_day, pool.track.until) for pool in pools if pool.per_day is not None]
        without_pace = sum(pool.per_day is None and not pool.is_retired for pool in pools)
        if not paced:
            return cls(None, without_pace, month, None)
        to_come = sum(per_day * (end - max(start, until)) / DAY for per_day, until in paced)
        per_day = sum((per_day for per_day, _ in paced), Decimal(0))
        return cls(per_day, without_pace, month, (month.amount or Decimal(0)) + to_come)


def _this_month(pool: Pool, start: int) -> Tally | None:
    """A counter of the calendar month also knows what was spent before we first read it."""
    gauge, resets_at = pool.gauge, epoch(pool.gauge.resets_at)
    # The provider's month and the viewer's begin less than a day apart.
    monthly = resets_at and gauge.window_seconds and abs(resets_at - gauge.window_seconds - start) < DAY
    if monthly and gauge.used is not None and not pool.ledger:
        return Tally(gauge.used, start)
    return pool.track.tally(start)


class ModelUse(NamedTuple):
    provider_name: str
    #: Empty for what the provider puts under no model.
    model: str
    currency: str
    spend: Decimal | None
    tokens: int | None


def by_model(ledgers: Iterable[tuple[str, Ledger]], start: int, now: int, *, money: bool = True) -> list[ModelUse]:
    """From providers' names and ledgers; dearest first."""
    groups = defaultdict(list)
    for provider_name, ledger in ledgers:
        for row in (row for day, rows in ledger.items() if ledger_time(day, now) >= start for row in rows):
            groups[provider_name, row.model, row.currency].append(row)
    uses = []
    for key, rows in sorted(groups.items()):
        amounts = [row.spend for row in rows if money and row.spend is not None]
        counts = [row.tokens for row in rows if row.tokens is not None]
        if any(amounts) or any(counts):
            uses.append(ModelUse(*key, sum(amounts, Decimal(0)) if amounts else None, sum(counts) if counts else None))
    return sorted(uses, key=lambda use: (use.currency, -(use.spend or 0), -(use.tokens or 0)))
