import re

import pytest
from django.core.cache import cache
from django.test import Client
from django.urls import reverse

from openusage_web.team.members import has_totp, recovery_codes_left
from openusage_web.team.models import ApiToken, AuditEntry
from openusage_web.team.tokens import create_token, member_for_token
from tests.support.sign_in import log_in, totp_code, who
from tests.support.team import PASSWORD, member, signed_in

DETAILS = {"name": "Night shift", "time_zone": "Asia/Tokyo", "theme": "dark"}


@pytest.fixture
def me(db, client):
    cache.clear()
    client.force_login(viewer := member("viewer"))
    return viewer


def entries():
    return list(AuditEntry.objects.exclude(topic="role").order_by("pk").values_list("text", flat=True))


def test_name_zone_and_theme_are_saved_and_nothing_else(me, client):
    page = client.post("/profile/", DETAILS | {"role": "admin", "email": "other@example.com"}, follow=True)
    assert 'data-theme="dark"' in page.text
    assert who(client) == me.email
    me.refresh_from_db()
    assert (me.name, me.time_zone, me.role) == ("Night shift", "Asia/Tokyo", "viewer")


@pytest.mark.parametrize("bad", [{"time_zone": "../UTC"}, {"theme": "pink"}, {"name": "x" * 101}, {"name": "a\0"}])
def test_a_bad_value_saves_nothing(me, client, bad):
    assert client.post("/profile/", DETAILS | bad).context["details_form"].errors.keys() == bad.keys()
    me.refresh_from_db()
    assert (me.name, me.time_zone, me.theme) == ("", "", "system")


def test_the_browser_supplies_the_zone_until_one_is_chosen(me, client):
    def zone_after(**fields):
        return client.post("/profile/", DETAILS | fields, follow=True).context["user"].time_zone

    client.cookies["openusage_zone"] = "Etc/GMT+2"
    assert zone_after(time_zone="Etc/GMT+2") == "Etc/GMT+2"
    assert zone_after() == "Asia/Tokyo"
    assert zone_after(time_zone="") == "Etc/GMT+2"
    client.cookies["openusage_zone"] = "Nowhere/Land"
    assert zone_after(time_zone="") == ""


def test_a_token_is_shown_once_stored_hashed_and_revocable(me, client):
    made = client.post("/profile/tokens/", {"token_name": "<i>CI</i>"})
    secret = re.search(r"ouw_[\w-]+", made.text)[0]
    assert member_for_token(secret) == me
    assert "&lt;i&gt;CI" in made.text
    reloaded = client.post("/profile/tokens/", {"token_name": "<i>CI</i>"})
    assert "You have a token of this name." in reloaded.text
    assert secret not in f"{reloaded.text} {list(ApiToken.objects.values())} {dict(client.session)} {entries()}"

    client.post(reverse("profile:revoke_token", args=[me.tokens.get().pk]))

    assert member_for_token(secret) is None
    assert [entry.split()[0] for entry in entries()] == ["Created", "Revoked"]


def test_only_its_owner_revokes_a_token(me):
    secret = create_token(me, "Mine", by=me)
    revoke = reverse("profile:revoke_token", args=[me.tokens.get().pk])
    assert signed_in(member("admin")).post(revoke).status_code == 404
    assert member_for_token(secret) == me


def test_changing_the_password_needs_the_old_one_and_ends_other_sign_ins(me, client):
    elsewhere, change = signed_in(me), reverse("account_change_password")
    new = {"password1": "a fresh password", "password2": "a fresh password"}
    assert "That is not your current password." in client.post(change, new | {"oldpassword": "wrong"}).text

    assert client.post(change, new | {"oldpassword": PASSWORD}).url == "/profile/"

    assert (who(client), who(elsewhere)) == (me.email, None)
    assert entries() == ["Changed their password."]


def test_totp_from_on_to_off(me, client, django_capture_on_commit_callbacks):
    def post(name, **fields):
        with django_capture_on_commit_callbacks(execute=True):
            return client.post(reverse(name), fields, follow=True)

    assert client.get(reverse("mfa_activate_totp")).url.startswith(reverse("account_reauthenticate"))
    post("account_reauthenticate", password=PASSWORD)
    key = client.get(reverse("mfa_activate_totp")).context["form"].secret
    assert "Incorrect code" in post("mfa_activate_totp", code="wrong").text
    codes = post("mfa_activate_totp", code=totp_code(key)).context["unused_codes"]
    assert client.get(reverse("mfa_download_recovery_codes")).text.split() == codes

    log_in(other := Client(), me.email)
    other.post(reverse("mfa_authenticate"), {"code": codes[0]})
    assert (who(other), recovery_codes_left(me)) == (me.email, 9)

    assert set(post("mfa_generate_recovery_codes").context["unused_codes"]).isdisjoint(codes)
    assert post("mfa_deactivate_totp").request["PATH_INFO"] == "/profile/"
    assert (has_totp(me), recovery_codes_left(me)) == (False, 0)
    assert entries() == ["Turned two-step sign-in on.", "Made new recovery codes.", "Turned two-step sign-in off."]


def test_signing_out_takes_a_post(me, client):
    assert "Sign out?" in client.get(reverse("account_logout")).text
    assert who(client) == me.email
    client.post(reverse("account_logout"))
    assert who(client) is None
