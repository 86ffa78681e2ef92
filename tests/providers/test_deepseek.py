import pytest

BALANCE = "/user/balance"


def test_an_unused_currency_leaves_the_tile_only_while_another_is_funded(play):
    scene = play("deepseek/empty-usd-before-cny")
    assert scene.flagged("detail") == ["balance_usd"]
    assert scene.flagged("shared") == scene.flagged("spend") == ["balance_cny", "balance_usd"]
    assert play("deepseek/out-of-money").flagged("detail") == []


def test_the_order_of_rows_does_not_matter(play):
    scene = play("deepseek/empty-usd-before-cny")
    before = scene.reading()
    scene.body(BALANCE)["balance_infos"].reverse()
    assert scene.reading() == before
    assert before.metered


def test_debt_is_kept_and_unreadable_rows_are_skipped(play):
    scene = play("deepseek/usd-balance")
    rows = [{"currency": "USD", "total_balance": -1.5}, {"currency": "CNY", "total_balance": ""}, {"total_balance": 3}]
    scene.answer(BALANCE, json={"balance_infos": rows})
    assert {key: metric.remaining for key, metric in scene.metrics().items()} == {"balance_usd": -1.5}


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ({"json": {"balance_infos": []}}, "no_plan"),
        ({"status": 402, "json": {}}, "no_plan"),
        ({"json": {"balance_infos": [{"currency": "USD"}]}}, "schema"),
        ({"status": 401, "text": "Authentication Fails"}, "auth"),
    ],
)
def test_failures(play, route, status):
    scene = play("deepseek/usd-balance")
    scene.answer(BALANCE, **route)
    assert scene.poll().status == status


def test_a_rejection_is_retried_and_does_not_repeat_the_end_of_the_key(play):
    scene = play("deepseek/invalid-key")
    assert "e-ds" not in scene.poll().message
    assert scene.provider.intervals.retry_auth == 3600
