import json
import shutil
import subprocess
import sys

import pytest

from openusage_web.collector import commands, logs
from openusage_web.history.placing import org_digest
from tests.collector.laptop import (
    NOON,
    codex_limits,
    service_tier,
    session_meta,
    token_count,
    turn_context,
    usage_record,
)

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


def test_a_compaction_counts_and_a_recorded_turn_counts_once_whenever_the_scan_falls(laptop, totals):
    laptop.rollout(session_meta(), turn_context(), usage_record("a", (4000, 2000, 500)))
    assert totals("output") == [(500,)]
    compaction = usage_record("b", (100, 0, 30))
    laptop.rollout(FIRST, compaction, token_count((4000, 2000, 500), (0, 0, 0)))
    laptop.rollout(usage_record("c", (5000, 4000, 200)), SECOND)
    assert totals(*COLUMNS) == [(3100, 6000, 730)]


def test_cache_writes_and_the_fast_tier_have_their_own_prices(laptop, set_up, totals):
    laptop.rollout(turn_context("gpt-6.3-astra"), token_count((6_000_000, 2_000_000, 0, 3_000_000)))
    rows = [service_tier("priority"), usage_record("a", (0, 0, 1000), at="2026-03-11T12:00:00Z")]
    rows += [service_tier(None), usage_record("b", (0, 0, 1000), at="2026-03-12T12:00:00Z")]
    laptop.rollout(*rows)
    set_up()
    assert totals("input", "cache_write", "cost_usd") == [(1_000_000, 3_000_000, 38.8), (0, 0, 0.08), (0, 0, 0.04)]


@pytest.mark.parametrize("recorded", [[], [usage_record("a", (5000, 4000, 200))]])
def test_a_fork_that_replays_nothing_counts_its_quick_first_reply(laptop, totals, recorded):
    fork = session_meta(forked_from_id="parent", history_base={"thread_id": "parent"})
    laptop.rollout(fork, turn_context(), *recorded, SECOND | {"timestamp": NOON})
    # This one begins with a compaction's row, which has only the total that it inherited.
    laptop.rollout(fork, turn_context(), token_count((4000, 2000, 500), (0, 0, 0)), name="two")
    assert totals("output") == [(200,)]


def test_a_fork_that_replays_records_counts_only_its_own(laptop, totals):
    replay = [session_meta(id="parent"), turn_context(), usage_record("a", (4000, 2000, 500), thread="parent"), FIRST]
    own = [usage_record("b", (5000, 4000, 200)), SECOND | {"timestamp": NOON}]
    laptop.rollout(session_meta(forked_from_id="parent"), *replay, *own)
    assert totals("output") == [(200,)]


def test_figures_repeated_without_a_reply_are_no_reading_but_a_refusals_are(laptop, would_send):
    def row(minute, percent, total=(9, 0, 1)):
        limits = codex_limits(0, primary={"used_percent": percent})
        return token_count(total, at=f"2026-03-10T12:{minute:02}:00Z", limits=limits)

    def newest():
        return [window["percent"] for (window,) in would_send("readings", "primary")]

    laptop.rollout(row(1, 17), name="idle")
    laptop.rollout(row(2, 92), name="busy")
    assert newest() == [92]
    laptop.rollout(row(3, 17), name="idle")
    assert newest() == [92]
    laptop.rollout(row(4, 100), name="busy")
    assert newest() == [100]
    laptop.rollout(row(5, 17, total=(20, 0, 2)), name="idle")
    assert newest() == [17]


def test_the_rollouts_workspace_and_an_unknown_plan_are_sent(laptop, would_send):
    laptop.write(".codex/auth.json", {"tokens": {"account_id": "signed in"}})
    limits = codex_limits(5, plan_type="next_year")
    laptop.rollout(session_meta(creator_account_id="used"), token_count((9, 0, 1), limits=limits))
    assert would_send("days", "org") == [(org_digest("codex", "used"),)]
    assert would_send("readings", "org", "plan_type") == [(org_digest("codex", "used"), "next_year")]


def test_under_an_api_key_only_rollouts_without_a_sign_of_a_subscription_are_marked(laptop, would_send):
    laptop.write(".codex/auth.json", {"OPENAI_API_KEY": "sk-made-up"})
    laptop.rollout(session_meta(), token_count((9, 0, 1)), name="key")
    laptop.rollout(session_meta(), token_count((9, 0, 20), limits=codex_limits(5)), name="quota")
    laptop.rollout(session_meta(creator_account_id="work"), token_count((9, 0, 300)), name="named")
    assert would_send("days", "org", "api_key", "output") == [(None, True, 1), (org_digest("codex", "work"), None, 320)]


@pytest.mark.skipif(not shutil.which("zstd"), reason="needs zstd")
def test_a_compressed_rollout_counts_once_and_a_damaged_one_is_named(laptop, totals, capsys):
    seen = laptop.rollout(turn_context(), FIRST)
    totals()
    unseen = laptop.rollout(turn_context(), token_count((9, 0, 1)), name="two")
    subprocess.run(["zstd", "-q", "--rm", laptop.rollout(SECOND), unseen], check=True)
    assert not seen.exists()
    assert totals("output") == [(701,)]
    laptop.write(".codex/sessions/rollout-three.jsonl.zst", "damaged")
    commands.run(["tokens"])
    assert "rollout-three.jsonl.zst: it is not a whole zstd file" in capsys.readouterr().err


def test_without_zstd_it_says_what_was_skipped(laptop, collect, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(laptop.bin))
    monkeypatch.setattr(logs, "_MORE_PROGRAMS", ())
    monkeypatch.setitem(sys.modules, "compression.zstd", None)
    for name in "ab":
        laptop.write(f".codex/sessions/rollout-{name}.jsonl.zst", "")
    said = "rollout-a.jsonl.zst and 1 more like it: it is compressed, which needs the zstd command"
    assert commands.run(["tokens"]) == 0
    assert said in capsys.readouterr().err
    assert said in collect("status", "--format", "swiftbar")
