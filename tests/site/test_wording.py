"""Figures that a reader would take for zero, or for a disagreement between two parts of a page."""

import re
from datetime import timedelta

from django.utils import timezone

from openusage_web.history.models import Seat
from openusage_web.team.models import TeamPolicy
from providers.kit.readings import Org
from tests.bill.scene import hold, show_costs
from tests.ledger import scene
from tests.support import team
from tests.support.organization import Organization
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


def test_a_working_admin_key_is_not_called_deleted(db, upstream, time_machine, monkeypatch):
    monkeypatch.setattr("providers.sources.kit.source.History.backfill.__defaults__", (3,))
    monkeypatch.setattr("providers.sources.kit.poll.PACED_SECONDS", 0)
    time_machine.move_to("2026-10-16T12:00:00Z", tick=False)
    org = Organization(upstream, time_machine, "copilot_org").connect()

    page = team.signed_in(org.admin).get("/costs/?range=30d").text

    assert "reported by an admin key" in page
    assert "has been deleted" not in page


def test_a_person_whose_key_was_spent_on_before_its_first_reading_has_not_spent_zero(db, time_machine):
    time_machine.move_to(scene.NOW, tick=False)
    me = team.member()
    key, client, url = scene.key("openrouter", me), team.signed_in(me), f"/people/{me.person.pk}/"
    for hours_ago in (3, 2):
        at = scene.NOW - hours_ago * scene.HOUR
        scene.read(key, at, scene.monthly(45, at))
    assert "$0.00" not in client.get("/people/").text
    assert "<span>spent" not in client.get(url).text

    scene.read(key, scene.NOW, scene.monthly(47, scene.NOW))

    assert re.search(r"\$2.00\s*</strong> <span>spent, without what was spent before 20 Jun", client.get(url).text)


def test_a_person_with_hidden_spend_has_not_spent_zero(db, time_machine):
    time_machine.move_to(scene.NOW, tick=False)
    me = team.member()
    key, client = scene.key("openrouter", me), team.signed_in(team.member("viewer"))
    TeamPolicy.objects.create(people_open=True)
    for at in (scene.NOW - scene.HOUR, scene.NOW):
        scene.read(key, at, scene.monthly(0, at))
    assert "$0.00" in client.get("/people/").text

    report(team_account(), me.email, spend=46, tokens=1000)

    assert "$0.00" not in client.get("/people/").text


def test_a_member_is_told_that_reported_seats_are_not_counted_for_them(db):
    me, said = team.member(), "are not counted here"
    mine = team.poll(team.account(me), team.five_hour(38), org=Org("org-1", "Example Org"))
    urls = "/", "/orgs/", f"/orgs/{mine.seats.get().org_id}/", "/advice/"

    def told(who):
        return [said in team.signed_in(who).get(url).text for url in urls]

    assert not any(told(me))
    report(team_account(), "a@example.com", team.five_hour(97))
    assert all(told(me))
    assert not any(told(team.member("admin")))


def test_a_seat_with_too_little_history_is_not_said_to_need_no_change(db):
    me = team.member()
    team.poll(team.account(me), team.five_hour(38))

    page = team.signed_in(me).get("/advice/").text

    assert "1 seat has too little history" in page
    assert "No seat needs a change" not in page


def test_channels_say_when_a_team_channel_hears_nothing_of_reported_seats(db):
    client, said = team.signed_in(team.member("admin")), "They hear nothing of seats from admin keys"
    assert said in client.get("/alerts/channels/").text

    TeamPolicy.objects.create(people_open=True)

    assert said not in client.get("/alerts/channels/").text
