"""The laptop collector: its status line beside a bare Python, and its scan beside ccusage.

BENCH_MEGABYTES sizes the transcripts (500), BENCH_CCUSAGE names ccusage if it is not on the PATH, and BENCH_PYTHON
the Python that runs the zipapp. Everything happens in a temporary home.
"""

import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any

from benchmarks.report import report
from openusage_web.collector import bundle

PYTHON = os.environ.get("BENCH_PYTHON", sys.executable)
ROUNDS = 60
REPLIES_PER_FILE = 150
MODELS = ("claude-opus-4-6", "claude-sonnet-4-6", "claude-haiku-4-5-20251001")
#: Our columns, and ccusage's.
COLUMNS = {
    "input": "inputTokens",
    "output": "outputTokens",
    "cache_write": "cacheCreationTokens",
    "cache_read": "cacheReadTokens",
}
COPY = """import sys
sys.path.insert(0, sys.argv[1])
from openusage_web.collector import bundle
sys.stdout.buffer.write(bundle.zipapp())"""
CODE = 'def total(rows):\n    return sum(row["usage"] for row in rows)  # naïve\n' * 200


class Home:
    def __init__(self, path: Path) -> None:
        self.path, self.own = path, path / ".openusage-collector"
        self.own.mkdir()
        self.env = {"HOME": str(path), "PATH": os.environ["PATH"], "TZ": "America/New_York"}
        # The download as any Python but the server's sees it, and the copy that `setup` makes of it.
        self.download, self.zipapp = path / "download.pyz", self.own / "openusage-collector.pyz"
        self.download.write_bytes(bundle.zipapp(with_bytecode=False))
        self.zipapp.write_bytes(self.timed(PYTHON, "-c", COPY, self.download)[1])

    def timed(self, *command: str | Path, given: bytes = b"") -> tuple[float, bytes]:
        started = time.perf_counter()
        done = subprocess.run(command, input=given, env=self.env, cwd=self.path, capture_output=True, check=True)
        return time.perf_counter() - started, done.stdout


def status_line(home: Home) -> None:
    """At its slowest short of starting an upload: paired, with new figures each time and 1 MB in `.claude.json`."""
    state = {"projects": CODE * 70, "oauthAccount": {"organizationUuid": "org"}}
    (home.path / ".claude.json").write_text(json.dumps(state))
    wrapping = {str(home.path / ".claude/settings.json"): {"command": "echo main"}}
    installed, resets_at = ("-IS", home.zipapp), int(time.time()) + 13_320
    for what, arguments, lines in [
        ("Status line, as set up", installed, {}),
        ("Status line, as set up around `echo`", installed, wrapping),
        ("Status line, the download without bytecode", (home.download,), {}),
    ]:
        (home.own / "config.json").write_text(json.dumps({"token": "none", "status_lines": lines}))
        ours, bare = [], []
        for percent in range(ROUNDS):
            (home.own / "upload.json").write_text(json.dumps({"at": time.time() + 59}))
            event = {
                "session_id": "one",
                "rate_limits": {"five_hour": {"used_percentage": percent, "resets_at": resets_at}},
            }
            seconds, printed = home.timed(PYTHON, *arguments, "statusline", given=json.dumps(event).encode())
            if f"5h {percent}%".encode() not in printed:
                raise RuntimeError(f"The status line printed {printed!r}")
            ours.append(seconds * 1000)
            bare.append(home.timed(PYTHON, "-c", "pass")[0] * 1000)
        taken, baseline = statistics.median(ours), statistics.median(bare)
        report(
            f"{what}, median", f"{taken:.1f} ms", f"python -c pass {baseline:.1f} ms", "+30 ms", taken <= baseline + 30
        )


