import pytest

REMAINS = "/v1/token_plan/remains"


def with_rows(play, *rows):
    scene = play("minimax/token-plan")
    scene.body(REMAINS)["model_remains"] = list(rows)
    return scene


def row(name="general", **short):
    return {"model_name": name} | {f"current_interval_{field}": value for field, value in short.items()}


@pytest.mark.parametrize(
    ("short", "figures"),
    [
        ({"remaining_percent": 80, "total_count": 1000, "usage_count": 205}, (20, 205, "requests")),
        ({"remaining_percent": "80", "total_count": "1000", "usage_count": "790"}, (20, 210, "requests")),
        ({"remaining_percent": 80, "total_count": 1000, "usage_count": 500}, (20, None, "percent")),
        ({"total_count": 1000, "usage_count": 300}, (30, 300, "requests")),
        ({"status": 2, "total_count": 0, "usage_count": 0}, (100, None, "percent")),
    ],
)
def test_what_the_count_means(play, short, figures):
    assert with_rows(play, row(**short)).figures("five_hour", "percent", "used", "unit") == figures


def test_the_text_pool_comes_first_and_once(play):
    names = ["image-01", "MiniMax-M2.5", "minimax-m*"]
    scene = with_rows(play, *(row(name, remaining_percent=90 - place) for place, name in enumerate(names)))
    assert [(key, m.percent, m.window_seconds, m.detail) for key, m in scene.metrics().items()] == [
        ("five_hour", 11, 18000, False),
        ("image_01_interval", 10, None, True),
    ]


def test_without_a_text_pool_the_others_fill_the_tile(play):
    assert with_rows(play, row("video", remaining_percent=5)).flagged("detail", False) == ["video_interval"]


def test_a_reset_falls_back_to_the_time_that_remains(play):
    scene = with_rows(play, row(remaining_percent=1) | {"end_time": 0, "remains_time": "90500"})
    assert scene.figures("five_hour", "resets_at") == ("2026-12-20T12:01:30Z",)


def test_a_data_wrapper_and_a_405(play):
    scene = play("minimax/legacy-counts")
    path = "/v1/api/openplatform/coding_plan/remains"
    scene.answer(path, json={"data": scene.body(path) | {"current_subscribe_title": "Plus"}})
    scene.answer(REMAINS, status=405)
    assert (scene.reading().plan, scene.figures("five_hour", "used")) == ("Plus", (300,))


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ({"json": {"data": {"base_resp": {"status_code": "1004"}}}}, "auth"),
        ({"json": {"base_resp": {"status_code": 1002}}}, "rate_limited"),
        ({"json": {"base_resp": {"status_code": 1013, "status_msg": "free text"}}}, "unavailable"),
        ({"status": 404}, "unavailable"),
        ({"json": {"base_resp": {"status_code": 0}, "model_remains": []}}, "no_plan"),
        ({"json": {"model_remains": [row(status=3) | {"current_weekly_status": 3}]}}, "no_plan"),
        ({"json": {"model_remains": [row(status=1)]}}, "schema"),
        ({"json": {"base_resp": {"status_code": 0}}}, "schema"),
    ],
)
def test_failures(play, route, status):
    scene = play("minimax/token-plan")
    scene.answer(REMAINS, **route)
    outcome = scene.poll()
    assert outcome.status == status
    assert "free text" not in outcome.message


def test_a_pay_as_you_go_key_is_tried_and_then_explained(play):
    scene = play("minimax/token-plan")
    scene.paste("sk-api-fake")
    outcome = scene.poll()
    assert (outcome.status, len(scene.sent(REMAINS))) == ("auth", 1)
    assert "sk-cp-" in outcome.message
