"""Every reply counted so far, in SQLite: it dedupes across files in constant memory, and outlives the transcripts."""

from __future__ import annotations

import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from openusage_web.collector import folder, rollouts, transcripts
from openusage_web.collector.counts import Counts, Reply
from openusage_web.collector.logs import Bookmark
from openusage_web.collector.problems import Problem
from openusage_web.collector.whitelist import Json, digest

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS notes (topic, key, value, PRIMARY KEY (topic, key)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS replies (
    message, sidechain, request, tool, org, total, at, model, pricing, logged_cost, {", ".join(Counts._fields)},
    PRIMARY KEY (message, sidechain, request)
) WITHOUT ROWID;
"""
_REPLACED = ("total", "at", "model", "pricing", "logged_cost", *Counts._fields)
_ADD = f"""
INSERT INTO replies VALUES (?, ?, ?, ?, ?, {", ".join("?" for _ in _REPLACED)})
ON CONFLICT (message, sidechain, request) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _REPLACED)}
WHERE excluded.total > total
"""
# Every time zone's midnight falls on a quarter of an hour.
_QUARTER = 900
_TOTALS = f"""
SELECT at / {_QUARTER} * {_QUARTER}, tool, org, model, pricing, sum(logged_cost),
    {", ".join(f"sum({name})" for name in Counts._fields)}
FROM replies AS reply
WHERE total > 0
    AND NOT (sidechain AND EXISTS (SELECT 1 FROM replies WHERE message = reply.message AND sidechain = 0))
GROUP BY 1, 2, 3, 4, 5
"""
_WAIT_FOR_ANOTHER_SCAN = 300


class DayKey(NamedTuple):
    date: str
    tool: str
    #: The digest of the org that was signed in when the replies were counted, or empty.
    org: str
    model: str
    pricing: str


class DayTotal(NamedTuple):
    counts: Counts = Counts()
    logged_cost: float = 0


class Ledger:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Bookmarks and the replies read up to them are stored together or not at all."""
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            yield

    def notes(self, topic: str) -> Json:
        rows = self._database.execute("SELECT key, value FROM notes WHERE topic = ?", [topic])
        return {key: json.loads(value) for key, value in rows}

    def note(self, topic: str, key: str, value: object) -> None:
        self._database.execute("REPLACE INTO notes VALUES (?, ?, ?)", [topic, key, json.dumps(value)])

    def forget(self, topic: str, keys: Iterable[str]) -> None:
        self._database.executemany("DELETE FROM notes WHERE topic = ? AND key = ?", ((topic, key) for key in keys))

    def bookmarks(self) -> dict[str, Bookmark]:
        return {file: Bookmark(**mark) for file, mark in self.notes("bookmark").items()}

    def identity(self) -> str:
        """A ledger that starts afresh has a new one, so the server knows that lower totals are no correction."""
        self._database.execute("INSERT OR IGNORE INTO notes VALUES ('ledger', 'id', ?)", [f'"{os.urandom(16).hex()}"'])
        return str(self.notes("ledger")["id"])

    def add(self, tool: str, org: str | None, replies: Iterable[Reply]) -> None:
        rows = (
            (message, sidechain, request, tool, org or "", sum(counts), int(at), model, pricing, cost, *counts)
            for message, request, at, model, counts, pricing, cost, sidechain in replies
        )
        self._database.executemany(_ADD, rows)

    def adopt(self, tool: str, org: str) -> None:
        """Give the replies that were counted while nobody was signed in to this org."""
        self._database.execute("UPDATE replies SET org = ? WHERE org = '' AND tool = ?", [org, tool])

    def days(self) -> dict[DayKey, DayTotal]:
        """Cut at this laptop's midnight, oldest first."""
        days: dict[DayKey, DayTotal] = {}
        for at, tool, org, model, pricing, cost, *counts in self._database.execute(_TOTALS):
            key = DayKey(time.strftime("%Y-%m-%d", time.localtime(at)), tool, org, model, pricing)
            before = days.get(key, DayTotal())
            days[key] = DayTotal(before.counts.plus(Counts(*counts)), before.logged_cost + cost)
        return dict(sorted(days.items()))


@contextmanager
def opened() -> Iterator[Ledger]:
    """There is one for each set of folders, so that a look at another profile does not add to this one."""
    name = digest(repr([sorted(transcripts.roots()), rollouts.root()]))[:12]
    file = folder.prepared(f"ledger-{name}.sqlite3")
    try:
        with closing(sqlite3.connect(file, timeout=_WAIT_FOR_ANOTHER_SCAN, isolation_level=None)) as database:
            database.executescript(_SCHEMA)
            yield Ledger(database)
    except sqlite3.Error as error:
        raise Problem(
            f"Cannot use {file}: {error}. If it is damaged, delete it: "
            "the transcripts are then counted again, and the server keeps its history."
        ) from error
