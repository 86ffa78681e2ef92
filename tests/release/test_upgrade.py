"""The ledger that an upgrade builds from rows as 1.0.0 left them, which are added here to its stored database."""

import gzip
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, time, timedelta
from itertools import count
from pathlib import Path

import httpx
import pytest

from tests.providers.test_daily_spend import Vendor

STORED = Path(__file__).with_name("1.0.0")
DAY = timedelta(days=1)
TODAY = datetime.combine(datetime.now(UTC), time(), UTC)
OWNER, OWNER_EMAIL = 2, "member2@example.com"
KEPT = (
    "SELECT id, account_id, org_id FROM history_seat",
    "SELECT id, seat_id, key, used, remaining, cycle FROM history_metric",
    "SELECT * FROM history_snapshot",
    "SELECT * FROM history_cycle",
)
#: Runs `migrate`, as each start does, and is killed at the second call of a function.
KILLED_IN = """
import django, itertools, os, signal, sys
from unittest import mock
from django.core.management import call_command
django.setup()
calls, patch = itertools.count(), mock.patch(sys.argv[1], lambda *given: die() if next(calls) else real(*given))
real, die = patch.get_original()[0], lambda: os.kill(os.getpid(), signal.SIGKILL)
with patch, mock.patch("openusage_web.ledger.rebuild._SEATS_AT_ONCE", 3):
    with mock.patch("openusage_web.install.progress.QUIET_SECONDS", 0):
        call_command("migrate")
"""
POLL_OPENAI = """
from openusage_web.accounts import credentials
from tests.support.team import poll_now
account = Account.objects.get(provider="openai_api")
credentials.store(account, {"key": "sk-admin-a"}, entered=account.credential.fingerprint)
assert poll_now(account).status == "ok"
"""


class OldRows:
    """Adds rows to the tables of 1.0.0. Columns that are not given are as in the table's first row."""

    def __init__(self, database):
        self._database, self._numbers = database, count(100)

    def add(self, table, **values):
        first = self._database.execute(f"SELECT * FROM {table}")
        row = dict(zip((column[0] for column in first.description), first.fetchone(), strict=True)) | values
        row.pop("id", None)
        names, marks = ", ".join(f'"{name}"' for name in row), ", ".join("?" * len(row))
        texts = [f"{value:%F %T}" if isinstance(value, datetime) else value for value in row.values()]
        return self._database.execute(f"INSERT INTO {table} ({names}) VALUES ({marks})", texts).lastrowid

    def seat(self, provider, column, amounts, *, shared):
        """An account with a money figure that was read each noon, or not where `amounts` has None, until yesterday."""
        account = self.add("accounts_account", provider=provider, member_id=OWNER, options="{}")
        self.add("accounts_credential", account_id=account, fingerprint=f"key {account}")
        org = self.add("history_org", provider=provider, digest=next(self._numbers), external_id="", identified=False)
        seat, runs = self.add("history_seat", account_id=account, org_id=org), []
        for ago, amount in zip(range(len(amounts), 0, -1), amounts, strict=True):
            if amount is not None:
                at = int((TODAY - (ago - 0.5) * DAY).timestamp())
                gap = bool(runs) and at - runs[-1]["first_seen"] > DAY.total_seconds()
                blank = dict.fromkeys(("percent", "used", "limit", "remaining", "window_seconds", "resets_at"))
                runs.append(blank | {column: amount, "first_seen": at, "after_gap": gap, "cycle": 1})
        last = datetime.fromtimestamp(runs[-1]["first_seen"], UTC)
        money = {"key": "spend_month", "unit": "USD", "spend": True, "shared": shared, "peak": None}
        metric = self.add("history_metric", seat_id=seat, observed_at=last, fresh_until=last, **money, **runs.pop())
        for run in runs:
            self.add("history_snapshot", metric_id=metric, last_seen=run["first_seen"], **run)
        return seat


