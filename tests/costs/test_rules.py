from decimal import Decimal
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from openusage_web.costs.counting import Level, drops, rises, splice
from openusage_web.costs.sameness import same_money
from openusage_web.costs.track import Track, days_left
from openusage_web.gauges.wording import DAY, HOUR

cents = st.integers(0, 5000).map(lambda number: Decimal(number) / 100)


def levels(*values, start=0, step=HOUR, lasting=HOUR - 60):
    times = range(start, start + step * len(values), step)
    return [Level(at, at + lasting, Decimal(str(value))) for at, value in zip(times, values, strict=True)]


def spent(spends):
    return sum(spend.amount for spend in spends)


@pytest.mark.parametrize(
    ("values", "total"),
    [
        ((40,), 0),
        ((40, 42, 45), 5),
        ((40, 45, 0, 3), 8),
        ((40, 45, 2, 3), 8),
        ((40, 45, 44.5, 45, 46), 6),
        ((40, 39), 0),
        ((0, -5, 1), 1),
    ],
)
def test_a_counter_rises_across_resets_and_revisions(values, total):
    assert spent(rises(levels(*values))) == total


@pytest.mark.parametrize(
    ("value", "after_gap", "resets_at", "total"),
    [(30, True, 900, 30), (50, True, 900, 50), (40, True, 900, 0), (41, False, 900, 1), (39, False, 100, 0)],
)
def test_a_counter_whose_period_has_ended(value, after_gap, resets_at, total):
    history = [Level(0, 50, Decimal(40), 100), Level(200, 300, Decimal(value), resets_at, after_gap)]
    assert spent(rises(history)) == total


@given(st.lists(st.lists(cents, max_size=8), min_size=1, max_size=4))
def test_a_counter_gives_back_what_was_spent_in_all_its_periods(periods):
    values = [value for period in periods for value in accumulate(period, initial=Decimal(0))]
    assert spent(rises(levels(*values))) == sum(map(sum, periods))


@given(st.lists(st.tuples(cents, st.booleans())))
def test_a_balance_gives_back_what_was_spent_whatever_the_top_ups(moves):
    values = accumulate((amount if top_up else -amount for amount, top_up in moves), initial=Decimal(100))
    assert spent(drops(levels(*values))) == sum(amount for amount, top_up in moves if not top_up)


@given(st.lists(cents, min_size=9, max_size=9), st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9)), min_size=1))
def test_overlapping_histories_of_one_counter_count_once(amounts, cuts):
    whole = levels(*accumulate(amounts, initial=Decimal(0)))
    parts = [whole[first : first + length] for first, length in cuts]
    values = [level.value for part in parts for level in part]
    assert spent(rises(splice(parts))) == max(values) - min(values)


def busy(first, start):
    return levels(*(first - 2 * n for n in range(20)), start=start, lasting=0)


@pytest.mark.parametrize(
    ("ours", "theirs", "same"),
    [
        (levels(12.34), levels(12.34, start=60), True),
        (levels(10, 8), levels(10, 8, start=60), True),
        (levels(10), levels(10), False),
        (levels(0, 0), levels(0, 0), False),
        (levels(12.34), levels(12.34, start=DAY), False),
        (levels(15, 12.34), levels(30, 12.34), False),
        (levels(12.34, lasting=DAY), levels(13, 12.34, 11), False),
        (busy(100, 0), busy(99, HOUR // 2), True),
        (busy(100, 0), busy(90, HOUR // 2), False),
    ],
)
def test_telling_one_pool_from_two(ours, theirs, same):
    assert same_money(ours, theirs) is same_money(theirs, ours) is same


def test_spend_in_a_gap_around_the_start_is_left_out_and_the_total_says_since_when():
    history = [Level(0, 100, Decimal(1)), Level(900, 900, Decimal(8), after_gap=True), Level(950, 990, Decimal(10))]
    track = Track.of_levels(history, balance=False)
    assert [track.tally(start) for start in (50, 500, 960, 991)] == [(9, 50), (2, 900), (0, 960), None]


def test_a_pace_takes_a_day_of_history():
    assert Track.of_levels(levels(0, 5, 9), balance=False).per_day(3 * HOUR) is None
    assert Track.of_levels(levels(0, 5, 9, step=DAY, lasting=0), balance=False).per_day(2 * DAY) == Decimal("4.5")


@pytest.mark.parametrize(
    ("left", "per_day", "days"), [(10, 3, 3), (1, 3, 0), (-1, None, 0), (5, 0, None), (5, None, None)]
)
def test_days_left(left, per_day, days):
    assert days_left(Decimal(left), per_day) == days
