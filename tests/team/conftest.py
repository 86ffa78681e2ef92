from tests.support.mail import email, mailbox  # noqa: F401
