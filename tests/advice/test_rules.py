from datetime import UTC, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from openusage_web.advice.heat import average_week
from openusage_web.advice.rules import Usage, Verdict, Window
from openusage_web.advice.spans import seconds_between
from openusage_web.gauges.wording import DAY, HOUR


def usage(days, peaks=(50,), blocked_hours=0):
    """`days` ends today: u is used, i idle and ? without readings."""
    days = days.rjust(30, "?")
    used = [index for index, day in enumerate(days) if day == "u"]
    return Usage(
        edges=list(range(0, 31 * DAY, DAY)),
        windows=[Window("5-hour", list(peaks))],
        rose_on=set(used),
        steady=[(index * DAY, (index + 1) * DAY) for index, day in enumerate(days) if day == "i"],
        capped=[(used[0] * DAY, used[0] * DAY + blocked_hours * HOUR)] if blocked_hours else [],
    )


@pytest.mark.parametrize(
    ("seat", "verdict", "evidence"),
    [
        (usage("u" * 6, [100] * 9), Verdict.TOO_EARLY, "6 of the 7 days needed"),
        (usage("iii" + "?" * 27), Verdict.TOO_EARLY, "3 of the 7 days needed"),
        (usage("u" * 7, [100, 100, 104], 2), Verdict.TOO_SMALL, "hit the cap (5-hour 3×), blocked for 2h"),
        (usage("u" * 7, [100], 24), Verdict.TOO_SMALL, "hit the cap (5-hour 1×), blocked for 1d"),
        (usage("u" * 7, [100, 100, 99.9], 23), Verdict.FITS, "hit the cap (5-hour 2×), blocked for 23h"),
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


def test_the_typical_peak_is_the_highest_median_of_finished_cycles():
    windows = [Window("5-hour", [10, 20, 100]), Window("Weekly", [60, 70], open_peak=2), Window("Monthly", [], 99)]
    assert Usage([0, DAY], windows).typical_peak == (65, "Weekly")


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60))), st.sets(st.integers(0, 60), min_size=2))
def test_every_second_counts_once(spans, edges):
    edges = sorted(edges)
    seconds = {second for start, end in spans for second in range(start, end)}
    assert seconds_between(spans, edges) == [len(seconds & set(range(*day))) for day in pairwise(edges)]


def test_an_hour_is_averaged_over_the_weeks_in_which_it_was_read_across_a_clock_change():
    winter, summer = (int(datetime(2026, 3, day, hour, tzinfo=UTC).timestamp()) for day, hour in ((23, 8), (30, 7)))
    burns = [(winter, winter + HOUR, 10), (summer, summer, 20)]
    grid = average_week(burns, winter - 14 * DAY, summer + DAY, ZoneInfo("Europe/Berlin"))
    assert grid[0][8:12] == [None, 15, 0, None]
