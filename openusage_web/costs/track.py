"""One pool's spend over time, and the totals and pace that follow from it. Pure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from openusage_web.costs.counting import Level, Spend, drops, rises
from openusage_web.gauges.wording import DAY

PACE_DAYS = 7


class Tally(NamedTuple):
    amount: Decimal
    #: From when it is complete.
    since: int


def ledger_time(day: int, now: int) -> int:
    """A UTC day, given by its first second, is counted whole, in the range and local day that hold its noon."""
    return min(day + DAY // 2, now)


@dataclass(frozen=True)
class Track:
    spends: list[Spend]
    #: The stretches of time that readings speak for.
    seen: list[tuple[int, int]]
    since: int
    until: int

    @classmethod
    def of_levels(cls, levels: Sequence[Level], *, balance: bool) -> "Track":
        began, ended = levels[0].first_seen, levels[-1].last_seen
        # A single reading says nothing of what was spent.
        seen = [(level.first_seen, level.last_seen) for level in levels] if began < ended else []
        return cls(list((drops if balance else rises)(levels)), seen, began, ended)

    @classmethod
    def of_ledger(cls, days: Mapping[int, Decimal], read_at: int, balance: "Track | None") -> "Track":
        """`balance` fills the days that the ledger lacks, such as today."""
        dated = [(ledger_time(day, read_at), amount) for day, amount in days.items()]
        spends, seen = [Spend(at, at, amount) for at, amount in dated], [(at, at) for at, _ in dated]
        since, until = min(days), min(max(days) + DAY, read_at)
        if balance is None:
            return cls(spends, seen, since, until)
        for spend in balance.spends:
            if not any(day in days for day in range(spend.not_before // DAY * DAY, spend.at + 1, DAY)):
                spends.append(spend)
        return cls(spends, seen + balance.seen, min(since, balance.since), max(until, balance.until))

    def spends_from(self, start: int) -> Iterable[Spend]:
        return (spend for spend in self.spends if spend.not_before >= start)

    def tally(self, start: int) -> Tally | None:
        """None if nothing is known of the time since `start`."""
        if not any(until >= start for _, until in self.seen):
            return None
        # What was spent in a gap around the start may lie on either side of it.
        undated = (spend.at for spend in self.spends if spend.not_before < start <= spend.at)
        since = max(undated, default=max(start, self.since))
        if since >= self.until > start:
            return None
        return Tally(sum((spend.amount for spend in self.spends_from(start)), Decimal(0)), since)

    def per_day(self, now: int) -> Decimal | None:
        """Over the last week. It takes a whole day of history, since nobody spends evenly around the clock."""
        recent = self.tally(pace_start(now))
        if recent is None or self.until - recent.since < DAY:
            return None
        return recent.amount * DAY / (self.until - recent.since)


def pace_start(now: int) -> int:
    """A UTC midnight, so that it cuts no ledger day."""
    return (now // DAY - PACE_DAYS) * DAY


def days_left(balance: Decimal, per_day: Decimal | None) -> int | None:
    """Whole days; None if it is not being spent, as far as we know."""
    if balance <= 0:
        return 0
    return int(balance / per_day) if per_day else None
