"""A throwaway install for one benchmark. Import Django models only inside `throwaway`."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import psutil
import psycopg
import redis

from providers.registry import PROVIDERS

POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL", "postgres://127.0.0.1/postgres")
REDIS_URL = os.environ.get("TEST_REDIS_URL", "redis://127.0.0.1:6379/0")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def throwaway(*, postgres: bool = False) -> Iterator[int]:
    """Prepare an install in this process's environment. Yields the loopback port that all providers point at."""
    for name in list(os.environ):
        if name.startswith("OPENUSAGE_") or name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL"):
            del os.environ[name]
    port = free_port()
    with ExitStack() as stack:
        os.environ |= {f"OPENUSAGE_UPSTREAM_{slug.upper()}": f"http://127.0.0.1:{port}" for slug in PROVIDERS}
        os.environ["OPENUSAGE_DATA_DIR"] = stack.enter_context(tempfile.TemporaryDirectory())
        os.environ["DJANGO_SETTINGS_MODULE"] = "openusage_web.settings"
        if postgres:
            stack.enter_context(_services())
        from openusage_web.install.prepare import prepare

        prepare()
        yield port


@contextmanager
def _services() -> Iterator[None]:
    name = f"openusage_bench_{secrets.token_hex(4)}"
    database = urlsplit(POSTGRES_URL)._replace(path=f"/{name}").geturl()
    os.environ |= {"DATABASE_URL": database, "REDIS_URL": REDIS_URL, "OPENUSAGE_REDIS_PREFIX": f"{name}:"}
    with psycopg.connect(POSTGRES_URL, autocommit=True) as server, redis.Redis.from_url(REDIS_URL) as broker:
        server.execute(f"CREATE DATABASE {name}".encode())
        try:
            yield
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)".encode())
            for key in broker.scan_iter(f"{name}:*"):
                broker.delete(key)


class Role:
    """One `openusage-web` command with its child processes."""

    def __init__(self, *arguments: str) -> None:
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        command = [sys.executable, "-m", "openusage_web", *arguments]
        self._process = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT)

    def __enter__(self) -> "Role":
        return self

    def __exit__(self, *error: object) -> None:
        self._process.terminate()
        self._process.wait(60)
        self._log.close()

    def _family(self) -> list[psutil.Process]:
        parent = psutil.Process(self._process.pid)
        return [parent, *parent.children(recursive=True)]

    def cpu_seconds(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self._family())

    def megabytes(self) -> float:
        return sum(process.memory_full_info().pss for process in self._family()) / 1e6

    def output(self) -> str:
        return os.pread(self._log.fileno(), 10**8, 0).decode()
