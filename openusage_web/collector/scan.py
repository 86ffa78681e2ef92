"""Bringing the ledger up to date with both tools' files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from openusage_web.collector import folder, rollouts, transcripts, whitelist
from openusage_web.collector.counts import Reply
from openusage_web.collector.ledger import Ledger
from openusage_web.collector.logs import Bookmark, stamp_of
from openusage_web.collector.values import mapping
from openusage_web.collector.whitelist import Json

Reader = Callable[[str, Bookmark], Iterator[Reply]]


def scan(ledger: Ledger) -> None:
    with ledger.changing():
        _Scan(ledger).run()


class _Scan:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.unseen = ledger.bookmarks()
        #: The newest reading of each org and pool.
        self.quotas = ledger.notes("quota")
        self.last_orgs = ledger.notes("org")

    def run(self) -> None:
        for state_file, files in transcripts.profiles():
            state = folder.read_json(state_file)
            self._keep(whitelist.cached_claude_reading(state))
            org = whitelist.org_digest("claude", mapping(state.get("oauthAccount")).get("organizationUuid"))
            self._count("claude", org, files, transcripts.read)
        org = rollouts.signed_in_org()
        self._count("codex", org, rollouts.files(), partial(rollouts.read, on_quota=partial(self._keep_codex, org)))
        self.ledger.forget("bookmark", self.unseen)
        for key, reading in self.quotas.items():
            self.ledger.note("quota", key, reading)

    def _count(self, tool: str, org: str | None, files: Iterable[str], read: Reader) -> None:
        """The files name no account, so new replies go to whoever is signed in now, or was last."""
        if org and tool not in self.last_orgs:
            self.ledger.adopt(tool, org)
        if org:
            self.last_orgs[tool] = org
            self.ledger.note("org", tool, org)
        for file in files:
            # A file name need not be valid Unicode, which SQLite's text must be.
            key = ascii(file)
            mark = self.unseen.pop(key, None) or Bookmark()
            try:
                if (stamp := stamp_of(file)) != mark.stamp:
                    self.ledger.add(tool, self.last_orgs.get(tool), read(file, mark))
                    self.ledger.note("bookmark", key, vars(mark) | {"stamp": stamp})
            except FileNotFoundError:
                continue
            except OSError as error:
                print(f"Skipped {file}: {error.strerror}. It is counted once it can be read.", file=sys.stderr)

    def _keep_codex(self, org: str | None, limits: Json, at: float) -> None:
        self._keep(whitelist.codex_reading(limits, org, at))

    def _keep(self, reading: Json | None) -> None:
        if reading:
            key = f"{reading['tool']} {reading['org']} {reading.get('limit_id')}"
            if reading["observed_at"] >= self.quotas.get(key, reading)["observed_at"]:
                self.quotas[key] = reading
