"""The bill and advice of an organization that is known only through its key."""

from decimal import Decimal

import pytest
from django.utils import timezone

from openusage_web.advice.savings import findings
from openusage_web.bill import held_seats
from openusage_web.bill.plans import SEAT_SOURCES, provider_of
from openusage_web.connect.account_actions import delete_account
from openusage_web.dashboard.lens import Lens
from providers.sources.registry import SLUGS
from tests.bill.scene import api_bill, price
from tests.support.organization import days_of
from tests.support.team import member, signed_in


@pytest.mark.parametrize("slug", SLUGS)
def test_the_bill_has_each_seat_and_charge_of_a_source_once(organization, monkeypatch, slug):
    monkeypatch.setattr("providers.sources.kit.source.History.backfill.__defaults__", (16,))
    org = organization(slug, people=3)
    # One of the three has left the roster.
    seats, before = 2 * (slug in SEAT_SOURCES), api_bill(org.admin)
    assert before["unpriced_seats"] == seats
    for plan in {seat["plan"] or "" for seat in before["unpriced"]}:
        price(provider_of(slug), plan, 31)

    bill = api_bill(org.admin)
    usd, days = bill["totals"].get("USD", {"fees": 0, "usage": 0}), days_of(org.admin, since="2026-10-01T00:00:00Z")
    charged = sum(Decimal(str(day["cost"])) for day in days if day["billed"])
    assert charged or bill["included"]
    assert (usd["fees"], usd["usage"], bill["unpriced_seats"]) == (16 * seats, float(round(charged, 2)), 0)
    assert {line["provider"] for line in bill["lines"] + bill["included"]} == {provider_of(slug)}
    listed = [each for each in findings(Lens(org.admin)) if each.fee]
    assert [each.usage.is_in_use for each in listed] == [True] * seats
    assert "Former members" not in signed_in(org.admin).get("/costs/").text
    assert api_bill(member())["totals"] == {}

    delete_account(org.account, by=org.admin)
    org.connect()
    held_seats.follow_all(timezone.now())
    assert api_bill(org.admin)["totals"] == bill["totals"]
