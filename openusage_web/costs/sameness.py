"""Whether two accounts report the same money, judged by their figures alone. Pure."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from decimal import Decimal
from enum import Enum, auto
from operator import attrgetter

from openusage_web.costs.counting import Level
from openusage_web.gauges.wording import MINUTE

#: A provider's servers may disagree with each other for this long.
_LAG = 10 * MINUTE
_FEWEST_IN_STEP = 12
_AGREEMENTS_PER_CONFLICT = 4
_LAST_SEEN = attrgetter("last_seen")


class _Sign(Enum):
    EQUAL = auto()
    #: Read at different moments, the one amount lies between the other's two nearest.
    IN_STEP = auto()
    CONFLICT = auto()


def same_money(ours: Sequence[Level], theirs: Sequence[Level]) -> bool:
    """Zeros prove nothing, and nor does one round amount: any two accounts may have been topped up with $10."""
    equal: set[Decimal] = set()
    in_step = conflicts = 0
    for sign, value in _signs(ours, theirs):
        if sign is _Sign.EQUAL:
            equal.add(value)
        in_step += sign is _Sign.IN_STEP
        conflicts += sign is _Sign.CONFLICT
        if conflicts > len(equal) + in_step + 1:
            return False
    proven = len(equal) > 1 or any(value % 1 for value in equal) or in_step >= _FEWEST_IN_STEP
    return proven and conflicts * _AGREEMENTS_PER_CONFLICT <= len(equal) + in_step


def _signs(ours: Sequence[Level], theirs: Sequence[Level]) -> Iterator[tuple[_Sign, Decimal]]:
    """Newest first."""
    for level in reversed(ours):
        first = index = bisect_left(theirs, level.first_seen, key=_LAST_SEEN)
        while index < len(theirs) and (other := theirs[index]).first_seen <= level.last_seen:
            index += 1
            if other.value != level.value:
                if min(level.last_seen, other.last_seen) - max(level.first_seen, other.first_seen) > _LAG:
                    yield _Sign.CONFLICT, level.value
            elif level.value:
                yield _Sign.EQUAL, level.value
        if 0 < first == index < len(theirs) and not theirs[index].after_gap:
            low, high = sorted((theirs[index - 1].value, theirs[index].value))
            if low < level.value < high:
                yield _Sign.IN_STEP, level.value
            elif level.value not in (low, high):
                yield _Sign.CONFLICT, level.value
