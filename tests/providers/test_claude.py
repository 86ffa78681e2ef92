import json
from datetime import timedelta
from decimal import Decimal

import pytest

from providers.claude import PROVIDER
from providers.claude.usage import plan_label, usage_metrics
from providers.kit.errors import AuthError, SchemaError
from providers.kit.readings import iso
from tests.support.scene import NOW, Scene, answer, by_key, secret_of

RESET = "2026-12-20T15:00:00Z"
BODY = {"five_hour": {"utilization": 22, "resets_at": RESET}}
USAGE, PROFILE, TOKEN = "/api/oauth/usage", "/api/oauth/profile", "/v1/oauth/token"
WHO = {"account": {"email": "member@example.com"}, "organization": {"uuid": "o1", "organization_type": "claude_pro"}}
RENEWED = answer(TOKEN, {"access_token": "new", "refresh_token": "rt-2", "expires_in": 28800}, method="POST")
NEW_ONLY = answer(USAGE, BODY, require_headers={"Authorization": "Bearer new"})
ORGS = "/api/organizations"


def login(minutes_left=60, **more):
    expiry = (NOW.timestamp() + minutes_left * 60) * 1000
    return json.dumps({"accessToken": "sk-ant-oat01-a", "refreshToken": "rt-1", "expiresAt": expiry, **more})


def orgs(*names, **fields):
    return answer(ORGS, [{"uuid": name, **fields} for name in names])


@pytest.fixture
def browser(upstream):
    return Scene(upstream, "claude", "sk-ant-sid01-a")


@pytest.mark.parametrize(("given", "kept"), [("true", True), ("True", True), ("1", True), ("yes", True), ("0", False)])
def test_the_refresh_token_is_kept_only_if_we_may_spend_it(given, kept):
    secret = secret_of("claude", login(), allow_refresh=given)
    assert ("refresh_token" in secret) is kept
    assert PROVIDER.expires_at(secret) == (None if kept else NOW + timedelta(hours=1))


@pytest.mark.parametrize(
    ("pasted", "cause"),
    [
        (login(scopes=["user:inference"]), "setup-token"),
        ('{"mcpOAuth": {"a": {"accessToken": "x"}}}', "no Claude login"),
        ("sk-ant-ort01-a", "only the refresh token"),
        ("sk-ant-admin01-a", "Anthropic API"),
        ("curl https://claude.ai/sk-ant-sid01-a", "no sessionKey"),
    ],
)
def test_unusable_pastes_say_why(pasted, cause):
    with pytest.raises(AuthError, match=cause):
        secret_of("claude", pasted)


def test_a_token_is_polled_less_often_than_a_cookie():
    token, cookie = (PROVIDER.intervals_for(secret_of("claude", pasted)) for pasted in (login(), "sk-ant-sid01-a"))
    assert (token.idle, token.floor, token.cushion, cookie.idle) == (600, 300, 300, 300)


@pytest.mark.parametrize(("minutes_left", "before"), [(4, []), (60, [USAGE])])
def test_a_new_token_is_committed_before_it_is_used(upstream, minutes_left, before):
    scene = Scene(upstream, "claude", login(minutes_left), allow_refresh="true")
    assert scene.poll(RENEWED, NEW_ONLY).status == "ok"
    assert scene.trace == [*before, TOKEN, "commit", USAGE, PROFILE]
    assert scene.secret == {"access_token": "new", "refresh_token": "rt-2", "expires_at": NOW.timestamp() + 28800}


def test_a_refused_refresh_token_is_never_sent_again(upstream):
    scene = Scene(upstream, "claude", login(-1), allow_refresh="true")
    assert scene.poll(answer(TOKEN, {"error": "invalid_grant"}, 400, method="POST")).status == "auth"
    assert (scene.poll().status, scene.trace) == ("auth", [])


