"""What the Costs page says about one range."""

from collections.abc import Callable, Hashable, Iterable
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from openusage_web.costs.pools import Pool, parts_of_wholes, pools_of
from openusage_web.costs.sources import read_sources
from openusage_web.costs.totals import ModelUse, Outlook, Total, by_model, grouped, month_bounds
from openusage_web.costs.track import days_left, pace_start
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.ranges import Range
from openusage_web.history.models import Seat, epoch


class Row(NamedTuple):
    #: The first of its pools, which names it.
    pool: Pool
    total: Total


class Balance(NamedTuple):
    pool: Pool
    days_left: int | None


class Merge(NamedTuple):
    pool: Pool
    #: The pool that includes it, if that is why it is not counted by itself.
    whole: Pool | None


class Report:
    def __init__(self, lens: Lens, span: Range, seats: QuerySet[Seat] | None = None) -> None:
        """`seats` narrows `lens.seats()`."""
        self.lens, self.now = lens, int(lens.now.timestamp())
        #: 0 for all of history.
        self.start = epoch(span.start(lens.now)) or 0
        since = min(self.start, month_bounds(lens.now)[0], pace_start(self.now))
        sources, self.hidden_seats = read_sources(lens, lens.seats() if seats is None else seats, since, self.start)
        self._pools = [
            pool for pool in pools_of(sources) if not pool.is_retired or pool.gauge.observed_at.timestamp() >= since
        ]
        self._wholes = parts_of_wholes(self._pools)
        self._spending = [pool for pool in self._pools if pool.is_spend and pool not in self._wholes]
        #: The pools that make up the range's totals.
        self.counted = [pool for pool in self._spending if not pool.is_retired or pool.track.tally(self.start)]

    @cached_property
    def totals(self) -> list[Total]:
        """One for each currency."""
        return [row.total for row in self._rows(lambda pool: None)]

    @cached_property
    def summaries(self) -> list[tuple[Total, Outlook]]:
        pools = grouped(self._spending, lambda pool: pool.currency)
        return [(total, Outlook.of(pools[total.currency], self.lens.now)) for total in self.totals]

    @cached_property
    def providers(self) -> list[Row]:
        return self._rows(lambda pool: pool.provider_name)

    @cached_property
    def members(self) -> list[Row]:
        """Money that is no one member's has a row of its own, so that the rows add up to the total."""
        return self._rows(lambda pool: pool.newest.tile.account.member_id if pool.is_personal else pool)

    @cached_property
    def models(self) -> list[ModelUse]:
        return by_model(((pool.provider_name, pool.ledger) for pool in self.counted), self.start, self.now)

    @cached_property
    def balances(self) -> list[Balance]:
        """The first to run out first. A balance that was never funded is no news."""
        found = [
            Balance(pool, days_left(pool.levels[-1].value, pool.per_day))
            for pool in self._pools
            if pool.is_balance and not pool.is_retired and (not pool.gauge.detail or pool.track.spends)
        ]
        return sorted(found, key=lambda balance: (balance.days_left is None, balance.days_left))

    @cached_property
    def merges(self) -> list[Merge]:
        return [Merge(pool, self._wholes.get(pool)) for pool in self._pools if pool.reasons or pool in self._wholes]

    @cached_property
    def may_overlap(self) -> list[str]:
        """Providers with ledgers both of a named part and of an unnamed whole, which we cannot relate."""
        kept = grouped((pool for pool in self.counted if pool.ledger), lambda pool: pool.provider_name)
        return [name for name, pools in kept.items() if len({pool.org_id is None for pool in pools}) > 1]

    def _rows(self, key: Callable[[Pool], Hashable]) -> list[Row]:
        groups: Iterable[list[Pool]] = grouped(self.counted, lambda pool: (key(pool), pool.currency)).values()
        rows = [Row(pools[0], Total.of(pools, self.start)) for pools in groups]
        return sorted(rows, key=lambda row: (self._currencies.index(row.total.currency), -_rank(row.total)))

    @cached_property
    def _currencies(self) -> list[str]:
        """The most used first."""
        pools = grouped(self.counted, lambda pool: pool.currency)
        return sorted(pools, key=lambda currency: (-len(pools[currency]), currency))


def _rank(total: Total) -> Decimal:
    return Decimal(-1) if total.amount is None else total.amount
