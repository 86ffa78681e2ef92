from datetime import timedelta

import pytest
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential
from openusage_web.connect.models import DeviceSignIn
from openusage_web.install import vault
from tests.support import codex
from tests.support.team import member, signed_in

pytestmark = pytest.mark.django_db


def post(path, json=None, status=200):
    return {"method": "POST", "path": path, "json": json or {}, "status": status}


CODE = post("/api/accounts/deviceauth/usercode", {"device_auth_id": "dev-1", "user_code": "ABCD-1234", "interval": "5"})
APPROVED = [
    post("/api/accounts/deviceauth/token", {"authorization_code": "code", "code_verifier": "verifier"}),
    post("/oauth/token", {"access_token": codex.token(), "refresh_token": "rt-own"}),
]


@pytest.fixture
def check(upstream):
    upstream.routes, client = [CODE], signed_in(member())
    page = client.post("/accounts/connect/codex/", {"device": "1", "label": "server"}, follow=True)
    assert "ABCD-1234" in page.text
    assert "dev-1" not in page.text + str(list(DeviceSignIn.objects.values()))
    url = page.request["PATH_INFO"] + "check/"

    def ask(*routes, waited=True):
        upstream.routes, upstream.requests = list(routes), []
        if waited:
            DeviceSignIn.objects.update(next_check_at=timezone.now())
        response = client.post(url)
        return client.get(response["HX-Redirect"]).text if response.status_code == 200 else response.status_code

    return ask


def test_codex_gets_a_login_of_its_own(check, upstream):
    assert check(*APPROVED, waited=False) == 204
    assert upstream.requests == []
    assert check(post("/api/accounts/deviceauth/token", status=403)) == 204
    assert check(post("/api/accounts/deviceauth/token", status=502)) == 204

    assert "Codex · server is connected" in check(*APPROVED, codex.usage())

    assert Account.objects.get().options == {"login": "dedicated"}
    assert vault.unseal(Credential.objects.get().secret)["refresh_token"] == "rt-own"
    assert not DeviceSignIn.objects.exists()


def test_an_approved_login_is_kept_even_if_its_first_reading_is_refused(check):
    assert "first reading failed" in check(*APPROVED, codex.failure(403))
    assert Credential.objects.exists()


def test_an_expired_code_says_to_start_again(check):
    DeviceSignIn.objects.update(expires_at=timezone.now() - timedelta(seconds=1))

    assert "The code expired" in check(*APPROVED)
    assert not Account.objects.exists()


def test_copilot_slows_down_when_asked(upstream):
    client = signed_in(member())
    code = {
        "device_code": "d",
        "user_code": "WXYZ",
        "verification_uri": "https://github.com/login/device",
        "interval": 5,
    }
    upstream.routes = [post("/login/device/code", code), post("/login/oauth/access_token", {"error": "slow_down"})]
    url = client.post("/accounts/connect/copilot/", {"device": "1"}).url
    DeviceSignIn.objects.update(next_check_at=timezone.now())

    assert client.post(f"{url}check/").status_code == 204
    assert vault.unseal(DeviceSignIn.objects.get().code)["interval"] == 10


def test_the_page_of_a_sign_in_that_has_ended_says_so():
    assert "That sign-in has ended" in signed_in(member()).get("/accounts/device/7/", follow=True).text
