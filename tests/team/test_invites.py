from datetime import timedelta

import pytest
import time_machine
from django.core.exceptions import ValidationError
from django.test import Client
from django.utils import timezone

from openusage_web.team import invites
from openusage_web.team.models import AuditEntry, Invite, Member
from tests.support.sign_in import who
from tests.support.team import PASSWORD, member

pytestmark = pytest.mark.django_db


def join(link, client=None, **fields):
    return (client or Client()).post(link, {"email": "new@example.com", "password": PASSWORD} | fields)


def secret_of(link):
    return link.split("/")[-2]


def test_a_link_works_once_and_only_its_digest_is_stored(client):
    link = invites.new_link("viewer", by=member("admin", "admin@example.com"))
    assert secret_of(link) not in str(list(Invite.objects.values()) + list(AuditEntry.objects.values()))

    assert join(link, client, email="New@Example.com", name=" New\u202e\nOne ").url == "/"

    assert who(client) == "new@example.com"
    assert Member.objects.values_list("role", "name").get(email="new@example.com") == ("viewer", "New One")
    last = AuditEntry.objects.latest("pk")
    assert (last.actor, last.text) == ("new@example.com", "Joined as viewer through an invite from admin@example.com.")
    assert join(link, email="second@example.com").status_code == 404


def test_a_link_expires_after_seven_days(client):
    link = invites.new_link("member", by=member("admin"))
    for later, status in [(timedelta(days=6, hours=23), 200), (timedelta(days=7, seconds=1), 404)]:
        with time_machine.travel(timezone.now() + later):
            assert client.get(link).status_code == status


def test_the_invite_decides_address_and_role(client):
    join(invites.new_link("member", email="Meant@example.com", by=member("admin")), client, role="admin")
    assert who(client) == "meant@example.com"
    assert Member.objects.get(email="meant@example.com").role == "member"


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"password": "short"}, "too short"),
        ({"password": "password123"}, "too common"),
        ({"email": "ADMIN@example.com"}, "admin@example.com is already a member."),
        ({"email": "no address"}, "valid email"),
    ],
)
def test_a_refused_form_leaves_the_link_good(fields, error):
    link = invites.new_link("member", by=member("admin", "admin@example.com"))
    assert error in join(link, **fields).text
    assert join(link).status_code == 302


def test_of_two_who_hold_the_page_open_one_joins():
    secret = secret_of(invites.new_link("member", by=member("admin")))
    first, second = invites.find_invite(secret), invites.find_invite(secret)
    invites.accept(first, "first@example.com", name="", password=PASSWORD)
    with pytest.raises(ValidationError, match="just been used"):
        invites.accept(second, "second@example.com", name="", password=PASSWORD)


def test_an_invite_left_over_is_no_way_back_after_a_removal():
    link = invites.new_link("admin", email="new@example.com", by=member("admin"))
    member(email="new@example.com").delete()
    assert join(link).status_code == 404


@pytest.mark.parametrize("first_admin", [lambda: member("admin"), lambda: join(invites.new_setup_link())])
def test_a_superseded_set_up_link_never_works_again(first_admin):
    link = invites.new_setup_link()
    first_admin()
    assert invites.new_setup_link() is None
    assert join(link, email="late@example.com").status_code == 404

    Member.objects.get(role="admin").delete()
    assert join(link, email="late@example.com").status_code == 404
