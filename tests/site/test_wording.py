"""Figures that a reader would take for zero, or for a disagreement between two parts of a page."""

from datetime import timedelta

from django.utils import timezone

from openusage_web.history.models import Seat
from providers.kit.readings import Org
from tests.bill.scene import hold, show_costs
from tests.support import team
from tests.support.reported import report, team_account


def test_the_fees_of_unpriced_seats_are_not_given_as_zero(db):
    show_costs()
    admin = team.member("admin")
    hold(team.account(admin, "claude"), "Team")
    report(team_account(), "a@example.com", spend=12)

    page = team.signed_in(admin).get("/costs/").text

    assert "unpriced" in page
    assert "$12.00" in page
    assert "$0.00 in fees" not in page


def test_an_org_of_which_no_seat_can_be_read_does_not_count_zero_blocked(db):
    me = team.member()
    mine = team.poll(team.account(me), team.five_hour(38), org=Org("org-1", "Example Org"))
    url, client = f"/orgs/{mine.seats.get().org_id}/", team.signed_in(me)
    assert "<strong>0</strong> <span>blocked now" in client.get(url).text

    team.fail(mine, "auth", "The provider rejected the credential.")

    assert "<strong>–</strong> <span>blocked now" in client.get(url).text
    assert "<strong>–</strong> <span>blocked now" in client.get("/").text
    assert "<strong>1</strong> <span>needing attention" in client.get("/").text


def test_an_org_whose_seats_report_no_limits_does_not_count_zero_blocked(db):
    seat, client = report(team_account(), "a@example.com", spend=12), team.signed_in(team.member("admin"))
    Seat.objects.update(active=True)

    for url in ("/", f"/orgs/{seat.org_id}/"):
        assert "<strong>–</strong> <span>blocked now" in client.get(url).text
        assert "<strong>–</strong> <span>will hit before reset" in client.get(url).text


def test_costs_name_a_provider_and_its_org_key_as_one_as_the_bill_does(db, time_machine):
    time_machine.move_to("2026-06-20T12:00:00+00:00")
    show_costs()
    admin = team.member("admin")
    own = team.account(admin, "cursor")
    for used, ago in ((1, 2), (4, 1)):
        team.poll(own, team.money(used=used, spend=True), at=timezone.now() - timedelta(seconds=ago), metered=True)
    report(team_account("cursor_team"), "a@example.com", spend=12)
    client = team.signed_in(admin)

    page = client.get("/costs/?range=7d")

    assert [row.total.amount for row in page.context["report"].providers] == [15]
    assert "Cursor team" not in page.text
    traces = client.get("/costs/charts/USD.json").json()["data"]
    assert [(each["name"], each["y"][-1]) for each in traces if each["type"] == "bar"] == [("Cursor", 15)]
