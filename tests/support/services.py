"""PostgreSQL, Redis and other programs that some tests need. They outlive a run, so each use has names of its own."""

import os
import secrets
import shutil
import socket
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg
import pytest
import redis

POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL", "postgres://127.0.0.1/postgres")
REDIS_URL = os.environ.get("TEST_REDIS_URL", "redis://127.0.0.1:6379/0")


def missing(what):
    """Skip with a reason, except in CI, where nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or missing(f"{names[0]} on the PATH")


@contextmanager
def postgres_database():
    """The URL of a new, empty database."""
    name = f"openusage_test_{secrets.token_hex(6)}"
    try:
        server = psycopg.connect(POSTGRES_URL, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        missing("PostgreSQL at TEST_POSTGRES_URL")
    with server:
        server.execute(f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE template0")
        try:
            yield urlsplit(POSTGRES_URL)._replace(path=f"/{name}").geturl()
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def redis_keys():
    """The environment for a broker under a prefix of its own."""
    prefix = f"openusage-test-{secrets.token_hex(6)}:"
    with redis.Redis.from_url(REDIS_URL) as server:
        try:
            server.ping()
        except redis.ConnectionError:
            missing("Redis at TEST_REDIS_URL")
        try:
            yield {"REDIS_URL": REDIS_URL, "OPENUSAGE_REDIS_PREFIX": prefix}
        finally:
            for key in server.scan_iter(f"{prefix}*"):
                server.delete(key)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, what, timeout=60):
    """The first truthy result of `condition`. The timeout only bounds a failure; it measures nothing."""
    ends, pause = time.monotonic() + timeout, 0.05
    while not (result := condition()):
        assert time.monotonic() < ends, f"gave up waiting for {what}"
        # Asking often takes the CPU from what is being waited for.
        time.sleep(pause := min(1.3 * pause, 0.3))
    return result