@pytest.fixture
def old(install):
    install.data.mkdir()
    shutil.copy(STORED / "encryption.keys", install.data)
    file = install.data / "openusage.sqlite3"
    file.write_bytes(gzip.decompress((STORED / "openusage.sqlite3.gz").read_bytes()))
    with closing(sqlite3.connect(file)) as database, database:
        rows = OldRows(database)
        # Two keys of one balance, with a top-up. Each has a gap that the other fills.
        rows.seat("deepseek", "remaining", [90.5, 80.25, None, None, 51.5, 200.5, 190.75, 181.5, 170.25], shared=True)
        rows.seat("deepseek", "remaining", [90.5, 80.25, 70.5, 61.75, 51.5, 200.5, None, 181.5, 170.25], shared=True)
        # The key is replaced by another account's, which has spent 900.
        rows.seat("openrouter", "used", [0, 10, 20, 900, 905, 910], shared=False)
        rows.add("team_auditentry", at=TODAY - 3 * DAY, text=f"Reconnected OpenRouter for {OWNER_EMAIL}.")
        # The server was down from the seventh day before until the fourth.
        seat = rows.seat("openai_api", "used", [0, 100], shared=True)
        for ago, spend in {9: 100, 8: 100, 7: 37, 3: 100, 2: 100, 1: 50}.items():
            rows.add("history_dailyusage", seat_id=seat, day=f"{TODAY - ago * DAY:%F}", model="", spend=spend)
        tokens = {"input": 1, "output": 20, "cache_read": 300, "cache_write_5m": 4000, "cache_write_1h": 50000}
        seat = rows.seat("claude", "used", [0], shared=False)
        for machine in ("one", "other"):
            day = {"date": f"{TODAY - 5 * DAY:%F}", "machine": machine, "model": "claude-opus-4-5"}
            rows.add("laptops_tokenday", seat_id=seat, pricing="standard", logged_usd=0, **day, **tokens)
    return install


def start_and_be_killed(install, function):
    env = install.env | {"DJANGO_SETTINGS_MODULE": "openusage_web.settings"}
    done = subprocess.run([sys.executable, "-c", KILLED_IN, function], env=env, capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stderr
    return done.stderr


def test_an_upgrade_that_is_killed_twice_keeps_every_row_and_has_right_totals(old, upstream):
    before, applied = [old.sql(query) for query in KEPT], old.sql("SELECT * FROM django_migrations")

    # Between a migration's last change and the note that it has been applied.
    said = start_and_be_killed(old, "django.db.migrations.executor.MigrationExecutor.record_migration")
    assert "Migrating the database, steps: 1 of" in said
    assert old.sql("SELECT * FROM django_migrations") == applied
    assert "Building the ledger, seats: 3 of 7" in start_and_be_killed(
        old, "openusage_web.ledger.rebuild._seed_chances"
    )
    assert old.sql("SELECT COUNT(*) FROM ledger_unbuilt") == [(4,)]
    old.serve("web")

    assert [old.sql(query) for query in KEPT] == before
    headers = {"Authorization": f"Bearer {old.run('add-token', OWNER_EMAIL).stdout.strip()}"}

    def days(provider):
        found = httpx.get(f"{old.url}/api/v1/days?range=all&provider={provider}", headers=headers, timeout=60)
        return found.json()["days"]

    def spent(provider):
        return {(TODAY - datetime.fromisoformat(f"{row['date']}T00Z")).days: row["cost"] for row in days(provider)}

    assert list(spent("deepseek").values()) == [0, 10.25, 9.75, 8.75, 10.25, 0, 9.75, 9.25, 11.25]
    assert list(spent("openrouter").values()) == [0, 10, 10, 0, 5, 5]
    laptops = [row for row in days("claude") if row["model"]]
    kinds = [[row[kind] for kind in ("input", "output", "cache_read", "cache_write", "tokens")] for row in laptops]
    assert kinds == [[1, 20, 300, 54000, 54321]] * 2
    # At $5, $25, $0.50, $6.25 and $10 a million.
    assert [(row["cost"], row["billed"]) for row in laptops] == [(0.525655, False)] * 2

    assert spent("openai_api") == {9: 100, 8: 100, 7: 37, 6: None, 5: None, 4: None, 3: 100, 2: 100, 1: 50}
    assert [row["complete"] for row in days("openai_api")] == [True] * 2 + [False] * 4 + [True] * 2 + [False]
    Vendor(upstream, "openai_api").last = TODAY.date()
    old.run("shell", "-c", POLL_OPENAI)
    healed = days("openai_api")
    assert all(row["complete"] for row in healed)
    charged = [(row["date"], row["cost"]) for row in healed if row["billed"]]
    assert charged[-10:] == [(f"{TODAY - ago * DAY:%F}", 100) for ago in range(9, -1, -1)]
