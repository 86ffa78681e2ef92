"""Making invite links, and emailing them where the install can."""

import logging
from dataclasses import dataclass

from django.conf import settings
from django.core.mail import send_mail
from django.template.loader import render_to_string

from openusage_web.team import invites
from openusage_web.team.models import Member

log = logging.getLogger(__name__)


@dataclass
class NewInvite:
    email: str
    link: str
    #: None where no email was meant to go.
    sent: bool | None = None


def invite(emails: list[str], role: str, *, by: Member) -> list[NewInvite]:
    """With no address, one link for whoever holds it."""
    made = [NewInvite(email, invites.new_link(role, email=email, by=by)) for email in emails or [""]]
    if emails and settings.EMAIL_ENABLED:
        reachable = True
        for new in made:
            # After one failure the rest is not tried: each could take the whole timeout.
            new.sent = reachable = reachable and _send(new, role, by)
    return made


def _send(new: NewInvite, role: str, by: Member) -> bool:
    context = {"link": new.link, "role": role, "by": by, "days": invites.LIFETIME.days}
    try:
        send_mail("You are invited to OpenUsage", render_to_string("team/invite.txt", context), None, [new.email])
    except OSError as error:
        log.error("An invite was not emailed: %r. Check EMAIL_URL.", error)
        return False
    return True
