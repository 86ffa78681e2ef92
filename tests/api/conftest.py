import pytest
from django.test import Client

from openusage_web.team.tokens import create_token
from tests.support import team


@pytest.fixture
def client_of(db, time_machine):
    """A client that sends a new token of this member. The clock stands still, as countdowns are to the minute."""
    time_machine.move_to("2026-03-18T14:33:00Z", tick=False)
    return lambda member: Client(headers={"Authorization": f"Bearer {create_token(member, 'Tests', by=None)}"})


@pytest.fixture
def me(db):
    return team.member(email="me@example.com")


@pytest.fixture
def api(client_of, me):
    return client_of(me)
