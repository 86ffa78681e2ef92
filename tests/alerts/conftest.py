import pytest

from tests.alerts.scene import START, Hook, Mailbox


@pytest.fixture
def clock(db, time_machine):
    time_machine.move_to(START, tick=False)
    return time_machine


@pytest.fixture
def hook():
    with Hook() as server:
        yield server


@pytest.fixture
def mailbox():
    """Not listening until it is started."""
    server = Mailbox()
    yield server
    server.stop()


@pytest.fixture
def email(settings, mailbox):
    settings.EMAIL_ENABLED, settings.EMAIL_BACKEND = True, "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", mailbox.port
    return mailbox