def turns(chance: random.Random) -> Iterator[str]:
    """A tool's result and the reply to it, in one to three rows with the same counts, as ccusage 18 expects."""
    start = datetime.now(UTC) - timedelta(days=29)
    for number in count():
        at = start + timedelta(seconds=number * 997 % (28 * 86400))
        common = {"timestamp": at.strftime("%Y-%m-%dT%H:%M:%S.000Z"), "sessionId": "one", "cwd": "/project"}
        result = {"type": "tool_result", "content": CODE[: chance.randrange(12_000)]}
        rows: list[dict[str, Any]] = [{"type": "user", "message": {"content": [result]}}]
        usage = {
            "input_tokens": chance.randrange(20),
            "output_tokens": chance.randrange(2000),
            "cache_creation_input_tokens": chance.randrange(5000),
            "cache_read_input_tokens": chance.randrange(150_000),
        }
        message = {"id": f"msg_{number:024}", "model": chance.choice(MODELS), "usage": usage}
        for _ in range(chance.randint(1, 3)):
            content = [{"type": "text", "text": CODE[: chance.randrange(1500)]}]
            rows.append(
                {"type": "assistant", "requestId": f"req_{number:024}", "message": message | {"content": content}}
            )
        yield "".join(json.dumps(common | row) + "\n" for row in rows)


def write_transcripts(home: Home, source: Iterator[str], megabytes: float) -> Path:
    """Every fifth conversation branches from the one before. Returns the last file."""
    size, conversation = 0, [""]
    for number in count():
        copied = conversation[: REPLIES_PER_FILE // 2] if number % 5 == 4 else []
        conversation = copied + [next(source) for _ in range(REPLIES_PER_FILE - len(copied))]
        file = home.path / f".claude/projects/project-{number % 12}/{number}.jsonl"
        file.parent.mkdir(parents=True, exist_ok=True)
        size += file.write_text("".join(conversation))
        if size >= megabytes * 10**6:
            break
    return file


def scan(home: Home) -> None:
    megabytes, source = float(os.environ.get("BENCH_MEGABYTES", 500)), turns(random.Random(5))
    last = write_transcripts(home, source, megabytes)
    first, _ = home.timed(PYTHON, home.zipapp, "tokens", "--json")
    with last.open("a") as opened:
        opened.writelines(next(source) for _ in range(20))
    again, printed = home.timed(PYTHON, home.zipapp, "tokens", "--json")
    ours = {(day["date"], day["model"]): [day[name] for name in COLUMNS] for day in json.loads(printed)["days"]}
    scanned, rescanned = f"First scan of {megabytes:g} MB", "Rescan after 20 more replies"

    ccusage = os.environ.get("BENCH_CCUSAGE") or shutil.which("ccusage")
    if not ccusage:
        report(scanned, f"{first:.2f} s", "no ccusage: put version 18 on the PATH, or name it in BENCH_CCUSAGE")
        report(rescanned, f"{again:.2f} s", f"the first scan {first:.2f} s")
        return
    baseline, printed = home.timed(ccusage, "daily", "--json", "--offline")
    name = f"ccusage {home.timed(ccusage, '--version')[1].decode().strip()}"
    theirs = {
        (day["date"], model["modelName"]): [model[column] for column in COLUMNS.values()]
        for day in json.loads(printed)["daily"]
        for model in day["modelBreakdowns"]
    }
    report(scanned, f"{first:.2f} s", f"{name} {baseline:.2f} s", "no slower", first <= baseline)
    report(
        rescanned,
        f"{again:.2f} s, {again / first:.0%} of the first",
        f"{name} {baseline:.2f} s",
        "a tenth",
        again <= baseline / 10,
    )
    figure, other = (f"{sum(map(sum, days.values())):,} tokens in {len(days)} rows" for days in (ours, theirs))
    report("Totals by day and model", figure, f"{name} {other}", "equal", ours == theirs)


def run() -> None:
    for measure in (status_line, scan):
        with tempfile.TemporaryDirectory() as path:
            measure(Home(Path(path)))


if __name__ == "__main__":
    run()
