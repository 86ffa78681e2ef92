from functools import partial

import pytest

from tests.support.scene import Scene


@pytest.fixture
def play(upstream, caplog):
    """`play(case, **options)` gives a Scene. A crash would pass for a `schema` failure, so it fails the test."""
    yield partial(Scene, upstream)
    assert not [record.getMessage() for record in caplog.get_records("call") if "crashed" in record.msg]
