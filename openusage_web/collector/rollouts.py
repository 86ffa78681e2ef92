"""The Codex CLI's rollouts as replies, and the quota that they mention."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator

from openusage_web.collector import folder
from openusage_web.collector.counts import Counts, Reply, token_count
from openusage_web.collector.logs import Bookmark, files_under, new_rows
from openusage_web.collector.values import mapping
from openusage_web.collector.whitelist import Json, model_name, moment, org_digest

_FIELDS = ("input_tokens", "cached_input_tokens", "output_tokens")
# A fork writes its parent's history in one burst. No model answers this quickly.
_BURST = 1.0


def root() -> str:
    return os.path.abspath(os.path.expanduser(os.environ.get("CODEX_HOME") or os.path.join("~", ".codex")))


def signed_in_org() -> str | None:
    """A digest of the workspace's id. Nothing else in `auth.json` is used."""
    tokens = mapping(folder.read_json(os.path.join(root(), "auth.json")).get("tokens"))
    return org_digest("codex", tokens.get("account_id"))


def files() -> list[str]:
    """Of a rollout that is both live and archived, the live copy."""
    found: dict[str, str] = {}
    for place in ("sessions", "archived_sessions"):
        for file in files_under(os.path.join(root(), place)):
            found.setdefault(os.path.basename(file), file)
    return [file for name, file in found.items() if name.startswith("rollout-")]


def read(file: str, mark: Bookmark, on_quota: Callable[[Json, float], None]) -> Iterator[Reply]:
    for row in new_rows(file, mark, _may_count):
        payload, at, context = mapping(row.get("payload")), moment(row.get("timestamp")), mark.context
        if row.get("type") == "turn_context":
            context["model"] = model_name(payload.get("model"))
        elif row.get("type") == "session_meta":
            # A fork replays its parent's row of this kind too, after its own.
            context.setdefault("replayed_at", at if _is_fork(payload) else None)
        elif payload.get("type") == "token_count" and at is not None:
            turn = _turn(mapping(payload.get("info")), context)
            if _is_replay(at, context):
                continue
            if limits := mapping(payload.get("rate_limits")):
                on_quota(limits, at)
            if any(turn):
                model, (whole_input, cached, output) = context.get("model", "unknown"), turn
                counts = Counts(input=max(0, whole_input - cached), output=output, cache_read=min(cached, whole_input))
                yield Reply(f"{at} {model} {turn}", "", at, model, counts)


def _may_count(line: bytes) -> bool:
    return b'"token_count"' in line or b'"turn_context"' in line or b'"session_meta"' in line


def _is_fork(meta: Json) -> bool:
    return bool(meta.get("forked_from_id")) or "thread_spawn" in mapping(mapping(meta.get("source")).get("subagent"))


def _is_replay(at: float, context: Json) -> bool:
    last = context.get("replayed_at")
    replayed = last is not None and at - last < _BURST
    context["replayed_at"] = max(at, last or at) if replayed else None
    return replayed


def _turn(info: Json, context: Json) -> list[int]:
    """What this row adds, in the order of `_FIELDS`. Moves the running total in `context`."""
    total, last = (
        [token_count(mapping(info.get(name)).get(field)) for field in _FIELDS]
        for name in ("total_token_usage", "last_token_usage")
    )
    if not any(total):
        return last
    before, context["total"] = context.get("total", [0, 0, 0]), total
    return last if any(last) and total != before else [max(0, now - then) for now, then in zip(total, before)]
