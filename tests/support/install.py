"""A real install: the `openusage-web` command in processes of its own, with its own data folder."""

import os
import re
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import httpx
import psycopg

from tests.support.services import eventually, free_port

_OF_THE_TEST_PROCESS = (
    "DJANGO_SETTINGS_MODULE",
    "DJANGO_ALLOW_ASYNC_UNSAFE",
    "OPENUSAGE_SECRET_KEY",
    "OPENUSAGE_ENCRYPTION_KEYS",
)


class Process:
    def __init__(self, popen, log):
        self.popen, self._log = popen, log

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, pattern):
        def found():
            alive = self.popen.poll() is None
            match = re.search(pattern, self.output)
            assert match or alive, self.output
            return match

        return eventually(found, f"{pattern} in the output")[0]

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        return self.popen.wait(30)


class Install:
    """Change `env` or `command` before use. The `install` fixture ends whatever was started."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.data = folder, folder / "data"
        self.command = [sys.executable, "-m", "openusage_web"]
        self.env = {name: value for name, value in os.environ.items() if name not in _OF_THE_TEST_PROCESS}
        self.env["OPENUSAGE_DATA_DIR"] = str(self.data)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.processes = []

    def run(self, *arguments, stdin="", check=True):
        done = subprocess.run(
            [*self.command, *map(str, arguments)],
            input=stdin,
            env=self.env,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def start(self, *arguments):
        log = self.folder / f"{arguments[0]}-{len(self.processes)}.log"
        with log.open("w") as output:
            popen = subprocess.Popen(
                [*self.command, *map(str, arguments)],
                env=self.env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self.processes.append(Process(popen, log))
        return self.processes[-1]

    def serve(self, role="serve"):
        process = self.start(role, "--port", self.port)
        process.wait_for("is running")
        return process

    def set_up(self, provider, credential, email="admin@example.com"):
        """An admin with one account, and a token for `usage`."""
        self.run("add-member", email, "--admin", stdin="a password for tests\n")
        self.run("add-account", email, provider, stdin=credential)
        self.token = self.run("add-token", email).stdout.strip()

    def usage(self):
        headers = {"Authorization": f"Bearer {self.token}"}
        return httpx.get(f"{self.url}/api/v1/usage", headers=headers, timeout=30).raise_for_status().json()["accounts"]

    def sql(self, statement):
        if url := self.env.get("DATABASE_URL"):
            database = psycopg.connect(url, autocommit=True)
        else:
            database = sqlite3.connect(self.data / "openusage.sqlite3", timeout=30, isolation_level=None)
        with closing(database):
            cursor = database.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def make_due(self):
        """Skip the wait for the next poll, which no setting can bring under a minute."""
        self.sql("UPDATE accounts_account SET next_poll_at = '2001-01-01 00:00:00' WHERE next_poll_at IS NOT NULL")

    def close(self):
        for process in self.processes:
            process.popen.terminate()
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.popen.wait(15)
            with suppress(ProcessLookupError):
                os.killpg(process.popen.pid, signal.SIGKILL)
            # Shown by pytest when the test has failed.
            print(process.output)
