import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.utils.html import escape

from openusage_web.accounts.models import Account, Credential
from openusage_web.history.models import Metric
from openusage_web.install import vault
from openusage_web.team.models import AuditEntry, ProviderPolicy
from providers.registry import PROVIDERS
from tests.support import codex
from tests.support.team import member, signed_in
from tests.support.upstream import CASES, load_case

pytestmark = pytest.mark.django_db

MARK = "markedsignature"
RENEWAL = {"method": "POST", "path": "/oauth/token", "json": {"access_token": codex.token(), "refresh_token": "rt-2"}}


@pytest.fixture
def paste(upstream):
    upstream.routes = [codex.usage(22)]
    client = signed_in(member())

    def post(credential, to="/accounts/connect/codex/", by=client, **fields):
        return by.post(to, {"credential": credential, **fields}, follow=True).text

    post.client = client
    return post


def secret():
    return vault.unseal(Credential.objects.get().secret)


def reconnect_url():
    return f"/accounts/{Account.objects.get().pk}/reconnect/"


def test_a_good_credential_gives_a_tile_at_once_and_is_stored_only_encrypted(paste):
    page = paste(codex.token(mark=MARK), label="work")

    assert "Codex · work is connected" in page
    assert "~85% by reset" in page
    assert secret()["access_token"].endswith(MARK)
    assert MARK not in page + str([list(model.objects.values()) for model in (Account, Credential, AuditEntry)])
    assert AuditEntry.objects.filter(topic="credential").count() == 1


@pytest.mark.parametrize("slug", PROVIDERS)
def test_every_provider_connects_through_its_generated_page(paste, upstream, time_machine, slug):
    cases = (load_case(f"{slug}/{path.stem}") for path in sorted((CASES / slug).glob("*.json")))
    case = next(case for case in cases if case["expect"]["status"] == "ok")
    time_machine.move_to(case["now"])
    upstream.routes, url, client = case["routes"], f"/accounts/connect/{slug}/", signed_in(member())
    options = {f"option_{name}": value for name, value in case.get("options", {}).items()}

    form = client.get(url).text
    page = paste(case["credential"], url, client, acknowledged="on", **options)

    assert all(escape(step.split("`")[0]) in form for step in PROVIDERS[slug].steps)
    assert "is connected" in page
    assert set(case["expect"]["readings"][0]["metrics"]) <= set(Metric.objects.values_list("key", flat=True))
    assert client.get(f"/accounts/{Account.objects.get().pk}/").status_code == 200


@pytest.mark.parametrize(
    ("credential", "said"),
    [
        ("", "Nothing was pasted"),
        (f"sk-or-v1-{MARK}", "looks like a credential for OpenRouter"),
        (f'{{"tokens": {{"access_token": "{MARK}', "cut off"),
        (MARK * 20_000, "over 256 KB"),
        (MARK * 200_000, "never over 256 KB"),
    ],
    ids=["empty", "foreign", "damaged", "large", "huge"],
)
def test_a_bad_paste_is_refused_without_a_request_and_is_not_echoed(paste, upstream, credential, said):
    page = paste(credential)

    assert said in page
    assert MARK not in page
    assert (upstream.requests, Account.objects.count()) == ([], 0)


def test_a_rejected_credential_names_the_remedy_and_stores_nothing(paste, upstream):
    upstream.routes = [codex.failure(401)]

    page = paste(codex.token(mark=MARK), label="kept in the form")

    assert "paste a fresh auth.json" in page
    assert "kept in the form" in page
    assert MARK not in page
    assert not Account.objects.exists()


def test_a_provider_that_is_down_does_not_cost_the_paste(paste, upstream):
    upstream.routes = [codex.failure(503)]

    assert "is saved, but its first reading failed" in paste(codex.token())
    assert Account.objects.get().next_poll_at


def test_a_file_in_utf_16_keeps_only_the_secret_that_is_needed(paste):
    document = {"other": {"key": "unrelated"}, "tokens": {"access_token": codex.token(), "refresh_token": "rt-1"}}

    paste("", file=SimpleUploadedFile("auth.json", json.dumps(document, indent=2).encode("utf-16")))

    assert set(secret()) == {"access_token", "expires_at", "account_id"}


