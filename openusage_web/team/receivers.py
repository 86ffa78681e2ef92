"""Puts what members do on allauth's pages into the audit log."""

from typing import Any

from allauth.account import signals as account
from allauth.mfa import signals as mfa
from allauth.mfa.models import Authenticator
from django.dispatch import Signal, receiver

from openusage_web.team.audit import Topic, audit
from openusage_web.team.models import Member

_ENTRIES = {
    account.password_set: "Set a password.",
    account.password_changed: "Changed their password.",
    account.password_reset: "Set a new password with a reset link.",
    mfa.authenticator_reset: "Made new recovery codes.",
}
# Recovery codes come and go with the app, and need no entry of their own.
_TOTP_ENTRIES = {
    mfa.authenticator_added: "Turned two-step sign-in on.",
    mfa.authenticator_removed: "Turned two-step sign-in off.",
}


@receiver(list(_ENTRIES))
def log_change(signal: Signal, user: Member, **kwargs: Any) -> None:
    audit(user, Topic.CREDENTIAL, _ENTRIES[signal])


@receiver(list(_TOTP_ENTRIES))
def log_totp_change(signal: Signal, user: Member, authenticator: Any, **kwargs: Any) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        audit(user, Topic.CREDENTIAL, _TOTP_ENTRIES[signal])
