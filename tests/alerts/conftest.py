import pytest

from tests.alerts.scene import START, Hook
from tests.support.mail import email, mailbox  # noqa: F401


@pytest.fixture
def clock(db, time_machine):
    time_machine.move_to(START, tick=False)
    return time_machine


@pytest.fixture
def hook():
    with Hook() as server:
        yield server
