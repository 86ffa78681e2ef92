import pytest

USAGES = "/coding/v1/usages"


def answering(play, body):
    scene = play("kimi/weekly-counters")
    scene.answer(USAGES, json=body)
    return scene


@pytest.mark.parametrize(
    ("counter", "ratio", "figures"),
    [
        ({"limit": "2048", "remaining": "512"}, 0.5, (75, "requests", 1536, 512)),
        ({"limit": "2048", "used": "1024"}, 0.5, (50, "requests", 1024, 1024)),
        ({"limit": "2048", "used": "1024"}, 0.6, (60, "percent", None, None)),
        ({"limit": 100, "used": 120}, None, (120, "percent", None, None)),
        ({"limit": "100"}, None, (0, "percent", None, None)),
        ({"limit": "0", "used": "5"}, 0.1, (10, "percent", None, None)),
    ],
)
def test_the_higher_of_counter_and_ratio_wins(play, counter, ratio, figures):
    scene = answering(play, {"usage": counter, "usages": {"limit_7d": {"used_ratio": ratio}}})
    assert scene.figures("seven_day", "percent", "unit", "used", "remaining") == figures


def test_windows_are_known_by_their_length(play):
    windows = [(1, "WEEK"), (2, "DAY"), (5, "HOUR"), (3, "FORTNIGHT")]
    limits = [
        {"window": {"duration": n, "timeUnit": f"TIME_UNIT_{unit}"}, "detail": {"limit": 9}} for n, unit in windows
    ]
    labels = {key: metric.label for key, metric in answering(play, {"limits": limits}).metrics().items()}
    assert labels == {"five_hour": "5-hour", "window_172800": "2-day", "seven_day": "Weekly"}


def test_a_wallet_leaves_out_its_zeros_and_a_cap_that_is_off_does_not_count(play):
    wallet = {
        "balance": {"type": "BOOSTER"},
        "monthlyChargeLimit": {"priceInCents": "7000"},
        "monthlyUsed": {"currency": "CNY"},
    }
    scene = answering(play, {"booster_wallet": wallet})
    assert scene.figures("extra_balance", "remaining", "unit") == (0, "CNY")
    assert scene.figures("extra_spend", "used", "limit", "percent") == (0, None, None)
    assert scene.flagged("spend") == ["extra_spend"]


def test_plan_and_holder(play):
    scene = play("kimi/weekly-counters")
    assert (scene.reading().plan, scene.reading().holder) == ("Moderato", "user-fake-1")
    scene = play("kimi/monthly-ratios")
    assert (scene.reading().plan, scene.reading().org) == ("Kimi Code", None)
    scene.answer("/coding/v1/me", json={"user_id": "u2", "user_level_name": "Vivace", "email": "member@example.com"})
    reading = scene.reading(hours=1)
    assert (reading.plan, reading.org.id) == ("Vivace", "u2")
    assert "example.com" not in str(scene.memo)


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ({"status": 402}, "no_plan"),
        ({"status": 404}, "no_plan"),
        ({"json": {"limits": [], "usages": {}, "boosterWallet": None}}, "no_plan"),
        ({"json": {"usage": {"limit": "100", "used": "most"}}}, "schema"),
        ({"json": {"usages": {"limit_5h": {}}}}, "schema"),
        ({"json": []}, "schema"),
    ],
)
def test_failures(play, route, status):
    scene = play("kimi/weekly-counters")
    scene.answer(USAGES, **route)
    assert scene.poll().status == status


@pytest.mark.parametrize(
    "pasted",
    ['{"access_token": "a", "refresh_token": "r", "expires_at": 1}', "kimi-auth=eyJhIjoxfQ.e30.x", "eyJ9.e30.x"],
)
def test_logins_are_refused_unsent(play, upstream, pasted):
    scene = play("kimi/weekly-counters")
    scene.paste(pasted)
    outcome = scene.poll()
    assert (outcome.status, upstream.requests) == ("auth", [])
    assert "Paste an API key" in outcome.message