def test_no_refresh_where_the_new_token_could_not_be_kept(upstream):
    scene = Scene(upstream, "claude", login(4), allow_refresh="true")
    assert scene.poll(RENEWED, answer(USAGE, BODY), may_refresh=False).status == "ok"
    assert "could not keep" in scene.poll(minutes=5, may_refresh=False).message
    assert scene.trace == []


def test_no_refresh_once_the_member_has_withdrawn_it(upstream):
    scene = Scene(upstream, "claude", login(), allow_refresh="true")
    scene.options["allow_refresh"] = "false"
    assert (scene.poll(RENEWED, NEW_ONLY).status, scene.trace) == ("auth", [USAGE])


@pytest.mark.parametrize(("profile_status", "status"), [(403, "auth"), (401, "auth"), (500, "rate_limited")])
def test_the_profile_tells_a_dead_token_from_a_throttled_one(upstream, profile_status, status):
    scene = Scene(upstream, "claude", login(), allow_refresh="true")
    assert scene.poll(answer(USAGE, {}, 429), answer(PROFILE, {}, profile_status), RENEWED).status == status
    assert scene.trace == [USAGE, PROFILE]


def test_the_profile_is_asked_until_known_and_then_daily(upstream):
    scene = Scene(upstream, "claude", login(9999, subscriptionType="max", rateLimitTier="default_claude_max_5x"))
    (reading,) = scene.poll(answer(USAGE, BODY)).readings
    assert (reading.org, reading.plan) == (None, "Max 5x")
    (reading,) = scene.poll(answer(USAGE, BODY), answer(PROFILE, WHO), minutes=10).readings
    assert (reading.org.id, reading.plan, reading.holder) == ("o1", "Pro", "member@example.com")
    for minutes, trace in ((10, [USAGE]), (1480, [USAGE, PROFILE])):
        scene.poll(minutes=minutes)
        assert scene.trace == trace


def test_a_reissued_cookie_is_committed_and_used_at_once(browser):
    listing = orgs("a") | {"headers": {"Set-Cookie": "sessionKey=sk-ant-sid02-b; Path=/"}}
    usage = answer(f"{ORGS}/a/usage", BODY, require_headers={"Cookie": "sessionKey=sk-ant-sid02-b"})
    assert browser.poll(listing, usage).status == "ok"
    assert browser.trace[:3] == [ORGS, "commit", f"{ORGS}/a/usage"]


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [(403, 200, "ok"), (500, 200, "ok"), (403, 404, "auth"), (404, 404, "no_plan"), (403, 529, "unavailable")],
)
def test_one_organization_does_not_fail_the_others(browser, first, second, status):
    routes = (answer(f"{ORGS}/a/usage", BODY, first), answer(f"{ORGS}/b/usage", BODY, second))
    assert browser.poll(orgs("a", "b"), *routes).status == status


def test_nothing_is_sent_after_a_refusal(browser):
    overage = f"{ORGS}/a/overage_spend_limit"
    assert browser.poll(orgs("a", "b"), answer(f"{ORGS}/a/usage", BODY), answer(overage, {}, 429)).status == "ok"
    assert browser.trace[-1] == overage


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        ({"status": 403, "text": "Forbidden"}, "blocked"),
        ({"status": 403, "json": {"error": {"message": "We are unable to serve your request"}}}, "blocked"),
        ({"status": 403, "json": {"error": {"type": "permission_error"}}, "headers": {"server": "cloudflare"}}, "auth"),
        ({"json": {}}, "schema"),
        ({"json": []}, "no_plan"),
    ],
)
def test_failures(browser, reply, status):
    assert browser.poll({"path": ORGS, **reply}).status == status


