from datetime import UTC, datetime

import pytest

from tests.laptops.device import Device


@pytest.fixture
def device(db, time_machine):
    """Paired at noon on a Friday, with the clock stopped."""
    time_machine.move_to(datetime(2026, 10, 16, 12, tzinfo=UTC), tick=False)
    return Device()
