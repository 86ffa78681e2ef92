import json

import pytest

from tests.collector.laptop import NOON, codex_limits, token_count, turn_context

FIRST = token_count((4000, 2000, 500), (4000, 2000, 500))
SECOND = token_count((9000, 6000, 700), (5000, 4000, 200), at="2026-03-10T12:01:00.000Z")
COLUMNS = ("input", "cache_read", "output")


def test_turns_count_once_with_cached_tokens_taken_out_of_the_input(laptop, totals):
    laptop.rollout(turn_context(), token_count(), FIRST, SECOND, SECOND | {"timestamp": "2026-03-10T12:02:00Z"})
    assert totals("tool", "model", *COLUMNS) == [("codex", "gpt-5.3-codex", 3000, 6000, 700)]


def test_the_model_and_the_running_total_carry_over_to_the_next_scan(laptop, totals):
    laptop.rollout(turn_context("gpt-5"), FIRST, turn_context("gpt-5.5"))
    totals()
    laptop.rollout(token_count((9000, 6000, 700), at=SECOND["timestamp"]))
    assert totals("model", *COLUMNS) == [("gpt-5", 2000, 2000, 500), ("gpt-5.5", 1000, 4000, 200)]


def test_an_archived_rollout_is_not_counted_again(laptop, totals):
    live = laptop.rollout(turn_context(), FIRST)
    laptop.rollout(turn_context(), FIRST, SECOND, place="archived_sessions")
    assert totals("output") == [(500,)]
    live.unlink()
    assert totals("output") == [(700,)]


@pytest.mark.parametrize("origin", [{"forked_from_id": "parent"}, {"source": {"subagent": {"thread_spawn": {}}}}])
@pytest.mark.parametrize("restamped", [False, True])
def test_a_forks_replayed_history_is_its_baseline(laptop, totals, origin, restamped):
    parent = [{"timestamp": NOON, "type": "session_meta", "payload": {}}, turn_context(), FIRST, SECOND]
    laptop.rollout(*parent)
    forked = {"timestamp": "2026-03-10T13:00:00.900Z", "type": "session_meta", "payload": origin}
    replay = [row | {"timestamp": "2026-03-10T13:00:01.050Z"} for row in parent] if restamped else parent
    laptop.rollout(forked, *replay, token_count((9100, 6000, 710), at="2026-03-10T13:00:09Z"), name="fork")
    assert totals(*COLUMNS) == [(3100, 6000, 710)]


def test_the_newest_quota_of_each_pool_is_sent(laptop, collect):
    def row(minute, percent, **fields):
        primary = {"used_percent": percent, "window_minutes": 299, "resets_in_seconds": 60}
        return token_count(at=f"2026-03-10T12:{minute:02}:00Z", limits=codex_limits(0, primary=primary, **fields))

    laptop.rollout(row(2, 30), row(3, 5, limit_id="codex_spark"), token_count(at="2026-03-10T12:09:00Z"), name="a")
    laptop.rollout(row(1, 90), name="b")
    readings = json.loads(collect("sync", "--dry-run").splitlines()[0])["readings"]
    assert [(seen["limit_id"], seen["primary"]["percent"]) for seen in readings] == [("codex", 30), ("codex_spark", 5)]
    assert readings[0]["primary"]["resets_at"] == readings[0]["observed_at"] + 60
