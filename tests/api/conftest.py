import pytest
from django.test import Client

from openusage_web.team.tokens import create_token
from tests.support import team


@pytest.fixture
def client_of(db):
    """A client that sends a new token of this member."""
    return lambda member: Client(headers={"Authorization": f"Bearer {create_token(member, 'Tests', by=None)}"})


@pytest.fixture
def me(db):
    return team.member(email="me@example.com")


@pytest.fixture
def api(client_of, me):
    return client_of(me)
