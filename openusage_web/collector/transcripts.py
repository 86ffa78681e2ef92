"""Claude Code's transcripts as replies."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator

from openusage_web.collector import claude_home
from openusage_web.collector.counts import FAST, LOGGED, STANDARD, Counts, Reply, token_count
from openusage_web.collector.logs import Bookmark, files_under, new_rows
from openusage_web.collector.values import mapping, number
from openusage_web.collector.whitelist import Json, model_name, moment

_COWORK = ("Library", "Application Support", "Claude", "local-agent-mode-sessions")
_DEAREST_REPLY = 10_000


def roots() -> list[str]:
    home = os.path.expanduser("~")
    config = os.environ.get("XDG_CONFIG_HOME") or os.path.join(home, ".config")
    return claude_home.chosen_folders() or [os.path.join(home, ".claude"), os.path.join(config, "claude")]


def profiles() -> Iterator[tuple[str, Iterator[str]]]:
    """Each `.claude.json`, which says who is signed in, with the transcripts that it speaks for."""
    groups = [[root] for root in claude_home.chosen_folders()] or [roots() + _cowork_roots()]
    for state_file, group in zip(claude_home.state_files(), groups):
        yield state_file, (file for root in group for file in files_under(os.path.join(root, "projects")))


def _cowork_roots() -> list[str]:
    top = glob.escape(os.path.join(os.path.expanduser("~"), *_COWORK))
    return sorted(glob.glob(os.path.join(top, "**", ".claude"), recursive=True))


def read(file: str, mark: Bookmark) -> Iterator[Reply]:
    name = os.path.basename(file)
    for row in new_rows(file, mark, lambda line: b'"usage"' in line):
        yield from _replies(row, f"{name!a}@{mark.offset}")


def _replies(outer: Json, place: str) -> Iterator[Reply]:
    # A progress row wraps a whole row.
    row = outer if "message" in outer else mapping(mapping(outer.get("data")).get("message"))
    message = mapping(row.get("message"))
    usage, at = mapping(message.get("usage")), moment(row.get("timestamp") or outer.get("timestamp"))
    if not usage or at is None or message.get("model") == "<synthetic>":
        return
    logged = number(row.get("costUSD"), _DEAREST_REPLY)
    sidechain = row.get("isSidechain", outer.get("isSidechain")) is True
    reply = Reply(
        # A row without an id counts by itself, but only once however often its file is read.
        message=_id(message.get("id")) or f"{place}@{at}",
        # A sidechain can replay a message under a new request id.
        request="" if sidechain else _id(row.get("requestId")),
        at=at,
        model=model_name(message.get("model")),
        counts=_counts(usage),
        pricing=LOGGED if logged is not None else FAST if usage.get("speed") == "fast" else STANDARD,
        logged_cost=logged or 0,
        sidechain=sidechain,
    )
    yield reply
    steps = usage["iterations"] if isinstance(usage.get("iterations"), list) else []
    # Only an advisor's tokens are missing from the reply's own.
    for index, step in enumerate(step for step in steps if mapping(step).get("type") == "advisor_message"):
        advice = Reply(f"{reply.message}#{index}", reply.request, at, model_name(step.get("model")), _counts(step))
        yield advice._replace(sidechain=sidechain)


def _id(value: object) -> str:
    return ascii(value) if value else ""


def _counts(usage: Json) -> Counts:
    split = mapping(usage.get("cache_creation"))
    short, long = (token_count(split.get(f"ephemeral_{kind}_input_tokens")) for kind in ("5m", "1h"))
    return Counts(
        input=token_count(usage.get("input_tokens")),
        output=token_count(usage.get("output_tokens")),
        # The split is a part of this total, not an addition to it.
        cache_write_5m=max(short, token_count(usage.get("cache_creation_input_tokens")) - long),
        cache_write_1h=long,
        cache_read=token_count(usage.get("cache_read_input_tokens")),
    )
