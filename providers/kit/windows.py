"""One key and one label for a window of a given length, whichever provider reports it."""

from typing import NamedTuple

from providers.kit.periods import DAY, FIVE_HOURS, HOUR, MINUTE, SEVEN_DAYS


class WindowName(NamedTuple):
    key: str
    label: str


FIVE_HOUR = WindowName("five_hour", "5-hour")
DAILY = WindowName("one_day", "Daily")
WEEKLY = WindowName("seven_day", "Weekly")
MONTHLY = WindowName("monthly", "Monthly")

NAMED = {FIVE_HOURS: FIVE_HOUR, DAY: DAILY, SEVEN_DAYS: WEEKLY}
_UNITS = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": 1}


def window_name(seconds: int) -> WindowName:
    if seconds in NAMED:
        return NAMED[seconds]
    if 28 * DAY <= seconds <= 31 * DAY:
        return MONTHLY
    unit = next(unit for unit, length in _UNITS.items() if seconds % length == 0)
    return WindowName(f"window_{seconds}s", f"{seconds // _UNITS[unit]}-{unit}")
