"""Applying migrations, all in one transaction."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from django.core.management import call_command
from django.core.management.commands import migrate
from django.db import connection, transaction
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.state import ProjectState

from openusage_web.install import last_ids
from openusage_web.install.progress import Progress


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """One transaction in which migrations can run.

    By itself Django commits some migrations before it notes them as applied. Killed between the two, it would fail at
    every later start.
    """
    # SQLite's schema editor needs foreign keys off, which cannot be done once a transaction has begun.
    with connection.constraint_checks_disabled(), transaction.atomic():
        yield


def bring_up_to_date() -> None:
    apply()
    # With nothing left to apply, Django's own command adds the content types and permissions of newer models.
    call_command(migrate.Command(), interactive=False, verbosity=0)
    call_command("createcachetable", verbosity=0)


def apply(only: Collection[tuple[str, str]] | None = None) -> None:
    """Apply the pending migrations, or those of them that are named by app and name."""

    def after_each(action: str, *details: object) -> None:
        if action == "apply_success":
            progress.advance()
            # PostgreSQL alters no table whose deferred checks are still pending, and here no commit runs them.
            if connection.vendor == "postgresql":
                connection.check_constraints()

    executor = MigrationExecutor(connection, after_each)
    pending = executor.migration_plan(executor.loader.graph.leaf_nodes())
    plan = [step for step in pending if only is None or (step[0].app_label, step[0].name) in only]
    if not executor.loader.applied_migrations:
        _create_tables(executor, [migration for migration, _ in plan])
        return
    progress = Progress("Migrating the database, steps", len(plan))
    # SQLite alters a table by copying it, which forgets the ids of deleted rows.
    given_out = last_ids.read() if connection.vendor == "sqlite" else {}
    executor.migrate([], plan)
    last_ids.raise_to(given_out)


def _create_tables(executor: MigrationExecutor, migrations: Sequence[Migration]) -> None:
    """Give an empty database the tables that these migrations end with, and note them as applied.

    Running them one by one takes seconds, and there are no rows for them to carry over.
    """
    state = ProjectState(real_apps=executor.loader.unmigrated_apps)
    for migration in migrations:
        migration.mutate_state(state, preserve=False)
    with connection.schema_editor() as editor:
        for model in state.apps.get_models():
            if model._meta.app_label not in state.real_apps and model._meta.can_migrate(connection):
                editor.create_model(model)
    for migration in migrations:
        for app, name in (*migration.replaces, (migration.app_label, migration.name)):
            executor.recorder.record_applied(app, name)
