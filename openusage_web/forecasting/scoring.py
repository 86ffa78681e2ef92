"""Comparing forecasts, and the flat pace, with how the windows really ended."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from openusage_web.gauges.cycles import Sample, starts_cycle
from openusage_web.gauges.forecast import Forecast
from openusage_web.gauges.wording import CAP, MINUTE

#: A window was seen to its end if its last poll came this close to the reset.
END_SLACK = 20 * MINUTE

Poll = tuple[Sample, Forecast | None]


@dataclass
class Score:
    """Totals over the scored polls of one window length. Errors and widths are in points of percent."""

    windows: int = 0
    polls: int = 0
    error: float = 0
    flat_error: float = 0
    in_range: int = 0
    width: float = 0


def flat_pace(percent: float, window: float, to_reset: float) -> float:
    """The annotation's figure before rounding, or the percent itself where no time has passed."""
    return min(CAP, percent * window / (window - to_reset) if 0 < to_reset < window else percent)


def _cycles(polls: Sequence[Poll]) -> Iterator[list[Poll]]:
    cycle: list[Poll] = []
    for sample, predicted in polls:
        if sample.percent is None:
            continue
        if cycle and starts_cycle(cycle[-1][0], sample):
            yield cycle
            cycle = []
        if not sample.is_idle:
            cycle.append((sample, predicted))
    if cycle:
        yield cycle


def score(all_series: Iterable[Sequence[Poll]]) -> dict[float, Score]:
    """By window length, over the polls below the cap in windows seen to their end. Each series is oldest first."""
    scores: dict[float, Score] = defaultdict(Score)
    for cycle in (cycle for polls in all_series for cycle in _cycles(polls)):
        ended_at, final, reset, length = cycle[-1][0]
        if final is None or reset is None or length is None or reset - ended_at > END_SLACK:
            continue
        final, total = min(final, CAP), scores[length]
        polls_before = total.polls
        for (at, percent, resets_at, window), predicted in cycle:
            if predicted is None or percent is None or resets_at is None or window is None or percent >= CAP:
                continue
            total.polls += 1
            total.error += abs(predicted.percent - final)
            total.flat_error += abs(flat_pace(percent, window, resets_at - at) - final)
            total.in_range += predicted.low <= final <= predicted.high
            total.width += predicted.high - predicted.low
        total.windows += total.polls > polls_before
    return {length: total for length, total in sorted(scores.items()) if total.polls}