def test_a_teams_money_is_the_organizations_and_its_balance_shows_its_age(browser):
    browser.poll(
        orgs("a", raven_type="team", rate_limit_tier="default_claude_max_5x"),
        answer(f"{ORGS}/a/usage", BODY),
        answer(f"{ORGS}/a/overage_spend_limit", {"used_credits": 900, "monthly_credit_limit": None}),
        answer(f"{ORGS}/a/prepaid/credits", {"amount": 1250, "currency": "eur"}),
        answer("/api/account", {"email_address": "member@example.com"}),
    )
    (reading,) = browser.poll(minutes=30).readings
    _, overage, balance = reading.metrics
    assert (reading.plan, reading.holder, len(browser.trace)) == ("Team", "member@example.com", 3)
    assert (overage.key, overage.used, overage.shared, overage.spend) == ("org_extra_usage", 9, True, False)
    assert (balance.remaining, balance.unit, balance.as_of) == (Decimal("12.5"), "EUR", NOW)


@pytest.mark.parametrize(("windows", "metered"), [({}, True), (BODY, False)])
def test_enterprise_without_windows_is_metered(browser, windows, metered):
    usage = answer(f"{ORGS}/a/usage", windows | {"extra_usage": {"used_credits": 1}})
    assert browser.poll(orgs("a", raven_type="enterprise"), usage).readings[0].metered is metered


def test_limits_entries_win_and_only_model_scopes_count():
    def scoped(name, surface=None):
        return {"kind": "weekly_scoped", "percent": 5, "scope": {"model": {"display_name": name}, "surface": surface}}

    entries = [{"kind": "session", "percent": 0.5}, {"kind": "Big Jobs", "group": "weekly", "percent": 7}]
    entries += [scoped("All models"), scoped(None), scoped("Opus", "web"), {"kind": "weekly_all", "percent": None}]
    metrics = usage_metrics(BODY | {"seven_day": {"utilization": 0.5}, "limits": entries}, NOW)
    assert [(m.key, m.percent, m.window_seconds, iso(m.resets_at)) for m in metrics] == [
        ("five_hour", 0.5, 18000, RESET),
        ("seven_day", 0.5, 604800, None),
        ("big_jobs", 7, 604800, None),
    ]


def test_a_dollar_pool_is_never_rescaled():
    (pool,) = usage_metrics({"seven_day_x": {"utilization": 0.5, "limit_dollars": 200, "used_dollars": 1}}, NOW)
    assert (pool.percent, pool.unit, pool.used, pool.limit, pool.remaining) == (0.5, "USD", 1, 200, None)


@pytest.mark.parametrize(("sent", "shown"), [("00:55.0", "01:00"), ("00:05.0", "00:00"), ("00:30.9", "00:30")])
def test_resets_snap_to_a_near_minute(sent, shown):
    (metric,) = usage_metrics({"five_hour": {"utilization": 1, "resets_at": f"2026-12-20T15:{sent}Z"}}, NOW)
    assert iso(metric.resets_at) == f"2026-12-20T15:{shown}Z"


@pytest.mark.parametrize(
    ("usage", "figures"),
    [
        ({"extra_usage": {"is_enabled": False, "used_credits": 0}}, None),
        ({"extra_usage": {"is_enabled": False, "used_credits": 600, "monthly_limit": 500}}, (6, 5, 0, 120, "USD")),
        ({"extra_usage": {"used_credits": 7, "decimal_places": 0, "currency": "jpy"}}, (7, None, None, None, "JPY")),
        ({"spend": {"used": {"amount_minor": 3000, "exponent": 3}, "percent": 0}}, (3, None, None, None, "USD")),
    ],
)
def test_money(usage, figures):
    metric = by_key(usage_metrics(usage, NOW)).get("extra_usage")
    assert (metric and (metric.used, metric.limit, metric.remaining, metric.percent, metric.unit)) == figures


@pytest.mark.parametrize("usage", [{"windows": []}, {"five_hour": {"used": 3}}])
def test_an_unknown_shape_is_not_an_idle_seat(usage):
    with pytest.raises(SchemaError):
        usage_metrics(usage, NOW)


def test_only_max_shows_its_tier():
    assert [plan_label(kind, "default_claude_max_20x") for kind in ("claude_max", "team")] == ["Max 20x", "Team"]
