"""The last id that each table has given out, so that a restore or a migration does not give one out again.

The ledger and the bill name deleted accounts, orgs and people by their ids. A newcomer with such an id would inherit
their spend.
"""

from collections.abc import Mapping

from django.db import connection

_ON_POSTGRESQL = """
    SELECT table_name::text, last_value FROM information_schema.columns, pg_sequences
    WHERE table_schema = current_schema() AND column_name = 'id'
    AND pg_get_serial_sequence(format('%I.%I', table_schema, table_name), column_name)
        = format('%I.%I', schemaname, sequencename)
"""


def read() -> dict[str, int]:
    """The last id of each table that has given any out, by the table's name."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_ON_POSTGRESQL)
        elif cursor.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'").fetchone():
            cursor.execute("SELECT name, seq FROM sqlite_sequence")
        else:
            return {}
        return {table: last for table, last in cursor.fetchall() if last}


def raise_to(last_ids: Mapping[str, int]) -> None:
    """Make each of these tables go on after its id, unless it is past that already or has gone."""
    if not last_ids:
        return
    present, tables = read(), connection.introspection.table_names()
    with connection.cursor() as cursor:
        for table, last in last_ids.items():
            if table not in tables or last <= present.get(table, 0):
                continue
            if connection.vendor == "postgresql":
                cursor.execute("SELECT setval(pg_get_serial_sequence(quote_ident(%s), 'id'), %s)", [table, last])
            else:
                cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s", [table])
                cursor.execute("INSERT INTO sqlite_sequence VALUES (%s, %s)", [table, last])
