"""A new database gets its tables at once. They must be those that Django's `migrate` arrives at step by step."""

import json
from contextlib import closing, nullcontext
from functools import partial

import pytest

from tests.support.install import Install
from tests.support.services import postgres_database

PREPARE = "from openusage_web.install.prepare import prepare; prepare()"
MIGRATE = """
from django.core.management import call_command
from django.core.management.commands import migrate
call_command(migrate.Command(), verbosity=0)
"""
#: Without the names of constraints and the order of columns, which depend on the steps and which Django looks up.
DESCRIBE = """
import json
from django.db import connection
found, look = {}, connection.introspection
with connection.cursor() as cursor:
    for table in set(look.table_names(cursor)) - {"cache"}:
        columns = [repr(column) for column in look.get_table_description(cursor, table)]
        constraints = [json.dumps(each, sort_keys=True) for each in look.get_constraints(cursor, table).values()]
        cursor.execute(f"SELECT count(*) FROM {connection.ops.quote_name(table)}")
        found[table] = sorted(columns), sorted(constraints), cursor.fetchone()[0]
    cursor.execute("SELECT app, name FROM django_migrations")
    print(json.dumps([found, sorted(cursor.fetchall())]))
"""


def described(install, code):
    return json.loads(install.run("shell", "--no-imports", "-c", f"{code}\n{DESCRIBE}").stdout)


@pytest.mark.parametrize("database", [partial(nullcontext, ""), postgres_database], ids=["SQLite", "PostgreSQL"])
def test_its_tables_and_rows_are_those_of_running_every_migration(install, tmp_path, database):
    with closing(Install(tmp_path / "stepwise")) as stepwise, database() as one, database() as other:
        install.env["DATABASE_URL"], stepwise.env["DATABASE_URL"] = one, other

        tables, migrations = described(install, PREPARE)

        assert [tables, migrations] == described(stepwise, MIGRATE)
        assert "history_seat" in tables
        assert ["ledger", "0002_carry_over"] in migrations
