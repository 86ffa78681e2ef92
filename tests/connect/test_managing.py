from datetime import timedelta

import pytest
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential
from openusage_web.history.models import Metric, Org
from openusage_web.polling.leases import claim_due
from openusage_web.team.models import Member, ProviderPolicy, TeamPolicy
from tests.support import codex
from tests.support.team import connected, five_hour, member, poll, signed_in

pytestmark = pytest.mark.django_db


@pytest.fixture
def press():
    mine = poll(connected(codex.token()), five_hour(50))
    client = signed_in(mine.member)
    return lambda action, **data: client.post(f"/accounts/{mine.pk}/{action}/", data, follow=True)


def test_rename_and_make_private(press):
    assert "Codex · work is saved" in press("edit", label=" work\u202e ", private="on").text
    assert Account.objects.values_list("label", "private").get() == ("work", True)


def test_a_budget_changes_without_the_credential_and_a_bad_one_changes_nothing():
    mine = connected("sk-ant-admin01-abcdefghijklmnop", provider="anthropic_api", monthly_budget="100")
    client, url = signed_in(mine.member), f"/accounts/{mine.pk}/edit/"

    assert client.post(url, {"option_monthly_budget": "250"}).status_code == 302
    assert client.post(url, {"option_monthly_budget": "lots"}).context["form"].errors
    assert Account.objects.get().options == {"monthly_budget": "250"}


def test_pause_and_resume(press):
    soon = timezone.now() + timedelta(hours=1)

    assert "is paused" in press("pause").text
    assert "not being polled" in press("refresh").text
    assert not claim_due(soon)
    press("pause", resume="")
    assert claim_due(soon)


def test_refresh_now_waits_for_the_floor_and_then_makes_the_account_due(press):
    assert "may be asked again in" in press("refresh").text
    assert not claim_due(timezone.now())

    Account.objects.update(earliest_poll_at=timezone.now())
    assert "Refreshing" in press("refresh").text
    assert claim_due(timezone.now())


def test_refresh_now_promises_nothing_while_the_provider_is_off(press):
    ProviderPolicy.objects.create(provider="codex", enabled=False)

    assert "so nothing is polled" in press("refresh").text


def test_costs_cycle_until_the_policy_is_locked(press):
    def cycled():
        press("costs")
        return Account.objects.get().hide_costs

    assert [cycled() for _ in range(4)] == ["hide", "show", "auto", "hide"]
    TeamPolicy.objects.create(locked=True)
    assert cycled() == "hide"


def test_delete_takes_the_credential_and_the_history(press):
    press("delete")

    assert [model.objects.count() for model in (Account, Credential, Metric, Org)] == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("target", "back"), [("/orgs/", "/orgs/"), ("//example.com/", "/accounts/"), ("x", "/accounts/")]
)
def test_a_button_returns_only_to_our_own_pages(press, target, back):
    assert press("pause", next=target).redirect_chain == [(back, 302)]


def test_a_viewer_cannot_resume_an_account(press):
    press("pause")
    Member.objects.update(role="viewer")

    assert "stay paused" in press("pause", resume="").text
    assert Account.objects.get().paused


def test_an_admin_manages_a_private_account_without_learning_or_losing_its_label(press):
    press("edit", label="side project", private="on")
    admin, url = signed_in(member("admin")), f"/accounts/{Account.objects.get().pk}"

    pages = [
        admin.get(f"{url}/delete/"),
        *(admin.post(f"{url}/{to}/", follow=True) for to in ("refresh", "costs", "pause")),
    ]

    assert not any("side project" in page.text for page in pages)
    assert Account.objects.values_list("label", "paused").get() == ("side project", True)
