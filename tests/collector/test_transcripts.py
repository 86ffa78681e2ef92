"""Counting Claude Code's tokens. The first tests are the mistakes that other counters have made."""

import json
import os
import subprocess
import tracemalloc

import pytest

from openusage_web.collector import logs
from openusage_web.history.placing import org_digest
from tests.collector.laptop import owned_by, reply, routed
from tests.support.commands import without_a_reader

FILLER = {"type": "user", "text": "x" * 2000}
CACHED = {"cache_read_input_tokens": 20_000, "cache_creation_input_tokens": 3000}


def test_a_streamed_reply_counts_at_its_largest(laptop, totals):
    laptop.transcript(reply(output=5), reply(output=400), reply(output=90))
    assert totals("input", "output") == [(1, 400)]


def test_rows_without_a_request_id_are_deduped_by_message(laptop, totals):
    laptop.transcript(*(reply(name, output, requestId=None) for name, output in [("a", 5), ("a", 400), ("b", 7)]))
    assert totals("input", "output") == [(2, 407)]


@pytest.mark.parametrize("files", [("a", "z"), ("z", "a")])
def test_a_sidechain_counts_but_not_its_replay_of_the_parent(laptop, totals, files):
    replay = reply(output=999, usage=CACHED, requestId="req_new", isSidechain=True)
    own = [reply("b", output, isSidechain=True, requestId=f"req_{output}") for output in (7, 3)]
    laptop.transcript(replay, *own, name=f"{files[0]}/subagents/agent")
    totals()
    laptop.transcript(reply(usage=CACHED), name=files[1])
    assert totals("output", "cache_read") == [(107, 20_000)]


def test_a_branched_conversation_does_not_count_its_history_again(laptop, totals):
    laptop.transcript(reply("a"), reply("b"))
    laptop.log(".config/claude/projects/other/branch.jsonl", reply("a"), reply("b"), reply("c"))
    assert totals("output") == [(300,)]


def test_cache_tokens_are_in_the_totals_and_their_split_is_not_added(laptop, collect):
    split = {"cache_creation": {"ephemeral_5m_input_tokens": 1000, "ephemeral_1h_input_tokens": 2000}}
    laptop.transcript(reply("a", usage=CACHED | split), reply("b", usage=CACHED))
    names = {"date": "2026-03-10", "tool": "claude", "model": "claude-opus-5"}
    counts = {"input": 2, "output": 200, "cache_write": 6000, "cache_read": 40_000}
    assert json.loads(collect("tokens", "--json")) == {"days": [names | counts | {"cost_usd": None}]}
    assert collect("tokens").splitlines()[1].split() == [*names.values(), "2", "200", "6,000", "40,000", "unpriced"]


def test_days_are_cut_at_the_laptops_midnight(laptop, totals):
    laptop.transcript(reply("a", 1, at="2026-03-10T18:14:59Z"), reply("b", 2, at="2026-03-10T18:15:00.1234567Z"))
    assert totals("date", "output") == [("2026-03-10", 3)]
    os.environ["TZ"] = "<+0545>-5:45"
    assert totals("date", "output") == [("2026-03-10", 1), ("2026-03-11", 2)]


def test_a_large_file_is_never_held_in_memory(laptop, totals, monkeypatch):
    monkeypatch.setattr(logs, "LONGEST_LINE", 100_000)
    totals()
    pasted = {"type": "user", "message": {"content": "x" * 8_000_000}}
    laptop.transcript(pasted, *(reply(f"m{number}", 1, text="x" * 8000) for number in range(1000)))
    tracemalloc.start()
    try:
        assert totals("output") == [(1000,)]
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


def test_one_message_under_two_requests_is_two_replies_and_rows_without_an_id_each_count(laptop, totals):
    laptop.transcript(reply(), reply(requestId="req_other"), reply(None, 1), reply(None, 1))
    assert totals("output") == [(202,)]


def test_progress_rows_and_advisors(laptop, totals):
    steps = [
        {"type": "message", "output_tokens": 100},
        {"type": "advisor_message", "model": "claude-fable-5", "output_tokens": 30},
    ]
    advised = reply(usage={"iterations": steps})
    laptop.transcript(advised, *({"type": "progress", "data": {"message": row}} for row in (advised, reply("b", 5))))
    assert totals("model", "output") == [("claude-fable-5", 30), ("claude-opus-5", 105)]


