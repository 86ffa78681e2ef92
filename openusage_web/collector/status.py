"""The `status` command: the member's worst case across orgs, for a menu bar, tmux or a prompt."""

from __future__ import annotations

import html
import json
import time
from collections.abc import Callable

from openusage_web.collector import folder
from openusage_web.collector.client import Server
from openusage_web.collector.problems import Problem, Unreachable
from openusage_web.collector.uploader import LAST_ERROR
from openusage_web.collector.whitelist import Json
from openusage_web.gauges import wording

CACHE = "status.json"
# A prompt asks at every command, and must not wait each time for a server that is away.
_ASK_EVERY = 30
_PATIENCE = 3
_CUES = {"orange": "▲ ", "red": "■ "}


def run(form: str) -> None:
    try:
        status = summary(_fetched(), time.time())
    except Problem as problem:
        if form in ("text", "json"):
            raise
        # A bar shows nothing of a command that fails.
        status = summary({"error": str(problem)}, time.time())
    status["upload_error"] = folder.load(LAST_ERROR).get("message")
    print(_FORMATS[form](status))


def _fetched() -> Json:
    server, cached, now = Server.paired(), folder.load(CACHE), time.time()
    if not 0 <= now - cached.get("asked_at", 0) < _ASK_EVERY:
        try:
            cached = {"answer": server.call("GET", "status", timeout=_PATIENCE), "answered_at": now}
        except Unreachable as problem:
            cached["error"] = str(problem)
        folder.save({**cached, "asked_at": now}, CACHE)
    return cached


def summary(cached: Json, now: float) -> Json:
    """The server's last answer as it stands now. Countdowns run on the server's clock."""
    answer, age = cached.get("answer", {}), now - cached.get("answered_at", now)
    gauges = []
    for gauge in answer.get("gauges", []):
        left = gauge["resets_at"] and gauge["resets_at"] - answer["now"] - age
        if left is None or left > 0:
            words = (wording.percent_text(gauge["percent"]), wording.labelled_countdown(gauge["label"], left))
            observed = max(0, round(answer["now"] + age - gauge["observed_at"]))
            gauges.append({**gauge, "text": wording.SEPARATOR.join(words), "age_seconds": observed})
    unknown, error = answer.get("unknown", 0), cached.get("error")
    text = gauges[0]["text"] if gauges else "unknown"
    if gauges and (error or gauges[0]["idle"]):
        text += f" ({'offline' if error else 'idle'}, {wording.duration(gauges[0]['age_seconds'])} old)"
    return {
        "text": text + (" +?" if gauges and unknown else ""),
        "worst": next(iter(gauges), None),
        "gauges": gauges,
        "unknown": unknown,
        "error": error,
        "url": answer.get("url"),
    }


def _details(status: Json) -> list[str]:
    lines = [
        f"{gauge['seat']}: {gauge['text']}, as of {wording.duration(gauge['age_seconds'])} ago"
        for gauge in status["gauges"]
    ]
    if status["unknown"]:
        lines.append(f"Accounts that are failing or stale: {status['unknown']}")
    lines += dict.fromkeys(filter(None, [status["error"], status["upload_error"]]))
    return lines or ["No current figures. They come with your next reply in Claude Code or Codex."]


def _band(status: Json) -> str:
    return str(status["worst"]["band"]) if status["worst"] else "unknown"


def _swiftbar(status: Json) -> str:
    # After a bar come an item's parameters, which can run commands. Dashes in front make a submenu.
    title, *items = (line.replace("|", "¦").lstrip("-") for line in (status["text"], *_details(status)))
    band = _band(status)
    head = f"{_CUES[band]}{title} | color={band}" if band in _CUES else title
    link = [f"Open the dashboard | href={status['url']}"] if status["url"] else []
    return "\n".join([head, "---", *items, *link])


def _waybar(status: Json) -> str:
    texts = {"text": _CUES.get(_band(status), "") + status["text"], "tooltip": "\n".join(_details(status))}
    module: Json = {name: html.escape(text, quote=False) for name, text in texts.items()}
    if status["worst"]:
        module["percentage"] = int(min(status["worst"]["percent"], wording.CAP))
    return json.dumps({**module, "class": _band(status)})


_FORMATS: dict[str, Callable[[Json], str]] = {
    "text": lambda status: status["text"],
    "json": json.dumps,
    "swiftbar": _swiftbar,
    "waybar": _waybar,
}
