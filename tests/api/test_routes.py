"""What holds for every route."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from providers.kit.readings import Org
from tests.support import team

EXPORTS = ["/api/v1/export.csv", "/api/v1/export.json"]
ROUTES = ["/api/v1/usage", "/api/v1/orgs", "/api/v1/history/runs", "/api/v1/history/cycles", *EXPORTS, "/metrics"]


def with_history(account, spent=1, **fields):
    for hours_ago, percent in [(6, 70), (0, 5)]:
        at = timezone.now() - timedelta(hours=hours_ago)
        extra = team.money("extra", used=spent + hours_ago, limit=spent * 2, remaining=spent - hours_ago, percent=50)
        metrics = team.five_hour(percent, at + timedelta(hours=1)), extra, team.money(used=spent + hours_ago)
        team.poll(account, *metrics, at=at, **fields)
    return account


@pytest.mark.parametrize("url", ROUTES)
def test_a_token_is_needed_and_a_sign_in_opens_only_the_exports(me, url):
    refused = Client().get(url, headers={"Authorization": "Bearer wrong"})
    assert (refused.status_code, refused["Content-Type"]) == (401, "application/json")
    assert team.signed_in(me).get(url).status_code == (200 if url in EXPORTS else 401)


@pytest.mark.parametrize("url", ROUTES)
def test_nothing_shows_of_anothers_private_account(client_of, url):
    admin = client_of(team.member("admin"))
    before = admin.get(url).getvalue()
    with_history(team.account(private=True, next_poll_at=timezone.now())).save()
    assert admin.get(url).getvalue() == before


@pytest.mark.parametrize("url", [url for url in ROUTES if url != "/api/v1/history/cycles"])
def test_hidden_money_is_absent(api, url):
    account = with_history(team.account(hide_costs="show"), spent=4321.75)
    assert b"4321.75" in api.get(url).getvalue()
    account.hide_costs = "hide"
    account.save()
    assert not any(amount in api.get(url).getvalue() for amount in (b"4321.75", b"4327.75", b"4315.75", b"8643.5"))


@pytest.mark.parametrize("url", ROUTES)
def test_queries_do_not_grow_with_the_team(api, url):
    def queries_after_adding(count):
        for number in range(count):
            with_history(team.account(), org=Org(f"org-{number}"))
        api.get(url)
        with CaptureQueriesContext(connection) as queries:
            assert b"five_hour" in api.get(url).getvalue() or url == "/api/v1/orgs"
        return len(queries)

    assert queries_after_adding(1) == queries_after_adding(6)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("history/runs?since=yesterday", "since: Input should be a valid datetime"),
        ("history/runs?since=0001-01-01T00:00:00%2B05:00", "since: give a time from 1970 on"),
        ("history/runs?since=2026-03-02&until=2026-03-01", "until must be later than since"),
        ("history/runs?since=2026-03-02&range=7d", "give since or range, not both"),
        ("history/runs?limit=0", "limit:"),
        ("history/runs?cursor=abc", "cursor:"),
        ("history/cycles?cursor=99999999999999999999-1", "cursor:"),
        ("history/cycles?account=99999999999999999999", "account:"),
        ("export.csv?provider=Claud", "provider: use one of claude, codex"),
        ("export.csv?key=a%00", "key:"),
        ("export.csv?acount=1", "no parameter 'acount'"),
        ("export.json?range=week", "range: Input should be 'today'"),
        ("orgs?page=2", "no parameter 'page'"),
    ],
)
def test_a_bad_parameter_is_named(api, query, words):
    response = api.get(f"/api/v1/{query}")
    assert response.status_code == 422
    assert words in response.json()["detail"]


@pytest.mark.parametrize("route", ["history/runs", "history/cycles", "export.csv", "export.json"])
def test_a_private_id_is_as_unknown_as_a_wrong_one(api, route):
    seat = with_history(team.account(private=True)).seats.get()
    for name, pk in {"account": seat.account_id, "org": seat.org_id, "metric": seat.metrics.first().pk}.items():
        for asked in (pk, 2**62):
            response = api.get(f"/api/v1/{route}", {name: asked})
            assert response.status_code == 404
            assert response.json()["detail"].startswith(f"There is no {name} {asked} that you can see.")


def test_a_wrong_address_is_a_404_in_json(api):
    response = api.get("/api/v1/usage/")
    assert (response.status_code, "slash" in response.json()["detail"]) == (404, True)
