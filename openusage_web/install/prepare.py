"""Bringing an install up to date: its folder, its schema, and a key that fits what is stored."""

from collections.abc import Iterable
from typing import Any

import django
from django.conf import settings
from django.core.management import call_command
from django.core.management.base import BaseCommand
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.dispatch import Signal

from openusage_web.install import database, folder, migrating, sealed, vault

#: Sent at each start once the schema is up to date, while other processes wait: for work too long for a migration.
migrated = Signal()


def prepare() -> None:
    """Make the data folder, migrate the database and check the keys.

    Safe to run from several processes at once: one migrates while the others wait.
    """
    make_folder()
    django.setup()
    migrate()
    with database.migrating():
        check_keys()


def make_folder() -> None:
    folder.create()
    # A command may have loaded the settings before there was a key.
    settings.SECRET_KEY = folder.secret_key()


def migrate() -> None:
    with database.migrating():
        require_known_schema()
        if pending_migrations():
            with migrating.all_or_nothing():
                migrating.bring_up_to_date()
        call_command("createcachetable", verbosity=0)
        migrated.send(None)


def pending_migrations() -> int:
    executor = MigrationExecutor(connection)
    return len(executor.migration_plan(executor.loader.graph.leaf_nodes()))


def unknown_migrations(migrations: Iterable[tuple[str, str]]) -> list[str]:
    """Those of the migrations that this release does not have, as `app.name`."""
    on_disk = MigrationLoader(None).disk_migrations
    known = {key for name, migration in on_disk.items() for key in (name, *migration.replaces)}
    return sorted(map(".".join, set(migrations) - known))


def require_known_schema() -> None:
    """Raise InstallError if a newer release has migrated the database.

    On a newer release's tables this one would look healthy, and fail at each page that they changed.
    """
    if unknown := unknown_migrations(MigrationRecorder(connection).applied_migrations()):
        raise folder.InstallError(
            f"A newer release has migrated the database ({unknown[0]}), so this one cannot run on it.\n"
            "Install that release again, or restore a backup from before the upgrade."
        )


def check_keys() -> None:
    """Make the first key, but never a second one over credentials that a missing key encrypted."""
    if problem := sealed.key_problem():
        raise vault.VaultError(
            f"{problem}\nNo credential was changed. Bring the right key back and start again. "
            "If it is lost for good, `openusage-web forget-credentials` keeps the history and lets members reconnect."
        )
    if not vault.keys():
        vault.write_keys((vault.new_key(),), replace=vault.key_file().exists())
    vault.cipher(vault.keys())
    sealed.stop_awaiting_found_keys()
    # The migration that does this leaves it undone if it runs without the right key.
    sealed.seal_authenticators()


class PreparedCommand(BaseCommand):
    """A command that works before the first `serve`."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> str | None:
        self.prepare()
        return super().execute(*args, **options)

    def prepare(self) -> None:
        prepare()


class ExistingInstallCommand(PreparedCommand):
    """A command that makes no install: with a variable forgotten, it would work on a new one and report success."""

    #: False lets it run while the encryption key is lost.
    needs_key = True

    def prepare(self) -> None:
        database.require_existing()
        if not (database.sqlite_file() or folder.secret_key() or vault.keys()):
            raise folder.InstallError(
                f"{folder.data_dir()} holds none of this install's keys. Set OPENUSAGE_DATA_DIR, or "
                f"OPENUSAGE_SECRET_KEY and {vault.KEYS_VARIABLE}, as the server has them."
            )
        if self.needs_key:
            prepare()
        else:
            make_folder()
            migrate()
