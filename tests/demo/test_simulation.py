"""What the demo promises holds whenever it is started."""

from datetime import UTC, datetime, timedelta

import pytest

from openusage_web.demo.cast import people
from openusage_web.demo.simulation import Simulation
from openusage_web.gauges.pace import project
from providers.kit.periods import FIVE_HOURS, SEVEN_DAYS

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
STARTS = [MONDAY + timedelta(minutes=307 * step) for step in range(33)]


def claude_of(simulation, job):
    return next(each for each in simulation.accounts if (each.person.job, each.habit.provider) == (job, "claude"))


def will_hit(window, length, at):
    projection = project(int(window.percent), length, window.resets_at, at, at)
    return projection is not None and projection.hits_cap


def test_someone_is_blocked_and_someone_about_to_be_at_any_hour_of_the_week():
    for start in STARTS:
        simulation, now = Simulation.of(6, start), start.timestamp()
        blocked, sprinting, busy = (claude_of(simulation, job).quota for job in ("Backend 1", "Backend 2", "Data 1"))
        # Those on the weekly window also last through a day's visit.
        assert [blocked.windows(at)[1].percent for at in (now - 60, now + 86400)] == [100, 100], start
        assert will_hit(busy.windows(now)[1], SEVEN_DAYS, now), start
        assert will_hit(sprinting.windows(now)[0], FIVE_HOURS, now), start
        assert sprinting.windows(now)[0].percent == pytest.approx(82, abs=0.01), start


def test_work_follows_working_hours_and_weekends():
    simulation = Simulation.of(10, MONDAY)
    effort = claude_of(simulation, "Frontend 1").effort
    first = MONDAY.timestamp() - effort.utc_offset - 28 * 86400
    days = [first + day * 86400 for day in range(28)]
    worked = [effort.between(day, day + 86400) for day in days]
    assert min(hours for day, hours in enumerate(worked) if day % 7 < 5) > 3
    assert sum(hours for day, hours in enumerate(worked) if day % 7 >= 5) < 8
    assert sum(effort.between(day, day + 6 * 3600) for day in days) == 0


def test_the_past_does_not_depend_on_the_order_of_asking():
    moments = [MONDAY.timestamp() + hours * 3600 for hours in range(-200, 50, 7)]
    forward, backward = (claude_of(Simulation.of(2, MONDAY), "Backend 1").quota for _ in range(2))
    assert [forward.windows(at) for at in moments] == [backward.windows(at) for at in reversed(moments)][::-1]


@pytest.mark.parametrize("count", [1, 10, 500])
def test_members_are_distinct_and_plainly_simulated(count):
    cast = people(count)
    assert len({person.email for person in cast}) == count
    assert [person.role for person in cast].count("admin") == 1
    assert all(person.name.startswith("Sim ") and person.email.endswith("@example.com") for person in cast)
