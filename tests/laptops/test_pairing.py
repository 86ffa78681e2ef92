import re

import pytest
from django.test import Client
from django.urls import reverse

from openusage_web.laptops import pairing
from openusage_web.laptops.models import Laptop
from openusage_web.team.models import AuditEntry, Member, ProviderPolicy
from openusage_web.team.tokens import create_token
from tests.laptops.device import ask_to_pair, seen
from tests.support import team

pytestmark = pytest.mark.django_db


def refusal(code):
    response = ask_to_pair(code)
    assert response.status_code == 403
    return response.json()["detail"]


@pytest.mark.parametrize("page", ["/accounts/connect/claude/", "/accounts/connect/codex/", "/laptops/add/"])
def test_the_code_on_a_page_pairs_one_laptop_once(page):
    owner = team.member()
    ProviderPolicy.objects.create(provider="claude", allow_paste=False)
    text = team.signed_in(owner).get(page).text
    code = re.search(r"python3 openusage-collector.pyz setup http://\S+ --code ([\w-]+)", text)[1]

    token = ask_to_pair(code).json()["token"]
    assert token not in str(list(Laptop.objects.values()))
    pairing.revoke(owner.laptops.get())
    assert "has been used" in refusal(code.upper())


def test_a_code_ends_with_time_a_new_password_or_a_lost_role(time_machine):
    owner, other = team.member(), team.member()
    code = pairing.new_code(owner)
    assert "not a pairing code" in refusal(f"{other.pk}-{code.partition('-')[2]}")
    Member.objects.filter(pk=owner.pk).update(role="viewer")
    assert "Viewers" in refusal(code)
    time_machine.move_to(pairing.CODE_LIFETIME * 1.01)
    assert "expired" in refusal(code)
    Member.objects.update(password="another")
    assert "not a pairing code" in refusal(pairing.new_code(other))
    assert not Laptop.objects.exists()


def test_viewers_are_offered_nothing_and_cannot_push(device):
    Member.objects.update(role="viewer")
    browser = team.signed_in(device.owner)
    assert browser.get(reverse("laptops:add")).status_code == 403
    assert "Add a laptop" not in browser.get(reverse("connect:index")).text
    assert device.post({"readings": [seen(22)]}).status_code == 403


def test_only_its_owner_revokes_a_laptop_and_its_figures_stay(device):
    device.push(seen(22))
    url, browser = reverse("laptops:revoke", args=[Laptop.objects.get().pk]), team.signed_in(device.owner)
    assert team.signed_in(team.member("admin")).post(url).status_code == 404
    assert browser.get(url).status_code == 405
    assert url in browser.get(reverse("connect:index")).text

    assert url not in browser.post(url, follow=True).text
    assert device.post({"readings": [seen(23)]}).status_code == 401
    assert device.client.get(reverse("laptops:status")).status_code == 401
    assert device.owner.accounts.get().seats.get().metrics.get().percent == 22
    logged = AuditEntry.objects.filter(topic="token", actor=device.owner.email).order_by("pk")
    assert [entry.text.split(" “")[0] for entry in logged] == ["Paired the laptop", "Revoked the laptop"]


def test_a_laptops_token_opens_nothing_else_and_nothing_else_opens_its_endpoints(device):
    assert device.client.get("/").status_code == 302
    assert device.client.get("/api/v1/usage").status_code == 401
    api = Client(headers={"Authorization": f"Bearer {create_token(device.owner, 'API', by=None)}"})
    for other in (api, team.signed_in(device.owner)):
        assert other.get(reverse("laptops:status")).status_code == 401
        assert other.post(reverse("laptops:push")).status_code == 401
    assert device.client.get(reverse("laptops:push")).headers["Allow"] == "POST"


def test_pairing_a_machine_again_replaces_it_and_a_member_has_a_limit(monkeypatch):
    monkeypatch.setattr(pairing, "MOST_LAPTOPS", 1)
    owner = team.member()
    assert [ask_to_pair(pairing.new_code(owner), "0" * 64).status_code for _ in range(2)] == [200, 200]
    assert "Revoke one" in refusal(pairing.new_code(owner))
    assert pairing.paired(owner).count() == 1
