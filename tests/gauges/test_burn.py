import pytest
from hypothesis import given
from hypothesis import strategies as st

from openusage_web.gauges.burn import last_burn, recent_burn


@pytest.mark.parametrize(
    ("points", "text"),
    [
        ([(0, 1), (600, 40), (1200, 45)], "0.50%/min · 100% in 1h 50m"),
        ([(0, 40), (480, 41)], "0.13%/min · 100% in 7h 52m"),
        ([(0, 40), (600, 40)], "steady"),
        ([(0, 40), (600, 37)], "draining · 0.30%/min"),
        ([(0, 90), (600, 100)], "1.00%/min"),
        ([(0, 49), (86400, 50)], "<0.01%/min · 100% in 50d"),
    ],
)
def test_last_two_polls(points, text):
    assert str(last_burn(points)) == text


@pytest.mark.parametrize("burn", [last_burn, recent_burn])
@pytest.mark.parametrize("points", [[], [(0, 5)], [(9, 5), (9, 6)]])
def test_a_rate_needs_two_moments(burn, points):
    assert burn(points) is None


@pytest.mark.parametrize(
    ("points", "per_minute"),
    [
        pytest.param([(0, 0), (600, 50), (1800, 50), (3600, 56)], 0.2, id="earlier use is left out"),
        pytest.param([(0, 0), (1200, 20), (2400, 25)], 0.5, id="the edge falls between polls"),
        pytest.param([(0, 2), (300, 3), (600, 12)], 1, id="a young cycle"),
    ],
)
def test_last_half_hour(points, per_minute):
    assert recent_burn(points).per_minute == pytest.approx(per_minute)


@given(st.sets(st.integers(0, 7200), min_size=2), st.floats(0.01, 0.8))
def test_a_steady_rate_is_found_however_it_was_polled(times, rate):
    points = [(at, rate * at / 60) for at in sorted(times)]
    for burn in (last_burn(points), recent_burn(points)):
        assert burn.per_minute == pytest.approx(rate)
        assert points[-1][0] + burn.to_cap == pytest.approx(6000 / rate)
