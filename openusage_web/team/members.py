"""Who is on the team."""

from allauth.account.forms import default_token_generator
from allauth.account.models import EmailAddress
from allauth.account.utils import user_pk_to_url_str
from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse

from openusage_web.team.audit import Topic, audit
from openusage_web.team.models import Member


def find_member(email: str) -> Member | None:
    return Member.objects.filter(email=email.strip().lower()).first()


@transaction.atomic
def add_member(email: str, role: str, *, name: str = "", password: str | None = None, by: Member | None) -> Member:
    """Raises ValidationError. Without a password the member needs a reset link or single sign-on."""
    member = Member(email=email.strip().lower(), name=name, role=role)
    if find_member(email):
        raise ValidationError(f"{member.email} is already a member.")
    if password is not None:
        validate_password(password, member)
    member.set_password(password)
    member.full_clean()
    member.save()
    # An admin vouched for the address. allauth offers TOTP only to members whose address is verified.
    EmailAddress.objects.create(user=member, email=member.email, primary=True, verified=True)
    audit(by, Topic.ROLE, f"Added {member.email} as {role}.")
    return member


def password_reset_link(member: Member, *, by: Member | None) -> str:
    """Good for three days, until it is used or the member signs in."""
    audit(by, Topic.CREDENTIAL, f"Made a password-reset link for {member.email}.")
    parts = {"uidb36": user_pk_to_url_str(member), "key": default_token_generator.make_token(member)}
    return settings.PUBLIC_URL + reverse("account_reset_password_from_key", kwargs=parts)
