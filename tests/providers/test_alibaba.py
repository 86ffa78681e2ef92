import json
from urllib.parse import parse_qsl

import pytest

from providers.alibaba import PROVIDER
from providers.alibaba.signing import MINT_PATH, mint_headers
from providers.alibaba.usage import token_metrics
from providers.kit.errors import AuthError
from tests.support.scene import NOW, Scene, answer, secret_of

CLI = "/cli/api.json"
CODING = "zeldaEasy.broadscope-bailian.codingPlan.queryCodingPlanInstanceInfoV2"
USAGE, SUBSCRIPTION = (f"zeldaHttp.apikeyMgr./tokenplan/personal/api/v2/{name}" for name in ("usage", "subscription"))
QUOTA = {"perWeekUsedQuota": "12", "perWeekTotalQuota": 10}
PLAN = {"codingPlanInstanceInfos": [{"status": "VALID", "instanceType": "pro", "codingPlanQuotaInfo": QUOTA}]}
DENIED = {"success": False, "errorCode": "BailianGateway.Workspace.NotAuthorised"}


def call(api, data, path=CLI, **more):
    return answer(path, {"successResponse": True, "data": data}, method="POST", query={"api": api}, **more)


def mints(token):
    return answer(MINT_PATH, {"cliAccessToken": token}, method="POST")


@pytest.fixture
def scene(upstream):
    return Scene(upstream, "alibaba", "console-token")


def test_the_signature_matches_the_check_value():
    headers = mint_headers(
        "id", "fake-secret", host="modelstudio.ap-southeast-1.aliyuncs.com", now=NOW, nonce="nonce-1"
    )
    assert headers["Authorization"].endswith("=1e6a69c3c827675d2c3725a6d1f2906ff97b20774ecbc2b7ee957fddd86b2f34")


@pytest.mark.parametrize(
    ("pasted", "cause"),
    [
        ("LTAIabc", "ID:SECRET"),
        ("export K=sk-abc", "API key"),
        ('{"api_key": "sk-a"}', "ID:SECRET"),
        ("curl x", "Cookie"),
    ],
)
def test_unusable_pastes_say_why(pasted, cause):
    with pytest.raises(AuthError, match=cause):
        secret_of("alibaba", pasted)


def test_a_minted_token_is_reused_until_it_is_old_or_rejected(upstream):
    scene = Scene(upstream, "alibaba", "LTAIabc:secret")
    for minutes, token, trace in (
        (0, "one", [MINT_PATH, CLI]),
        (5, "one", [CLI]),
        (5, "two", [CLI, MINT_PATH, CLI]),
        (21, "two", [MINT_PATH, CLI]),
    ):
        outcome = scene.poll(
            mints(token), call(CODING, PLAN, require_headers={"Authorization": token}), minutes=minutes
        )
        assert (outcome.status, scene.trace) == ("ok", trace)


@pytest.mark.parametrize(
    ("code", "body", "status"),
    [
        (404, {"Code": "InvalidAccessKeyId.NotFound"}, "auth"),
        (400, {"Code": "Throttling.User"}, "rate_limited"),
        (200, {}, "schema"),
    ],
)
def test_minting_failures(upstream, code, body, status):
    assert (
        Scene(upstream, "alibaba", "LTAIabc:secret").poll(answer(MINT_PATH, body, code, method="POST")).status == status
    )


def test_a_cookie_is_sent_as_the_console_sends_it(upstream):
    cookie = "login_aliyunid_ticket=a -b c; login_aliyunid_csrf=csrf"
    scene = Scene(upstream, "alibaba", cookie, region="china")
    scene.poll(answer("/tool/user/info.json", {"data": {"secToken": "sec"}}), call(CODING, PLAN, "/data/api.json"))
    request = upstream.requests[-1]
    form = dict(parse_qsl(request.body.decode()))
    data = json.loads(form["params"])["Data"]
    assert (request.headers["Cookie"], request.headers["x-xsrf-token"]) == (cookie, "csrf")
    assert (form["sec_token"], form["region"]) == ("sec", "cn-beijing")
    assert data["cornerstoneParam"]["domain"] == "bailian.console.aliyun.com"
    assert data["queryCodingPlanInstanceInfoRequest"]["commodityCode"] == "sfm_codingplan_public_cn"
    assert PROVIDER.intervals_for(scene.secret).idle == 600


def test_a_payload_is_found_inside_strings(scene):
    (reading,) = scene.poll(call(CODING, json.dumps({"DataV2": [json.dumps(PLAN)]}))).readings
    (week,) = reading.metrics
    assert (reading.plan, week.percent, week.remaining, week.resets_at) == ("pro", 120, 0, None)


@pytest.mark.parametrize(
    ("route", "status"),
    [
        (call(CODING, {"DataV2": {"success": False, "code": "ConsoleNeedLogin"}}), "auth"),
        (call(CODING, {"DataV2": {"success": False, "code": "Throttling"}}), "rate_limited"),
        (call(CODING, {"success": False}), "unavailable"),
        (call(CODING, {"codingPlanInstanceInfos": [{"status": "VALID"}]}), "schema"),
        (call(CODING, None, text="<html>Log in</html>"), "auth"),
        (call(CODING, None, text="<html>Bad gateway</html>", status=502), "unavailable"),
        (call(CODING, None, status=302), "auth"),
    ],
)
def test_failures(scene, route, status):
    assert scene.poll(route).status == status


def test_a_user_who_may_read_only_the_token_plan(scene):
    assert scene.poll(call(CODING, DENIED), call(USAGE, {})).status == "auth"
    routes = (call(USAGE, {"per5HourPercentage": 1}), call(SUBSCRIPTION, {"specCode": "pro"}))
    (reading,) = scene.poll(call(CODING, DENIED), *routes, minutes=61).readings
    assert (reading.plan, reading.metrics[0].percent) == ("Token Plan Pro", 100)
    assert scene.poll(call(CODING, DENIED), call(USAGE, {}, status=503), minutes=5).status == "unavailable"


def test_an_empty_success_is_repeated_twice(scene):
    answers = iter([{}, {}, {"per1WeekPercentage": 0}])
    flaky = call(USAGE, None, call=lambda request: {"json": next(answers)})
    outcome = scene.poll(call(CODING, {}), flaky, call(SUBSCRIPTION, {"status": "VALID"}))
    assert [(metric.key, metric.percent) for metric in outcome.readings[0].metrics] == [("seven_day", 0)]


def test_a_month_is_counted_in_china_time():
    # 1 March at midnight there is still February in UTC.
    (month,) = token_metrics([{"per1MonthPercentage": "0.5", "per1MonthResetTime": 1803830400000}])
    assert month.window_seconds == 28 * 86400
