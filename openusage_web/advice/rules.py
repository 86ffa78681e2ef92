"""From what a seat did to what we advise. Pure."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from statistics import median
from typing import NamedTuple

from openusage_web.advice.spans import Span, seconds_between
from openusage_web.gauges.wording import CAP, HOUR, duration, percent_text

DAYS = 30
FEWEST_KNOWN_DAYS = 7
MANY_CAPS = 3
LONG_BLOCK_HOURS = 24
RECENT_DAYS = 14
FEWEST_IDLE_DAYS = 10
LIGHT_PEAK = 10
#: Less than this of steady readings says too little about the rest of a day.
WATCHED = 12 * HOUR


class Day(Enum):
    USED = "used"
    IDLE = "idle"
    UNKNOWN = "unknown"


class Verdict(Enum):
    """In the order of the page."""

    TOO_SMALL = "too_small"
    UNUSED = "unused"
    BARELY_USED = "barely_used"
    FITS = "fits"
    TOO_EARLY = "too_early"

    @property
    def label(self) -> str:
        return _WORDING[self][0]

    @property
    def rule(self) -> str:
        return _WORDING[self][1]

    @property
    def tone(self) -> str:
        return _WORDING[self][2]


_WORDING = {
    Verdict.TOO_SMALL: (
        "Too small",
        f"Hit the cap in {MANY_CAPS} cycles or more, or was blocked for {LONG_BLOCK_HOURS} hours or more.",
        "warning",
    ),
    Verdict.UNUSED: (
        "Unused",
        f"No use seen in the last {RECENT_DAYS} days, of which at least {FEWEST_IDLE_DAYS} are known to be idle.",
        "info",
    ),
    Verdict.BARELY_USED: (
        "Barely used",
        f"No window reached {LIGHT_PEAK}%, with at least {RECENT_DAYS} days known.",
        "info",
    ),
    Verdict.FITS: ("Right size", "None of the other rules applies.", "ok"),
    Verdict.TOO_EARLY: ("Too little history", f"Fewer than {FEWEST_KNOWN_DAYS} of the {DAYS} days are known.", ""),
}


@dataclass
class Window:
    label: str
    #: Of its finished cycles.
    peaks: list[float] = field(default_factory=list)
    open_peak: float | None = None

    @property
    def all_peaks(self) -> list[float]:
        return self.peaks if self.open_peak is None else [*self.peaks, self.open_peak]


class Peak(NamedTuple):
    percent: float
    label: str


@dataclass
class Usage:
    """One seat over the period. Fill it first: its results are worked out once."""

    #: The midnights around the period's days.
    edges: list[int]
    windows: list[Window] = field(default_factory=list)
    #: Indexes of the days on which a gauge rose.
    rose_on: set[int] = field(default_factory=set)
    #: When a gauge was read and did not move.
    steady: list[Span] = field(default_factory=list)
    capped: list[Span] = field(default_factory=list)

    @cached_property
    def _blocked_by_day(self) -> list[int]:
        return seconds_between(self.capped, self.edges)

    @property
    def blocked_seconds(self) -> int:
        return sum(self._blocked_by_day)

    @property
    def blocked_hours(self) -> float:
        return self.blocked_seconds / HOUR

    @cached_property
    def days(self) -> list[Day]:
        """A gauge at the cap cannot rise, so a blocked day is not an idle one."""
        watched = seconds_between(self.steady, self.edges)
        return [
            Day.USED if blocked or index in self.rose_on else Day.IDLE if watched[index] >= WATCHED else Day.UNKNOWN
            for index, blocked in enumerate(self._blocked_by_day)
        ]

    @property
    def idle_days(self) -> int:
        return self.days.count(Day.IDLE)

    @property
    def known_days(self) -> int:
        return len(self.days) - self.days.count(Day.UNKNOWN)

    @cached_property
    def caps(self) -> Counter[str]:
        """Cycles that hit the cap, by window."""
        return Counter(window.label for window in self.windows for peak in window.all_peaks if peak >= CAP)

    @property
    def capped_cycles(self) -> int:
        return self.caps.total()

    @property
    def cycles(self) -> int:
        return sum(len(window.all_peaks) for window in self.windows)

    @property
    def highest(self) -> float:
        return max((peak for window in self.windows for peak in window.all_peaks), default=0)

    @property
    def typical_peak(self) -> Peak | None:
        """The median over finished cycles, in the window where that is highest."""
        return max((Peak(median(window.peaks), window.label) for window in self.windows if window.peaks), default=None)

    @cached_property
    def verdict(self) -> Verdict:
        if self.known_days < FEWEST_KNOWN_DAYS:
            return Verdict.TOO_EARLY
        recent = self.days[-RECENT_DAYS:]
        if Day.USED not in recent and recent.count(Day.IDLE) >= FEWEST_IDLE_DAYS:
            return Verdict.UNUSED
        if self.capped_cycles >= MANY_CAPS or self.blocked_hours >= LONG_BLOCK_HOURS:
            return Verdict.TOO_SMALL
        if self.highest < LIGHT_PEAK and self.known_days >= RECENT_DAYS:
            return Verdict.BARELY_USED
        return Verdict.FITS

    @property
    def evidence(self) -> str:
        match self.verdict:
            case Verdict.TOO_EARLY:
                return f"{self.known_days} of the {FEWEST_KNOWN_DAYS} days needed"
            case Verdict.UNUSED if Day.USED in self.days:
                return f"last used {self.days[::-1].index(Day.USED)} days ago"
            case Verdict.UNUSED:
                return f"no use on any of {self.known_days} known days"
        if not self.caps:
            return f"never above {percent_text(self.highest)}"
        caps = ", ".join(f"{label} {times}×" for label, times in self.caps.most_common())
        return f"hit the cap ({caps}), blocked for {duration(self.blocked_seconds)}"
