"""Bringing an install up to date: its folder, its schema, and a key that fits what is stored."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import django
from django.core.management import call_command
from django.core.management.base import BaseCommand
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from openusage_web.install import folder, vault
from openusage_web.install.sealed import sealed_values

_MIGRATION_LOCK = 0x6F75_7765


def prepare() -> None:
    """Safe to run from several processes at once: one migrates while the others wait."""
    folder.create()
    django.setup()
    migrate()
    check_keys()


def migrate() -> None:
    try:
        with _migration_lock():
            if pending_migrations():
                call_command("migrate", interactive=False, verbosity=0)
            call_command("createcachetable", verbosity=0)
    except OperationalError as error:
        raise folder.InstallError(
            f"The database cannot be used: {str(error).strip()}\n"
            "Check DATABASE_URL, that the database is running, and that its disk has room."
        ) from None


def pending_migrations() -> int:
    executor = MigrationExecutor(connection)
    return len(executor.migration_plan(executor.loader.graph.leaf_nodes()))


@contextmanager
def _migration_lock() -> Iterator[None]:
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
            try:
                yield
            finally:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [_MIGRATION_LOCK])
    else:
        with (folder.data_dir() / "migrate.lock").open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield


def check_keys() -> None:
    """Make the first key, but never a second one over credentials that a missing key encrypted."""
    problem = None
    for sealed in sealed_values():
        try:
            vault.unseal(sealed)
        except vault.VaultError as error:
            problem = error
        else:
            return
    if problem:
        raise vault.VaultError(
            f"{problem}\nNothing was changed. Bring the right key back and start again. "
            "If it is lost for good, `openusage-web forget-credentials` keeps the history and lets members reconnect."
        )
    if not vault.keys():
        vault.write_keys((vault.new_key(),), replace=vault.key_file().exists())
    vault.cipher(vault.keys())


class PreparedCommand(BaseCommand):
    """A command that works before the first `serve`."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> str | None:
        prepare()
        return super().execute(*args, **options)
