"""From the history of a counter or a balance to the money that was spent. Pure."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple


class Level(NamedTuple):
    """The amount at which a counter or balance stood from one poll to another, in Unix seconds."""

    first_seen: int
    last_seen: int
    value: Decimal
    resets_at: int | None = None
    after_gap: bool = False


class Spend(NamedTuple):
    #: Earlier than `at` only if it happened some time in a gap between readings.
    not_before: int
    at: int
    amount: Decimal


def is_reset(before: Level, after: Level) -> bool:
    """Any other fall of a counter is the provider revising it."""
    if after.value * 2 < before.value:
        return True
    period_ended = before.resets_at is not None and after.resets_at != before.resets_at <= after.first_seen
    # A provider can be late to clear its counter, but over a gap a new period may have overtaken the old one.
    return period_ended and (after.value < before.value or (after.after_gap and after.value > before.value))


def rises(levels: Sequence[Level]) -> Iterator[Spend]:
    """After a downward revision, the climb back is not spent a second time."""
    counted = levels[0].value if levels else Decimal(0)
    for before, after in pairwise(levels):
        if is_reset(before, after):
            counted = Decimal(0)
        if after.value > counted:
            yield _between(before, after, after.value - counted)
            counted = after.value


def drops(levels: Sequence[Level]) -> Iterator[Spend]:
    """A rise is a top-up."""
    for before, after in pairwise(levels):
        if after.value < before.value:
            yield _between(before, after, before.value - after.value)


def _between(before: Level, after: Level, amount: Decimal) -> Spend:
    return Spend(before.last_seen if after.after_gap else after.first_seen, after.first_seen, amount)


def splice(histories: Iterable[Sequence[Level]]) -> list[Level]:
    """One history from several of the same figure: the longest, extended at its ends by the others."""
    longest_first = sorted(filter(None, histories), key=lambda levels: levels[0].first_seen - levels[-1].last_seen)
    spliced = list(longest_first[0]) if longest_first else []
    for levels in longest_first[1:]:
        began, ended = spliced[0].first_seen, spliced[-1].last_seen
        earlier = [old._replace(last_seen=min(old.last_seen, began - 1)) for old in levels if old.first_seen < began]
        later = [new._replace(first_seen=max(new.first_seen, ended + 1)) for new in levels if new.last_seen > ended]
        if levels[-1].last_seen < began:
            spliced[0] = spliced[0]._replace(after_gap=True)
        if later:
            later[0] = later[0]._replace(after_gap=levels[0].first_seen > ended or later[0].after_gap)
        spliced = [*earlier, *spliced, *later]
    return spliced
