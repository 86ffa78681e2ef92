"""A PostgreSQL and a Redis of the test's own, which it may stop."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import redis

from tests.support.services import eventually, free_port, missing, program


class PrivateRedis:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self.process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL)
        eventually(self._answers, "Redis")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.ConnectionError:
            return False


class PrivatePostgres:
    def __init__(self, folder):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
        self._pg_ctl = shutil.which("pg_ctl") or (installed and installed[-1]) or missing("PostgreSQL's pg_ctl")
        self.folder, self.port = folder, free_port()
        self.url = f"postgres://test@127.0.0.1:{self.port}/postgres"
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)
        self._control("initdb", "-o", "--auth=trust --username=test --no-sync --encoding=UTF8 --no-locale")

    def start(self):
        self._control("start", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k {self.folder}")

    def stop(self, check=True):
        self._control("stop", "-m", "immediate", check=check)

    def _control(self, *arguments, check=True):
        command = [self._pg_ctl, *arguments, "--silent", "-D", "data"]
        subprocess.run(command, cwd=self.folder, user=self._user, check=check, timeout=120)


@pytest.fixture
def own_redis(tmp_path):
    server = PrivateRedis(tmp_path)
    server.start()
    yield server
    server.stop()


@pytest.fixture
def own_postgres():
    with tempfile.TemporaryDirectory() as folder:
        server = PrivatePostgres(folder)
        server.start()
        yield server
        server.stop(check=False)
