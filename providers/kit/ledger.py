"""Spend or tokens by UTC day and model, and the sums that metrics are made of."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from providers.kit.readings import DayUsage
from providers.kit.tidy import plain
from providers.kit.values import slug


class Entry(NamedTuple):
    at: datetime
    #: Empty for use that belongs to no model.
    model: str
    amount: Decimal


def total(entries: Iterable[Entry]) -> Decimal:
    return sum((entry.amount for entry in entries), Decimal(0))


def within(entries: Iterable[Entry], start: datetime, end: datetime | None = None) -> list[Entry]:
    return [entry for entry in entries if start <= entry.at and (end is None or entry.at < end)]


def by_model(entries: Iterable[Entry]) -> list[tuple[str, str, Decimal]]:
    """Each model's slug, name and total, largest first. Names with one slug are one model."""
    groups: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        groups[slug(entry.model)].append(entry)
    totals = [(key, group[0].model, total(group)) for key, group in groups.items() if key]
    return sorted(totals, key=lambda model: (-model[2], model[0]))


def days(spend: Iterable[Entry], tokens: Iterable[Entry], currency: str = "USD") -> tuple[DayUsage, ...]:
    money, counts = _daily(spend), _daily(tokens)
    return tuple(
        DayUsage(
            day=day,
            model=model,
            spend=money.get((day, model)),
            currency=currency,
            tokens=int(counts[day, model]) if (day, model) in counts else None,
        )
        for day, model in sorted(money | counts)
    )


def _daily(entries: Iterable[Entry]) -> dict[tuple[date, str], Decimal]:
    sums: dict[tuple[date, str], Decimal] = defaultdict(Decimal)
    for entry in entries:
        sums[entry.at.date(), plain(entry.model)] += entry.amount
    return sums
