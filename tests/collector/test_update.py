"""Totals that version 1.0.0 has sent are corrected, and never doubled or lost."""

import json
import sqlite3
import time
from contextlib import closing
from datetime import datetime

import pytest

from openusage_web import __version__
from openusage_web.collector import sync
from openusage_web.collector.client import Server
from openusage_web.collector.counts import Counts
from openusage_web.history.placing import org_digest
from openusage_web.ledger.models import Entry
from tests.collector import laptop as rows

AT = datetime.fromisoformat(rows.NOON).timestamp()
LEDGER = "0123456789abcdef" * 2
RELEASED_SCHEMA = """
CREATE TABLE notes (topic, key, value, PRIMARY KEY (topic, key)) WITHOUT ROWID;
CREATE TABLE replies (
    message, sidechain, request, tool, org, total, at, model, pricing, logged_cost,
    input, output, cache_write_5m, cache_write_1h, cache_read, PRIMARY KEY (message, sidechain, request)
) WITHOUT ROWID;
"""


@pytest.fixture
def released(laptop, set_up):
    """Leaves the ledger and the server as 1.0.0 did after counting these replies, all for the org "work"."""

    def count(tool, model, replies):
        set_up()
        (file,) = laptop.own.glob("ledger-*")
        file.unlink()
        org, total = org_digest(tool, "work"), Counts(*map(sum, zip(*replies.values(), strict=True)))
        day = {"date": "2026-03-10", "tool": tool, "org": org, "model": model, "pricing": "standard", **total._asdict()}
        notes = [("ledger", "id", LEDGER), ("org", tool, org), ("sent under an earlier token", "day", day)]
        with closing(sqlite3.connect(file)) as database, database:
            database.executescript(RELEASED_SCHEMA)
            database.executemany("INSERT INTO notes VALUES (?, ?, ?)", [(a, b, json.dumps(c)) for a, b, c in notes])
            for (message, request), counts in replies.items():
                row = (message, 0, request, tool, org, sum(counts), int(AT), model, "standard", 0, *counts)
                database.execute(f"INSERT INTO replies VALUES ({', '.join('?' * len(row))})", row)
        tokens = {"ledger": LEDGER, "counted_at": time.time() - 60, "utc_offset": 0, "days": [day]}
        Server.paired().call("POST", "push", {"tokens": tokens})

    return count


def claude_replies(**outputs):
    return {(f"'msg_{name}'", f"'req_{name}'"): Counts(1, output) for name, output in outputs.items()}


def in_seats(*names):
    found = Entry.objects.filter(output__gt=0, feed__seat__isnull=False)
    return set(found.values_list("feed__seat__org__digest", *names))


def test_claude_use_moves_to_its_org_or_out_of_the_seat_and_deleted_transcripts_stay(released, laptop, set_up, collect):
    released("claude", "claude-opus-5", claude_replies(deleted=1, unnamed=20, own=300, key=4000))
    laptop.sign_in("own")
    laptop.transcript(rows.reply("unnamed", 20), name="unnamed")
    laptop.transcript(rows.owned_by("own"), rows.reply("own", 300), rows.routed("key"), rows.reply("key", 4000))
    set_up()
    assert in_seats("output") == {(org_digest("claude", "work"), 21), (org_digest("claude", "own"), 300)}
    assert "Daily token totals: 0." in collect("sync")


def test_a_running_total_does_not_count_a_deleted_subagents_replies_again(released, laptop, collect):
    released("claude", "claude-opus-5", claude_replies(main=100, subagent=50))
    laptop.transcript(rows.reply("main"), rows.cost_state(opus=157))
    collect("sync")
    assert in_seats("output") == {(org_digest("claude", "work"), 157)}


@pytest.mark.parametrize("recorded", [[], [rows.usage_record("a", (100, 20, 5, 30))]])
def test_a_codex_turn_moves_to_its_workspace_and_pricing(released, laptop, set_up, recorded):
    released("codex", "gpt-5", {(f"{AT} gpt-5 [100, 20, 5]", ""): Counts(80, 5, cache_read=20)})
    settings = [rows.session_meta(creator_account_id="own"), rows.turn_context("gpt-5"), rows.service_tier("priority")]
    laptop.rollout(*settings, *recorded, rows.token_count((100, 20, 5, 30)))
    set_up()
    assert in_seats("pricing", "input", "cache_write", "output") == {(org_digest("codex", "own"), "fast", 50, 30, 5)}


def test_the_rows_of_a_day_and_model_travel_together_with_the_seats_own_last(laptop, stand_in, upstream, collect):
    laptop.transcript(rows.owned_by("work"), rows.reply("a"), rows.routed("key"), rows.reply("b"))
    stand_in()
    laptop.transcript(rows.reply("c"), rows.reply("d", model="claude-sonnet-5"))
    upstream.requests.clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sync, "DAYS_PER_PUSH", 1)
        collect("sync")
    bodies = [json.loads(request.body) for request in upstream.requests]
    sent = [[(day.get("api_key"), day["output"]) for day in body["tokens"]["days"]] for body in bodies]
    assert sent == [[(True, 200), (None, 100)], [(True, 100)]]
    assert {body["version"] for body in bodies} == {__version__}
