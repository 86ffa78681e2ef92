from functools import partial

import pytest

from tests.support.scene import Scene


@pytest.fixture(autouse=True)
def _no_crash(caplog):
    """A crash would pass for a `schema` failure, so it fails the test."""
    yield
    assert not [record.getMessage() for record in caplog.get_records("call") if "crashed" in record.msg]


@pytest.fixture
def play(upstream):
    """`play(case, **options)` gives a Scene."""
    return partial(Scene.of_case, upstream)
