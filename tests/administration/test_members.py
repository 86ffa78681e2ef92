import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Barrier

import pytest
from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.test import Client
from django.urls import reverse

from openusage_web.accounts.models import Credential
from openusage_web.administration.membership import change_role, remove_member
from openusage_web.history.models import Org
from openusage_web.team import invites
from openusage_web.team.models import AuditEntry, Member
from openusage_web.team.tokens import create_token, member_for_token
from tests.support import codex
from tests.support.sign_in import log_in, who, with_totp
from tests.support.team import connected, five_hour, member, poll, signed_in


def url(name, whom):
    return reverse(f"administration:{name}", args=[whom.pk])


def test_five_hundred_members_are_paged_searched_and_filtered(admin, client):
    Member.objects.bulk_create(Member(email=f"m{n:03}@example.org", name=f"Desk {n}") for n in range(499))

    def found(**query):
        return [row.email for row in client.get("/admin/", query).context["page"]]

    assert len(found()) == 50
    assert found(page=10)[-1] == found(page=99)[-1] == "m498@example.org"
    assert found(q="desk M417\0") == ["m417@example.org"]
    assert found(role="admin", page="x") == [admin.email]
    assert "Nothing matches" in client.get("/admin/", {"q": "%"}).text


def test_a_new_role_holds_from_the_next_request(admin, client):
    other = member(email="other@example.com")
    theirs = signed_in(other)
    assert theirs.get("/admin/").status_code == 403
    assert "valid choice" in client.post(url("member", other), {"role": "owner"}).text

    client.post(url("member", other), {"role": "admin"})

    assert theirs.get("/admin/").status_code == 200
    assert AuditEntry.objects.latest("pk").text == "Changed the role of other@example.com from member to admin."
    assert client.post(url("member", admin), {"role": "member"}).url == "/"
    assert client.get("/admin/").status_code == 403


def test_the_last_admin_stays(admin, client):
    member()
    for response in (
        client.post(url("member", admin), {"role": "viewer"}),
        client.post(url("remove", admin), follow=True),
    ):
        assert "is the last admin. Make someone else an admin first." in response.text
    assert Member.objects.get(role="admin") == admin


@pytest.mark.parametrize("act", [remove_member, partial(change_role, role="member")])
def test_two_admins_who_oust_each_other_at_once_leave_one(transactional_db, act):
    pair, together = [member("admin"), member("admin")], Barrier(2)

    def oust(by, whom):
        together.wait()
        try:
            with transaction.atomic():
                act(whom, by=by)
                # Keeps this change uncommitted while the other admin counts the admins.
                time.sleep(0.3)
        except ValidationError:
            return "refused"
        finally:
            connection.close()
        return "done"

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(oust, pair, reversed(pair))) == ["done", "refused"]
    assert Member.objects.filter(role="admin").count() == 1


def test_a_demoted_admins_invites_end_for_good(admin):
    other = member("admin")
    theirs, ours = invites.new_link("admin", by=other), invites.new_link("admin", by=admin)
    change_role(other, "member", by=admin)
    change_role(other, "admin", by=admin)
    assert [Client().get(link).status_code for link in (theirs, ours)] == [404, 200]


def test_a_new_viewers_accounts_are_paused_and_kept(admin):
    account = poll(connected(codex.token()), five_hour(10))
    change_role(account.member, "viewer", by=admin)
    account.refresh_from_db()
    assert account.paused
    assert (Credential.objects.count(), account.seats.count()) == (1, 1)


def test_removal_ends_sign_ins_tokens_and_invites_and_deletes_credentials(admin, client):
    other = member("admin")
    poll(connected(codex.token(), other), five_hour(10))
    theirs, token, link = signed_in(other), create_token(other, "CI", by=other), invites.new_link("admin", by=other)
    assert "Their 1 account is deleted for good" in client.get(url("remove", other)).text
    assert who(theirs) == other.email

    client.post(url("remove", other))

    assert (who(theirs), member_for_token(token), Client().get(link).status_code) == (None, None, 404)
    assert (Credential.objects.count(), Org.objects.count()) == (0, 0)
    assert AuditEntry.objects.filter(actor=other.email, topic="token").exists()
    assert AuditEntry.objects.latest("pk").text.startswith(f"Removed {other.email}")
    member(email=other.email)
    assert who(theirs) is None


def test_an_admin_gets_a_locked_out_member_back_in(admin, client):
    other, theirs = with_totp(member()), Client()
    link = client.post(url("reset_link", other)).context["link"]
    client.post(url("clear_totp", other))

    theirs.post(theirs.get(link).url, {"password1": "a fresh password", "password2": "a fresh password"})
    log_in(theirs, other.email, "a fresh password")

    assert who(theirs) == other.email
    assert AuditEntry.objects.filter(actor=admin.email, topic="credential").count() == 2
