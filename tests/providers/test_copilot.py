from urllib.parse import parse_qsl

import pytest

from providers.copilot import PROVIDER
from providers.copilot.usage import usage_metrics
from providers.kit.errors import AuthError
from providers.kit.http import Http
from providers.kit.provider import OptionError, Waiting
from providers.kit.readings import iso
from tests.support.scene import NOW, Scene, answer, secret_of

USER = "/copilot_internal/user"
FLOW = PROVIDER.device_flow


@pytest.mark.parametrize(
    "host", ["example.com", "ghe.com", "a.ghe.com.example.com", "example.com/.ghe.com", "a@b.ghe.com"]
)
def test_only_githubs_hosts_are_accepted(host):
    with pytest.raises(OptionError):
        PROVIDER.read_options({"host": host})


def test_a_plugins_file_gives_the_token_of_our_host_only():
    apps = '{"acme.ghe.com:Iv1.x": {"oauth_token": "ghu_a"}}'
    assert secret_of("copilot", apps, host="https://Acme.ghe.com/") == {"token": "ghu_a"}
    with pytest.raises(AuthError, match="no sign-in for github"):
        secret_of("copilot", apps)


def test_a_completion_token_is_refused():
    with pytest.raises(AuthError, match="device code"):
        secret_of("copilot", "tid=abc;exp=1")


@pytest.mark.parametrize(
    ("reply", "status", "wait"),
    [
        ({"status": 403, "json": {"message": "A secondary Rate Limit"}}, "rate_limited", 60),
        ({"status": 403, "text": "<html>", "headers": {"Retry-After": "9"}}, "rate_limited", 9),
        ({"status": 429, "headers": {"x-ratelimit-remaining": "0", "x-ratelimit-reset": "1"}}, "rate_limited", 60),
        ({"status": 403, "text": "<html>"}, "blocked", None),
        ({"status": 404}, "auth", None),
        ({"json": {"copilot_plan": "business"}}, "no_plan", None),
    ],
)
def test_failures(upstream, reply, status, wait):
    outcome = Scene(upstream, "copilot", "ghu_a").poll({"path": USER, **reply})
    assert (outcome.status, outcome.retry_after) == (status, wait)


def test_an_answer_without_a_login_has_a_placeholder_org(upstream):
    body = {"quota_snapshots": {"chat": {"entitlement": 50, "remaining": 5}}}
    (reading,) = Scene(upstream, "copilot", "ghu_a").poll(answer(USER, body)).readings
    assert (reading.org.id, reading.org.placeholder, reading.holder) == ("default", True, None)


@pytest.mark.parametrize(
    ("snapshot", "used"),
    [
        ({"remaining": -1}, {"premium_requests": 301}),
        ({"percent_remaining": "10", "token_based_billing": True}, {"ai_credits": 270}),
        ({"remaining": -45, "overage_permitted": True}, {"premium_requests": 345, "overage": 45}),
        ({"overage_permitted": True}, {}),
    ],
)
def test_what_is_left_becomes_what_is_used(snapshot, used):
    metrics = usage_metrics({"quota_snapshots": {"premium_interactions": {"entitlement": 300, **snapshot}}})
    assert {metric.key: metric.used for metric in metrics} == used


def test_a_snapshots_own_reset_comes_first():
    chat = {"entitlement": 5, "remaining": 5, "quota_reset_at": 1806451200}
    (metric,) = usage_metrics({"quota_reset_date": "2027-01-01", "quota_snapshots": {"chat": chat}})
    assert (iso(metric.resets_at), metric.window_seconds) == ("2027-03-31T00:00:00Z", 31 * 86400)


def start(upstream, url):
    body = {"device_code": "d", "user_code": "AB-12", "verification_uri": url, "interval": 5, "expires_in": 899}
    upstream.routes = [answer("/login/device/code", body, method="POST")]
    return FLOW.start(Http("copilot", NOW), {})


@pytest.mark.parametrize("url", ["http://github.com/x", "https://github.com.example.com/", "javascript:alert(1)", None])
def test_members_are_sent_only_to_github(upstream, url):
    assert start(upstream, url).url == "https://github.com/login/device"


def test_the_device_flow(upstream, monkeypatch):
    monkeypatch.setenv("OPENUSAGE_COPILOT_CLIENT_ID", "ours")
    code = start(upstream, "https://github.com/login/other")
    assert (code.user_code, code.url, code.expires_in) == ("AB-12", "https://github.com/login/other", 899)
    assert dict(parse_qsl(upstream.requests[0].body.decode())) == {"client_id": "ours", "scope": "read:user"}

    def check(**body):
        upstream.routes = [answer("/login/oauth/access_token", body, method="POST")]
        return FLOW.check(Http("copilot", NOW), {}, code)

    assert check(error="authorization_pending") == Waiting(5)
    assert check(error="slow_down") == Waiting(10)
    assert check(access_token="ghu_a") == {"token": "ghu_a"}
    with pytest.raises(AuthError, match="declined"):
        check(error="access_denied")
