from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from openusage_web.advice.heat import average_week
from openusage_web.advice.verdicts import Usage, Verdict
from openusage_web.gauges.units import HOUR

TODAY = date(2026, 6, 17)


def usage(days, peaks=(50,), blocked_hours=0, overflow_hours=0):
    """`days` ends today: u is used, i idle and ? without readings."""
    return Usage(
        seat_id=1,
        today=TODAY,
        plan_changed=None,
        used_days=days.count("u"),
        idle_days=days.count("i"),
        recent_idle_days=days[-14:].count("i"),
        last_used=TODAY - timedelta(days=days[::-1].index("u")) if "u" in days else None,
        highest=max(peaks, default=None),
        caps=sum(peak >= 100 for peak in peaks),
        blocked_seconds=blocked_hours * HOUR,
        overflow_seconds=overflow_hours * HOUR,
    )


@pytest.mark.parametrize(
    ("seat", "verdict", "evidence"),
    [
        (usage("u" * 6, [100] * 9), Verdict.TOO_EARLY, "6 of the 7 days needed"),
        (usage("iii" + "?" * 27), Verdict.TOO_EARLY, "3 of the 7 days needed"),
        (usage("u" * 7, [100, 100, 104], 2), Verdict.TOO_SMALL, "used up its quota 3 times, blocked for 2h"),
        (usage("u" * 7, [100], 24), Verdict.TOO_SMALL, "used up its quota once, blocked for 1d"),
        (usage("u" * 7, [100], 0, 30), Verdict.TOO_SMALL, "used up its quota once, on extra usage for 1d 6h"),
        (usage("u" * 7, [100, 100, 99.9], 23), Verdict.FITS, "used up its quota 2 times, blocked for 23h"),
        (usage("i" * 10, []), Verdict.UNUSED, "no use on any of 10 known days"),
        (usage("uuu" + "i" * 14, [100] * 3), Verdict.UNUSED, "last used 14 days ago"),
        (usage("uuu" + "i" * 13), Verdict.FITS, "never above 50%"),
        (usage("u" + "i" * 12 + "?" * 10), Verdict.FITS, "never above 50%"),
        (usage("ui" * 7, [3, 9]), Verdict.BARELY_USED, "never above 9%"),
        (usage("ui" * 7, [3, 10]), Verdict.FITS, "never above 10%"),
        (usage("ui" * 6, [3]), Verdict.FITS, "never above 3%"),
    ],
)
def test_verdicts(seat, verdict, evidence):
    assert (seat.verdict, seat.evidence) == (verdict, evidence)


def test_an_hour_is_averaged_over_the_weeks_in_which_it_was_read_across_a_clock_change():
    winter, summer = (int(datetime(2026, 3, day, hour, tzinfo=UTC).timestamp()) for day, hour in ((23, 8), (30, 7)))
    grid = average_week({winter: 10, winter + HOUR: 0, summer: 20}, ZoneInfo("Europe/Berlin"))
    assert grid[0][8:12] == [None, 15, 0, None]
