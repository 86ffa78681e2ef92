from django.db import connection


def release_connection() -> None:
    """Before waiting for anything else: PostgreSQL's pool has far fewer connections than there are threads."""
    if connection.vendor == "postgresql" and not connection.in_atomic_block:
        connection.close()
