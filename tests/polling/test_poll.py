import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from threading import Barrier

import pytest
from django.db import connection
from django.utils import timezone

from openusage_web.accounts import credentials
from openusage_web.accounts.models import Account, Credential
from openusage_web.history.models import Metric
from openusage_web.install import vault
from openusage_web.polling.leases import CLAIM, LEASE, claim_due, poll_soon, take_leases
from openusage_web.team.models import ProviderPolicy
from providers.registry import PROVIDERS
from tests.support import codex
from tests.support.team import connected, poll_account

pytestmark = pytest.mark.django_db(transaction=True)


def polled(account):
    Account.objects.filter(pk=account.pk).update(next_poll_at=timezone.now())
    poll_account(account.pk)
    return Account.objects.get(pk=account.pk)


def secret():
    return vault.unseal(Credential.objects.get().secret)


def in_threads(count, work):
    start = Barrier(count)

    def run(_):
        start.wait()
        try:
            return work()
        finally:
            connection.close()

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


def renewal(refresh_token="rt-2"):
    return {
        "method": "POST",
        "path": "/oauth/token",
        "json": {"access_token": codex.token(), "refresh_token": refresh_token},
    }


def meanwhile(action, route):
    """A route that does something to the database while the provider is answering."""

    def answer(request):
        action()
        connection.close()
        return route["call"](request) if "call" in route else route

    return route | {"call": answer}


class TestClaims:
    def test_only_due_running_accounts_of_enabled_providers_are_claimed(self):
        due, paused, later = (connected(codex.token(f"acct-{n}")) for n in range(3))
        connected("sk-0123456789abcdef0123456789abcdef", provider="deepseek")
        ProviderPolicy.objects.create(provider="deepseek", enabled=False)
        Account.objects.filter(pk=paused.pk).update(paused=True)
        Account.objects.filter(pk=later.pk).update(next_poll_at=timezone.now() + timedelta(hours=1))

        assert claim_due(timezone.now()) == [(due.pk, "codex")]

    def test_a_lost_message_and_a_killed_worker_only_delay_the_poll(self):
        account, now = connected(codex.token()), timezone.now()
        assert claim_due(now)
        assert not claim_due(now + CLAIM / 2)
        assert claim_due(now := now + CLAIM)

        assert take_leases([account.pk], now)
        assert not claim_due(now + LEASE - timedelta(seconds=1))
        assert claim_due(now + LEASE)

    def test_racing_ticks_claim_each_account_once(self):
        accounts = [connected(codex.token(f"acct-{n}")) for n in range(10)]

        claims = in_threads(4, lambda: claim_due(timezone.now()))

        assert sorted(pk for claimed in claims for pk, _ in claimed) == [account.pk for account in accounts]

    def test_a_message_that_arrives_twice_polls_once(self, upstream):
        upstream.routes, account = [codex.usage()], connected(codex.token())
        poll_account(account.pk)
        poll_account(account.pk)

        assert len(upstream.requests) == 1


class TestRenewal:
    def test_racing_workers_spend_the_refresh_token_once(self, upstream):
        upstream.routes = [renewal(), codex.usage()]
        account = connected(codex.login("rt-1", lasts=-60), login="dedicated")

        in_threads(6, lambda: poll_account(account.pk))

        spent = [json.loads(request.body)["refresh_token"] for request in upstream.requests if request.method == "POST"]
        assert spent == ["rt-1"]
        assert (secret()["refresh_token"], Account.objects.get().status) == ("rt-2", "ok")

    def test_the_new_token_is_committed_before_the_next_request_and_outlives_its_failure(self, upstream):
        seen = []
        upstream.routes = [renewal(), meanwhile(lambda: seen.append(secret()["refresh_token"]), codex.failure(500))]

        account = polled(connected(codex.login("rt-1", lasts=-60), login="dedicated"))

        assert seen == ["rt-2"]
        assert (secret()["refresh_token"], account.status) == ("rt-2", "unavailable")

    def test_a_shared_login_keeps_no_refresh_token_and_is_never_renewed(self, upstream):
        upstream.routes = [renewal(), codex.failure(401)]

        account = polled(connected(codex.login("rt-1")))

        assert "rt-1" not in json.dumps(secret())
        assert [request.method for request in upstream.requests] == ["GET"]
        assert (account.status, account.next_poll_at) == ("auth", None)

    def test_a_slow_renewal_does_not_overwrite_a_credential_entered_meanwhile(self, upstream):
        account = connected(codex.login("rt-1", lasts=-60), login="dedicated")
        upstream.routes = [
            meanwhile(lambda: credentials.store(account, {"access_token": "new"}, entered=""), renewal())
        ]

        poll_account(account.pk)

        assert secret() == {"access_token": "new"}
        assert len(upstream.requests) == 1


@pytest.mark.parametrize("change", [{"leased_until": None}, {"paused": True}, None], ids=["lease", "pause", "delete"])
def test_a_poll_that_lost_its_account_meanwhile_stores_nothing(upstream, change):
    account = connected(codex.token())
    upstream.routes = [
        meanwhile(lambda: Account.objects.update(**change) if change else Account.objects.all().delete(), codex.usage())
    ]

    poll_account(account.pk)

    assert len(upstream.requests) == 1
    assert not Metric.objects.exists()


def test_a_failure_keeps_the_last_value_and_is_logged_as_a_streak(upstream):
    upstream.routes = [codex.usage(40)]
    account = polled(connected(codex.token()))
    upstream.routes = [codex.failure(503)]
    polled(account)
    account = polled(account)

    assert (account.status, account.streak, account.failures) == ("unavailable", 2, 2)
    assert Metric.objects.filter(percent=40, fresh_until__lte=timezone.now()).exists()

    upstream.routes = [codex.usage(41)]
    account = polled(account)
    assert list(account.streaks.order_by("pk").values_list("status", "polls")) == [("ok", 1), ("unavailable", 2)]
    assert (account.status, account.failures, account.failing_since) == ("ok", 0, None)


@pytest.mark.parametrize(("route", "wait"), [(codex.usage(), 60), (codex.failure(429, **{"Retry-After": "900"}), 900)])
def test_refresh_now_respects_the_floor_and_retry_after(upstream, route, wait):
    upstream.routes = [route]
    ProviderPolicy.objects.create(provider="codex", interval=900)
    account = polled(connected(codex.token()))

    soonest = poll_soon(account, timezone.now())

    assert (soonest - account.polled_at).total_seconds() == wait
    assert Account.objects.get().next_poll_at == soonest


def test_the_wrong_key_destroys_nothing_and_polling_resumes_with_the_right_one(upstream, monkeypatch):
    upstream.routes, account = [codex.usage()], connected(codex.token())
    with monkeypatch.context() as patch:
        patch.setenv(vault.KEYS_VARIABLE, vault.new_key())
        assert polled(account).status == "wrong_key"

    assert upstream.requests == []
    assert polled(account).status == "ok"


def test_a_crash_in_a_provider_is_a_failed_poll_that_does_not_quote_the_credential(monkeypatch, caplog):
    def crash(poll):
        raise KeyError(poll.secret["access_token"])

    monkeypatch.setitem(PROVIDERS, "codex", replace(PROVIDERS["codex"], fetch=crash))

    account = polled(connected(codex.token(mark="markedsignature")))

    assert account.status == "schema"
    assert "KeyError" in caplog.text
    assert "markedsignature" not in caplog.text + account.message
