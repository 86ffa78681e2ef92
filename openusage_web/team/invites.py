"""Single-use links to join, of which the set-up link is the first."""

from datetime import timedelta

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from openusage_web.team.members import add_member
from openusage_web.team.models import Invite, Member, Role
from openusage_web.team.tokens import digest, new_secret

LIFETIME = timedelta(days=7)


def new_link(role: str, *, email: str = "", by: Member | None) -> str:
    secret = new_secret()
    Invite.objects.create(
        digest=digest(secret), email=email.lower(), role=role, invited_by=by, expires_at=timezone.now() + LIFETIME
    )
    return settings.PUBLIC_URL + reverse("team:join" if by else "team:setup", args=[secret])


def has_admin() -> bool:
    return Member.objects.filter(role=Role.ADMIN).exists()


def new_setup_link() -> str | None:
    """None once there is an admin. Earlier links stay good until then: several web processes may each print one."""
    return None if has_admin() else new_link(Role.ADMIN, by=None)


def find_invite(secret: str) -> Invite | None:
    invite = Invite.objects.filter(digest=digest(secret), expires_at__gt=timezone.now()).first()
    return None if invite and invite.invited_by_id is None and has_admin() else invite


@transaction.atomic
def accept(invite: Invite, email: str, *, name: str, password: str | None) -> Member:
    """Raises ValidationError, and then the invite is still good."""
    spent = Invite.objects.filter(pk=invite.pk) if invite.invited_by_id else Invite.objects.filter(invited_by=None)
    deleted, _ = spent.delete()
    if not deleted:
        raise ValidationError("This link has just been used. Ask an admin for a new one.")
    return add_member(invite.email or email, invite.role, name=name, password=password, by=invite.invited_by)
