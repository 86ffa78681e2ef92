"""What must be in no answer of any route: private accounts, hidden money, and credentials."""

import re
from decimal import Decimal

import pytest
from django.core.cache import cache
from django.urls import reverse

from openusage_web.accounts.models import Account, Credential
from openusage_web.install import vault
from openusage_web.team.models import ProviderPolicy, TeamPolicy
from providers.kit.readings import Org
from tests.site.world import MARKED, World, feed
from tests.support import team

# What differs between two requests for one page.
_ONE_TIME = re.compile(r'name="csrfmiddlewaretoken" value="\w+"|--code [\w.:-]+|<code>[^<]*</code>')
# Admins pause and remove any account, so their own pages list that it exists.
_MANAGING = ("/admin/",)


@pytest.fixture
def world(db, time_machine):
    time_machine.move_to("2026-10-16T12:00:00Z", tick=False)
    return World()


def steady(pages):
    return {url: _ONE_TIME.sub("", text) for url, text in pages.items() if not url.startswith("/auth/2fa/")}


def marked(pages):
    return {url for url, text in pages.items() if MARKED in _ONE_TIME.sub("", text).replace(",", "")}


def test_a_private_account_changes_no_answer_to_anyone_else(world):
    roles, owner = ("viewer", "other", "admin"), world.members["owner"]
    for role in roles:
        # The profile says when the token was first used.
        world.client(role).get(world.url("api:usage"), headers=world.bearer(role))
    before = {role: steady(world.read_all(role)) for role in roles}

    for provider, org in (("codex", world.provider_org), ("openrouter", Org("secret-org", "Secret org"))):
        feed(team.account(owner, provider, private=True, label="Secret label"), org, top=140, step=Decimal("55.55"))
    team.fail(team.account(owner, "kimi", private=True))
    cache.clear()

    for role in roles:
        after = steady(world.read_all(role))
        assert [url for url in after if before[role][url] != after[url] and not url.startswith(_MANAGING)] == [], role
        assert not any(word in text for text in after.values() for word in ("Secret", "140%", "55.55")), role
    assert "140%" in world.client("owner").get("/").text


@pytest.mark.parametrize("role", ["viewer", "other", "admin"])
def test_the_urls_of_a_private_account_do_not_exist_for_others(world, role):
    private = feed(team.account(world.members["owner"], private=True), Org("secret-org"))
    seat = private.seats.get()
    urls = [
        reverse("dashboard:account", args=[private.pk]),
        reverse("dashboard:seat_chart", args=[seat.pk, "percent"]),
        reverse("dashboard:org", args=[seat.org_id]),
        reverse("dashboard:org_chart", args=[seat.org_id]),
        f"{reverse('api:export_csv')}?account={private.pk}",
        f"{reverse('api:export_json')}?metric={seat.metrics.first().pk}",
    ]

    assert [world.client(role).get(url).status_code for url in urls] == [404] * len(urls)
    assert [world.client("owner").get(url).status_code for url in urls] == [200] * len(urls)


HIDE = {
    "account": lambda: Account.objects.update(hide_costs="hide"),
    "provider": lambda: ProviderPolicy.objects.create(provider="codex", hide_costs="hide"),
    "locked team": lambda: (
        Account.objects.update(hide_costs="show"),
        TeamPolicy.objects.create(hide_costs="hide", locked=True),
    ),
}


def test_money_that_is_not_hidden_is_found_wherever_it_belongs(world):
    shown = {url.split("?")[0] for url in marked(world.read_all("owner"))}

    expected = ("dashboard:team", "dashboard:org", "dashboard:account", "dashboard:seat_chart", "costs:index")
    expected += ("costs:chart", "api:usage", "api:days", "api:runs", "api:metrics", "api:export_csv", "api:export_json")
    expected += ("dashboard:person", "dashboard:person_chart", "people_pages:index", "people_pages:export")
    assert {world.url(name) for name in expected} <= shown


@pytest.mark.parametrize("level", HIDE)
def test_hidden_money_is_in_no_answer_while_its_percent_and_projection_remain(world, level):
    assert MARKED in world.client("owner").get("/").text.replace(",", "")
    HIDE[level]()

    for role in ("owner", "admin", "viewer"):
        pages = world.read_all(role)
        assert marked(pages) == set()
        assert all("resets 10d · ~60% by reset" in pages[url].replace("\\u00b7", "·") for url in ("/", "/api/v1/usage"))
    assert MARKED not in world.device.client.get(reverse("laptops:status")).text


def test_admins_only_shows_money_to_admins_and_not_to_metrics(world):
    TeamPolicy.objects.create(hide_costs="admins")

    for_admin = marked(world.read_all("admin"))

    assert marked(world.read_all("owner")) == set()
    assert "/" in for_admin
    assert "/metrics" not in for_admin


def test_no_answer_has_a_secret_plain_or_encrypted(world):
    sealed = Credential.objects.get().secret
    secrets = [sealed, vault.unseal(sealed)["access_token"], "ntfy://x", *vault.keys(), *world.tokens.values()]

    for role in ("owner", "admin"):
        assert [url for url, text in world.read_all(role).items() if any(secret in text for secret in secrets)] == []