def test_claude_needs_the_acknowledgement(paste, upstream):
    page = paste("sk-ant-sid01-abcdefghijklmnop", "/accounts/connect/claude/")

    assert "Tick this to go on" in page
    assert upstream.requests == []


@pytest.mark.parametrize("policy", [{"allow_paste": False}, {"enabled": False}])
def test_an_admin_can_turn_pasting_off(paste, upstream, policy):
    ProviderPolicy.objects.create(provider="codex", **policy)

    paste(codex.token())

    assert (upstream.requests, Account.objects.count()) == ([], 0)


def test_a_login_renewed_by_the_test_is_kept_even_if_the_test_then_fails(paste, upstream):
    upstream.routes = [RENEWAL, codex.failure(403)]

    paste(codex.login("rt-1", lasts=-60), option_login="dedicated")

    assert secret()["refresh_token"] == "rt-2"


def test_a_spent_refresh_token_is_never_sent_again(paste, upstream):
    upstream.routes.append(RENEWAL)
    paste(codex.login("rt-1", lasts=-60), option_login="dedicated")

    assert "already connected" in paste(codex.login("rt-1", lasts=-60), option_login="dedicated")
    assert [request.method for request in upstream.requests] == ["POST", "GET"]


class TestTheSameSeatTwice:
    def test_by_one_member_is_refused_but_another_workspace_is_not(self, paste):
        paste(codex.token(mark="one"), label="first")

        assert "connected this seat already, as “Codex · first”" in paste(codex.token(mark="two"))
        assert "is connected" in paste(codex.token("acct-2"))
        assert Account.objects.count() == 2

    def test_is_noticed_with_another_token_and_by_another_member(self, paste):
        paste(codex.token(mark="one"), label="first")

        assert "same seat as “Codex · first”" in paste(codex.token(mark="two"), by=signed_in(member()))

    def test_is_not_a_colleague_in_the_same_workspace(self, paste, upstream):
        paste(codex.token(mark="one"))
        upstream.routes = [codex.usage(user="user-2")]

        assert "same seat" not in paste(codex.token(mark="two"), by=signed_in(member()))

    def test_does_not_reveal_a_private_account(self, paste):
        paste(codex.token(mark="one"), private="on")

        assert "same seat" not in paste(codex.token(mark="two"), by=signed_in(member()))


class TestReconnecting:
    def test_a_refused_credential_leaves_the_old_one(self, paste, upstream):
        paste(codex.token(mark="old"))
        upstream.routes = [codex.failure(401), RENEWAL | {"status": 401}]

        paste(codex.login("rt-dead"), reconnect_url(), option_login="dedicated")

        assert secret()["access_token"].endswith("old")
        assert Account.objects.values_list("status", "options").get() == ("ok", {"login": "shared"})

    def test_polling_resumes_and_a_seat_of_the_old_credential_leaves(self, paste, upstream, time_machine):
        paste(codex.token("acct-1"))
        Account.objects.update(status="auth", next_poll_at=None)
        time_machine.move_to(Account.objects.get().polled_at.timestamp() + 5)

        paste(codex.token("acct-2"), reconnect_url())

        assert Account.objects.filter(status="ok", next_poll_at__isnull=False).exists()
        assert Metric.objects.get(retired_at=None).seat.org.external_id == "acct-2"
        assert Metric.objects.count() == 2

    @pytest.mark.parametrize(("status", "kept"), [("ok", "old"), ("auth", "new")])
    def test_during_an_outage_only_a_dead_credential_is_replaced(self, paste, upstream, status, kept):
        paste(codex.token(mark="old"))
        Account.objects.update(status=status)
        upstream.routes = [codex.failure(503)]

        paste(codex.token(mark="new"), reconnect_url())

        assert secret()["access_token"].endswith(kept)


@pytest.mark.django_db(transaction=True)
def test_a_login_sent_again_during_its_test_goes_to_one_account(paste, upstream):
    login, second, again = codex.login("rt-1"), signed_in(member()), []

    def send_again(request):
        upstream.routes = [codex.usage()]
        again.append(paste(login, by=second, option_login="dedicated"))
        connection.close()
        return codex.usage()["call"](request)

    upstream.routes = [{"path": codex.USAGE, "call": send_again}]

    assert "is connected" in paste(login, option_login="dedicated")
    assert "being connected right now" in again[0]
    assert Credential.objects.count() == 1
