"""From what a seat did to what we advise. Pure."""

from dataclasses import dataclass
from datetime import date
from enum import Enum
from functools import cached_property

from openusage_web.gauges.units import HOUR
from openusage_web.gauges.wording import duration, percent_text

#: Advice judges a seat by this many days.
LOOK_BACK_DAYS = 30
FEWEST_KNOWN_DAYS = 7
MANY_CAPS = 3
LONG_BLOCK_HOURS = 24
#: A seat with no use in this many days is unused. "Barely used" and "Move down" need as many known days.
RECENT_DAYS = 14
FEWEST_IDLE_DAYS = 10
LIGHT_PEAK = 10


class Verdict(Enum):
    """How a seat's size suits its use, in the order of the page."""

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
        f"Used up its quota {MANY_CAPS} times or more, or was blocked or on extra usage for {LONG_BLOCK_HOURS} hours.",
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
    Verdict.TOO_EARLY: (
        "Too little history",
        f"Fewer than {FEWEST_KNOWN_DAYS} of the {LOOK_BACK_DAYS} days are known.",
        "",
    ),
}


@dataclass
class Usage:
    """One seat over the days of the period on which it had its present plan."""

    seat_id: int
    today: date
    #: Set if that was within the period.
    plan_changed: date | None
    used_days: int = 0
    idle_days: int = 0
    recent_idle_days: int = 0
    last_used: date | None = None
    highest: float | None = None
    #: How often an account-wide window reached its cap.
    caps: int = 0
    blocked_seconds: int = 0
    overflow_seconds: int = 0
    identity: str = ""
    #: The first day of which anything is known. It and `last_used` may lie before the period, for an unused seat.
    known_since: date | None = None

    @property
    def known_days(self) -> int:
        return self.used_days + self.idle_days

    @property
    def is_in_use(self) -> bool:
        return self.last_used is not None and (self.today - self.last_used).days < RECENT_DAYS

    @property
    def unused_days(self) -> int:
        return (self.today - (self.last_used or self.known_since or self.today)).days

    @cached_property
    def verdict(self) -> Verdict:
        if self.known_days < FEWEST_KNOWN_DAYS:
            return Verdict.TOO_EARLY
        if not self.is_in_use and self.recent_idle_days >= FEWEST_IDLE_DAYS:
            return Verdict.UNUSED
        if self.caps >= MANY_CAPS or max(self.blocked_seconds, self.overflow_seconds) >= LONG_BLOCK_HOURS * HOUR:
            return Verdict.TOO_SMALL
        if self.highest is not None and self.highest < LIGHT_PEAK and self.known_days >= RECENT_DAYS:
            return Verdict.BARELY_USED
        return Verdict.FITS

    @property
    def evidence(self) -> str:
        match self.verdict:
            case Verdict.TOO_EARLY:
                since = " on this plan" if self.plan_changed else ""
                return f"{self.known_days} of the {FEWEST_KNOWN_DAYS} days needed{since}"
            case Verdict.UNUSED if self.last_used:
                return f"last used {(self.today - self.last_used).days} days ago"
            case Verdict.UNUSED:
                return f"no use on any of {self.known_days} known days"
        facts = {
            f"used up its quota {'once' if self.caps == 1 else f'{self.caps} times'}": self.caps,
            f"blocked for {duration(self.blocked_seconds)}": self.blocked_seconds,
            f"on extra usage for {duration(self.overflow_seconds)}": self.overflow_seconds,
        }
        if self.highest is None:
            facts[f"used on {self.used_days} of {self.known_days} known days"] = not any(facts.values())
        found = ", ".join(fact for fact, holds in facts.items() if holds)
        return found or f"never above {percent_text(self.highest or 0)}"
