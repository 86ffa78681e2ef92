from datetime import UTC, datetime, timedelta

import pytest

from providers.kit.errors import Unavailable
from providers.kit.periods import DAY
from providers.kit.poll import Poll


@pytest.fixture
def poll():
    return Poll(secret={"key": "old", "spare": "x"}, options={}, now=datetime(2026, 12, 20, tzinfo=UTC), http=None)


def down():
    raise Unavailable


def test_a_lookup_stands_for_its_age_and_is_retried_within_an_hour_of_failing(poll):
    def after(hours, load, **how):
        poll.now += timedelta(hours=hours)
        return poll.lookup("org", DAY, load, **how)

    assert after(0, lambda: "first") == after(23, lambda: "early") == "first"
    assert after(1, down) == after(0.5, lambda: "early") == "first"
    assert after(0.5, lambda: "second") == after(2, lambda: "early") == "second"
    assert after(24, down, keep=False) is None


def test_a_rotation_is_committed_and_never_printed(poll):
    committed = []
    poll.commit = committed.append
    poll.rotate(key="successor", spare=None)
    assert committed == [poll.secret] == [{"key": "successor"}]
    assert "successor" not in repr(poll)
