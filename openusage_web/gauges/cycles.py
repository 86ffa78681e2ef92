"""Telling a new cycle from jitter, dips, a sliding idle window and a rolling window that drains."""

from typing import NamedTuple

from openusage_web.gauges.pace import is_unopened

RESET_JUMP = 600
SHARP_FALL = 5
DIP = 1


class Sample(NamedTuple):
    """One observation of one window."""

    at: float
    percent: float | None
    resets_at: float | None
    window: float | None

    @property
    def is_idle(self) -> bool:
        """No window is open: Codex slides the reset ahead, Claude sends none."""
        if self.resets_at is None:
            return self.percent == 0 and self.window is not None
        return is_unopened(self.percent, self.window, self.resets_at, self.at)


def starts_cycle(before: Sample, after: Sample) -> bool:
    """Whether the window was reset between two consecutive samples."""
    if before.is_idle:
        # Nothing was open, so nothing can have ended.
        return False
    fall = before.percent - after.percent if before.percent is not None and after.percent is not None else 0
    # Providers reset early, at times with the reset time unchanged; that empties the window, where draining does not.
    if before.percent is not None and fall >= SHARP_FALL and fall >= before.percent / 2:
        return True
    if before.resets_at is None:
        return False
    passed = before.resets_at <= after.at
    if after.resets_at is None:
        return after.is_idle and (passed or fall > 0)
    jump = after.resets_at - before.resets_at
    if abs(jump) <= RESET_JUMP:
        return False
    if after.is_idle:
        return True
    # A fixed window that has reset opens anew, so its next reset is about a window after the last sample or later.
    # A rolling window's reset only creeps: it moves about as far as the clock did.
    reopened = after.window is None or after.resets_at - after.window >= before.at - RESET_JUMP
    creeps = 0 < jump <= after.at - before.at + RESET_JUMP and not reopened
    return not creeps and (passed or fall > DIP or (reopened and fall > 0))
