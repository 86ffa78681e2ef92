import pytest

from tests.support.mail import email, mailbox  # noqa: F401
from tests.support.team import member


@pytest.fixture
def admin(db, client):
    """Signed in as `client`."""
    client.force_login(signed_in := member("admin", "admin@example.com"))
    return signed_in
