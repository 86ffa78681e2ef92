"""Bringing an install up to date: its folder, its schema, and a key that fits what is stored."""

from typing import Any

import django
from django.core.management import call_command
from django.core.management.base import BaseCommand
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from openusage_web.install import database, folder, vault
from openusage_web.install.sealed import sealed_values


def prepare() -> None:
    """Safe to run from several processes at once: one migrates while the others wait."""
    folder.create()
    django.setup()
    migrate()
    with database.migrating():
        check_keys()


def migrate() -> None:
    with database.migrating():
        if pending_migrations():
            call_command("migrate", interactive=False, verbosity=0)
        call_command("createcachetable", verbosity=0)


def pending_migrations() -> int:
    executor = MigrationExecutor(connection)
    return len(executor.migration_plan(executor.loader.graph.leaf_nodes()))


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
