from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from openusage_web.polling import heartbeat

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(("age", "polling"), [(None, "stopped"), (5, "ok"), (60, "stopped")])
def test_it_answers_anyone_in_one_query(client, django_assert_num_queries, age, polling):
    if age:
        heartbeat.beat(timezone.now() - timedelta(seconds=age))
    with django_assert_num_queries(1):
        answer = client.get("/healthz")
    assert (answer.status_code, answer.json()) == (200, {"database": "ok", "polling": polling})
    assert answer["Cache-Control"] == "no-store"


def test_a_database_that_fails_is_a_503(client):
    with connection.cursor() as cursor:
        cursor.execute("DROP TABLE polling_heartbeat")
    answer = client.get("/healthz")
    assert (answer.status_code, answer.json()) == (503, {"database": "unavailable", "polling": "unknown"})