def test_a_logged_cost_is_used_without_a_server(laptop, totals, collect):
    laptop.transcript(reply("a", costUSD=0.25), reply("a", costUSD=0.25), reply("b", costUSD=0.5))
    laptop.transcript(reply("c", costUSD=0.001, model="claude-sonnet-5"))
    assert totals("cost_usd") == [(0.75,), (0.001,)]
    assert [line.split()[-1] for line in collect("tokens").splitlines()[1:3]] == ["$0.75", "<$0.01"]


def test_damage_is_skipped(laptop, totals):
    file = laptop.transcript()
    file.write_bytes(b"\xef\xbb\xbf" + json.dumps(reply("a")).encode() + b'\r\n\n{"usage": \xff\n["usage"]\n')
    laptop.transcript(
        reply("b", model="<synthetic>"),
        reply("c", at="yesterday"),
        reply("d", -5, usage={"input_tokens": True, "cache_read_input_tokens": 10**30}),
        {"message": {"usage": [1]}},
        reply("\ud800", 1),
    )
    assert totals("model", "input", "output") == [("claude-opus-5", 2, 101)]


def test_a_rescan_reads_only_what_is_new_and_waits_for_the_end_of_a_line(laptop, totals):
    file = laptop.transcript(FILLER, reply("a", 111), FILLER)
    assert totals("output") == [(111,)]
    # A change to bytes that were read goes unseen, which shows that they are not read again.
    file.write_text(file.read_text().replace("111", "999") + json.dumps(reply("a", 500)))
    assert totals("output") == [(111,)]
    file.write_text(file.read_text() + "\n")
    assert totals("output") == [(500,)]


def test_rewritten_and_deleted_transcripts_lose_nothing(laptop, totals):
    file = laptop.transcript(reply("a"), reply("b"))
    totals()
    file.unlink()
    laptop.transcript(reply("c"), reply("b"), reply("d"))
    assert totals("output") == [(400,)]
    file.unlink()
    assert totals("output") == [(400,)]


def test_which_folders_are_read(laptop, totals):
    cowork = "Library/Application Support/Claude/local-agent-mode-sessions/a/b/.claude"
    for output, root in enumerate([".claude", cowork, "work", "own"]):
        laptop.log(f"{root}/projects/project/one.jsonl", reply(root, 10**output))
    assert totals("output") == [(11,)]
    os.environ["CLAUDE_CONFIG_DIR"] = f"{laptop.home}/work, ~/own"
    assert totals("output") == [(1100,)]


def test_no_files_and_a_damaged_store_say_what_to_do(laptop, collect):
    assert "set CLAUDE_CONFIG_DIR or CODEX_HOME" in collect("tokens")
    next(laptop.own.glob("ledger-*")).write_text("not a database" * 100)
    assert "If it is damaged, delete it" in collect("tokens", fails=True)


def test_each_reply_goes_to_whoever_its_transcript_says_paid(laptop, would_send):
    laptop.sign_in("signed in")
    laptop.transcript(reply("sub", 1000, isSidechain=True), name="one/subagents/agent")
    rows = [routed("key"), reply("a", 1), routed("login", "bedrock"), reply("b", 2), owned_by("used"), routed("login")]
    laptop.transcript(*rows, reply("c", 10))
    laptop.transcript(reply("d", 100), name="older version")
    assert set(would_send("days", "org", "api_key", "output")) == {
        (None, True, 3),
        (org_digest("claude", "used"), None, 1010),
        (org_digest("claude", "signed in"), None, 100),
    }


def test_a_fork_under_another_org_does_not_take_its_parents_replies(laptop, would_send):
    os.utime(laptop.transcript(owned_by("first"), reply("a", 1), name="parent"), (0, 0))
    laptop.transcript(owned_by("second"), reply("a", 1), reply("b", 20), name="fork")
    assert set(would_send("days", "org", "output")) == {
        (org_digest("claude", "first"), 1),
        (org_digest("claude", "second"), 20),
    }


def test_totals_that_nobody_reads_are_no_error(laptop):
    command = without_a_reader([laptop.python, laptop.zipapp, "tokens", "--json"])
    done = subprocess.run(command, env=laptop.env, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
