"""Keeping the roles alive as child processes, and ending them with us. No Django, to stay small."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from types import FrameType

GRACE_SECONDS = 10
# A role that dies this often within a minute will not be cured by another restart.
MAX_DEATHS = 5
_SUPERVISED = "_OPENUSAGE_SUPERVISED"


@dataclass
class Role:
    arguments: list[str]
    process: subprocess.Popen[bytes] | None = None
    deaths: list[float] = field(default_factory=list)

    def start(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "openusage_web", *self.arguments],
            # Its stdin closes when we die, however we die: see `end_with_supervisor`.
            stdin=subprocess.PIPE,
            # A session of its own keeps Ctrl-C from reaching it twice, which would cut its polls short.
            start_new_session=True,
            # More arenas than this only hold freed memory: one thread runs Python at a time.
            env={"MALLOC_ARENA_MAX": "2", **os.environ, _SUPERVISED: "1"},
        )

    def reap(self, timeout: float) -> None:
        if self.process:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(max(timeout, 0))
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.communicate()


def supervise(roles: Sequence[Role]) -> int:
    """Run until told to stop (0) or until a role keeps dying (1)."""
    stopping = threading.Event()

    def stop(number: int, frame: FrameType | None) -> None:
        stopping.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # nohup asks us to outlive the terminal by ignoring its hang-up.
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        for role in roles:
            role.start()
        while not stopping.is_set():
            time.sleep(0.2)
            if not all(_keep_alive(role) for role in roles):
                return 1
        return 0
    finally:
        for role in roles:
            if role.process:
                role.process.terminate()
        ends = time.monotonic() + GRACE_SECONDS
        for role in roles:
            role.reap(ends - time.monotonic())


def _keep_alive(role: Role) -> bool:
    if role.process is None or role.process.poll() is None:
        return True
    role.reap(0)
    now = time.monotonic()
    role.deaths = [*(death for death in role.deaths if now - death < 60), now]
    gives_up = len(role.deaths) >= MAX_DEATHS
    outcome = "It keeps stopping; the lines above say why." if gives_up else "Starting it again."
    print(f"The {role.arguments[0]} process stopped ({role.process.returncode}). {outcome}", file=sys.stderr)
    if not gives_up:
        role.start()
    return not gives_up


def is_supervised() -> bool:
    return _SUPERVISED in os.environ


def end_with_supervisor() -> None:
    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
