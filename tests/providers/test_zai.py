import pytest

from providers.kit.provider import OptionError
from providers.zai import PROVIDER

QUOTA = "/api/monitor/usage/quota/limit"
NOW_MS = 1797768000000
HOUR_MS = 3600000


def with_entry(play, **entry):
    scene = play("zai/token-plan-three-windows")
    scene.body(QUOTA)["data"] = [{"type": "TOKENS_LIMIT", "percentage": 7} | entry]
    return scene


@pytest.mark.parametrize(
    ("entry", "key", "window", "reset"),
    [
        ({"unit": 3, "number": 24}, "daily", 86400, None),
        ({"unit": 4, "number": 1}, "daily", 86400, None),
        ({"unit": 4, "number": 7}, "seven_day", 604800, None),
        ({"unit": 6, "number": 2}, "quota_u6_n2", 1209600, None),
        ({"unit": 9, "number": 1, "nextResetTime": NOW_MS + 999}, "quota_u9_n1", None, "2026-12-20T12:00:00Z"),
        ({"unit": 3, "number": 5, "nextResetTime": NOW_MS + 10 * HOUR_MS}, "five_hour", 18000, None),
        ({"unit": 3, "number": 5, "nextResetTime": NOW_MS + 18300000}, "five_hour", 18000, "2026-12-20T17:05:00Z"),
        ({"unit": 5, "number": 1, "type": "TIME_LIMIT"}, "mcp_monthly", None, None),
        ({"unit": 5, "number": 1, "nextResetTime": 1806451200000}, "quota_u5_n1", 31 * 86400, "2027-03-31T00:00:00Z"),
    ],
)
def test_windows(play, entry, key, window, reset):
    assert with_entry(play, **entry).figures(key, "percent", "window_seconds", "resets_at") == (7, window, reset)


def test_counts_win_over_the_rounded_percentage_and_are_not_capped(play):
    scene = with_entry(play, unit=3, number=5, usage=200, currentValue=210)
    assert scene.figures("five_hour", "percent", "remaining", "unit") == (105, -10, "tokens")


def test_the_plan_name_is_fetched_hourly_and_falls_back_to_the_level(play):
    scene = play("zai/token-plan-three-windows")
    assert list(scene.metrics()) == ["five_hour", "seven_day", "mcp_monthly"]
    assert scene.reading(minutes=30).plan == "GLM Coding Pro"
    assert len(scene.sent("/subscription/list")) == 1
    scene.body("/subscription/list")["data"][0]["status"] = "EXPIRED"
    assert scene.reading(minutes=31).plan == "pro"


@pytest.mark.parametrize(
    ("http", "body", "status"),
    [
        (500, {"code": 1001}, "auth"),
        (200, {"error": {"code": "1000"}}, "auth"),
        (403, {"code": 500, "msg": "No CODING PLAN"}, "no_plan"),
        (429, {"error": {"code": "1113"}}, "no_plan"),
        (200, {"code": 1309}, "no_plan"),
        (401, {"code": 1302}, "auth"),
        (200, {"code": 1305}, "rate_limited"),
        (200, {"success": False}, "unavailable"),
        (200, {"code": 200, "msg": "coding plan", "data": {"limits": [{"type": "NEW", "percentage": 1}]}}, "schema"),
        (200, {"code": 200, "data": {"limits": [{"type": "TOKENS_LIMIT", "unit": 3, "number": 5}]}}, "schema"),
        (200, {"code": 200}, "no_plan"),
        (200, {"code": 200, "data": {}}, "no_plan"),
        (200, {"code": 200, "data": {"limits": []}}, "no_plan"),
    ],
)
def test_failures(play, http, body, status):
    scene = with_entry(play)
    scene.answer(QUOTA, status=http, json=body)
    outcome = scene.poll()
    assert outcome.status == status
    assert ("region" in outcome.message) == (status in ("auth", "no_plan"))


def test_an_empty_team_answer_points_at_the_ids(play):
    assert "project ids" in play("zai/china-team", project="proj-other").poll().message


@pytest.mark.parametrize(
    "options",
    [
        {"region": "china", "organization": "org-1"},
        {"organization": "org-1", "project": "proj-1"},
        {"region": "china", "organization": "org 1", "project": "proj-1"},
        {"region": "mars"},
    ],
)
def test_unusable_options(options):
    with pytest.raises(OptionError):
        PROVIDER.read_options(options)


def test_team_ids_may_be_pasted_with_their_header_names():
    given = {"region": "China", "organization": "Bigmodel-Organization: org-1", "project": '"proj-1"'}
    assert PROVIDER.read_options(given) == {"region": "china", "organization": "org-1", "project": "proj-1"}
