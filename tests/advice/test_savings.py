from datetime import timedelta

import pytest
from django.utils import timezone

from openusage_web.advice.digest import weekly_digest
from openusage_web.advice.savings import findings, possible_savings
from openusage_web.advice.seats import in_detail
from openusage_web.advice.verdicts import Verdict
from openusage_web.bill import held_seats
from openusage_web.bill.models import BilledSeat
from openusage_web.ledger.models import Route
from openusage_web.ledger.team_account_days import enter_days
from providers.kit.readings import DayUsage
from tests.bill.scene import DAY, NOW, hold, lens_of, listed, price, put_in, show_costs
from tests.ledger.scene import counter, key
from tests.support.reported import team_account
from tests.support.team import fail, five_hour, member, signed_in


@pytest.fixture
def admin(db, time_machine):
    time_machine.move_to(NOW, tick=False)
    show_costs("admins")
    return member("admin")


def seat(plan, peak, *, last_used=0, extra=0, owner=None, provider="claude"):
    """Watched for 40 days. On some days until `last_used` a window rose to `peak`."""
    of = key(provider, owner)
    for ago in sorted({40, 20, 10, last_used, 0}, reverse=True):
        resets_at, paid = NOW - ago * DAY + timedelta(hours=2), counter(0 if ago else extra)
        for percent, early in ((0, 0.01), (peak if ago >= last_used else 0, 0)):
            hold(of, plan, five_hour(percent, resets_at), paid, ago=ago + early, fresh_for=40 * DAY)
    return of


def advice(who):
    return [(each.action.text, each.action.saving) for each in findings(lens_of(who)) if each.is_open]


def three_seats():
    unused = seat("Team Premium", 50, last_used=34, owner=member(name="Quiet"))
    seat("Team", 90, extra=180)
    seat("Max 20x", 15)
    seat("Team", 60, owner=member(name="Content"))
    return unused


def price_claude():
    for plan, amount in (("Team", 25), ("Team Premium", 125), ("Max 5x", 100), ("Max 20x", 200)):
        price("claude", plan, amount)


def test_amounts_rest_on_confirmed_prices_that_the_viewer_may_see(admin):
    three_seats()
    plain = [("Unused for 34 days: cancel", None), ("Never above 15%: try Max 5x", None)]
    assert advice(admin) == plain
    assert "2 of the seats to change have no price" in signed_in(admin).get("/advice/").text
    price_claude()
    assert advice(admin) == [
        ("Unused for 34 days: cancel, saves $125 a month", 125),
        ("Never above 15%: try Max 5x, saves $100 a month", 100),
        ("Paid $180 of extra usage: Team Premium costs $100 more", 80),
    ]
    viewer = member("viewer")
    assert advice(viewer) == plain
    assert "$" not in signed_in(viewer).get("/advice/").text + "".join(weekly_digest(lens_of(None)))
    lines = weekly_digest(lens_of(admin))
    assert lines[0].startswith("November 2026 so far: $430.00 ($250.00 in fees, $180.00 of usage), ~$")
    assert "Possible savings: $305 a month." in lines
    assert any(line.startswith("Quiet (Claude") and line.endswith("saves $125 a month.") for line in lines)


def test_the_page_sums_folds_filters_and_dismisses(admin):
    unused, client = three_seats(), signed_in(admin)
    price_claude()
    top, fold = client.get("/advice/").text.split("<details>")[:2]
    assert ("$305<" in top, "Content" in top, "Content" in fold) == (True, False, True)
    group = put_in("Platform", unused.member)
    assert dict(client.get(f"/advice/?group={group.pk}").context["savings"]) == {"USD": 125}
    url = f"/advice/{unused.seats.get().billed.pk}/dismiss/"
    client.post(url)
    assert (possible_savings(findings(lens_of(admin))), "Quiet" in client.get("/advice/").text) == ({"USD": 180}, False)
    assert "Restore" in client.get("/advice/?dismissed=1").text
    assert "Quiet" not in "".join(weekly_digest(lens_of(admin)))
    client.post(url, {"restore": ""})
    assert possible_savings(findings(lens_of(admin))) == {"USD": 305}


def test_a_small_seat_is_told_what_the_next_plan_costs_and_an_unpaid_one_is_left_alone(admin):
    price_claude()
    price("claude", "Pro", None, unpaid=True)
    seat("Team", 100)
    seat("Team Premium", 100)
    seat("Pro", 0)
    assert [text.split(": ")[1] for text, _ in advice(admin)] == [
        "Team Premium costs $100 more",
        "move to a larger plan, or raise its limit",
    ]


def test_seats_that_are_known_only_from_a_roster(admin):
    price("copilot", "", 19)
    cursor, copilot = team_account(), team_account("copilot_org")
    days = [NOW.date() - ago * DAY for ago in range(60)]
    for source, email, ago in ((cursor, "a", 1), (copilot, "a", 50), (copilot, "b", 34), (copilot, "c", 2)):
        held = listed(source, f"{email}@example.com")
        enter_days({held: [DayUsage(day=days[ago], requests=1)]}, Route.ORG_KEY, days, timezone.now())
    listed(copilot, "gone@example.com", active=False)
    assert sorted(advice(admin)) == [
        ("Holds Cursor and GitHub Copilot, and uses only Cursor: cancel GitHub Copilot, saves $19 a month", 19),
        ("Unused for 34 days: cancel, saves $19 a month", 19),
    ]
    assert "used on 1 of 29 known days" in signed_in(admin).get("/advice/").text
    assert advice(member()) == []


def test_someone_new_on_a_roster_is_not_unused(admin, time_machine):
    source = team_account()
    listed(source, "old@example.com")
    time_machine.shift(20 * DAY)
    for email in ("old@example.com", "new@example.com"):
        listed(source, email)
    assert advice(admin) == [("Unused for 20 days: cancel", None)]


@pytest.mark.parametrize(("premium", "gap", "saving"), [(20, "$5 less", 35), (25, "the same", 30)])
def test_a_larger_plan_that_costs_no_more_has_its_saving(admin, premium, gap, saving):
    seat("Team", 60, extra=30)
    seat("Team", 60)
    price("claude", "Team", 25)
    price("claude", "Team Premium", premium)
    assert advice(admin) == [(f"Paid $30 of extra usage: Team Premium costs {gap}", saving)]


def test_a_seat_whose_plan_has_been_cancelled_gets_no_more_advice(admin, time_machine):
    unused = seat("Team", 50, last_used=34)
    assert advice(admin) == [("Unused for 34 days: cancel", None)]
    time_machine.shift(DAY)
    fail(unused, "no_plan")
    held_seats.follow_all(timezone.now())
    assert advice(admin) == []


def override(admin, ago, **terms):
    billed = BilledSeat.objects.get()
    fields = {"since": (NOW - ago * DAY).date(), "currency": "USD", "correct": "on"} | terms
    assert signed_in(admin).post(f"/costs/prices/seats/{billed.pk}/", fields).status_code == 302


@pytest.mark.parametrize(
    ("ago", "terms", "restarts"),
    [
        (3, {"plan": "Team Premium"}, True),
        (3, {"plan": "Team Standard"}, False),
        (3, {"amount": 20}, False),
        (35, {"plan": "Team Premium"}, False),
        (-3, {"plan": "Team Premium"}, False),
    ],
)
def test_advice_starts_again_when_an_admin_changes_a_seats_plan(admin, ago, terms, restarts):
    seat("Team", 100, extra=180)

    override(admin, ago, **terms)

    (found,) = findings(lens_of(admin))
    assert (found.usage.evidence == "3 of the 7 days needed on this plan", found.is_open) == (restarts, not restarts)
    (detail,) = in_detail(lens_of(admin), [found.usage])
    assert detail.windows[0].capped == (1 if restarts else 3)


def test_so_does_that_of_a_seat_on_a_roster(admin, time_machine):
    source = team_account("cursor_team")
    time_machine.shift(-20 * DAY)
    listed(source, "quiet@example.com")
    held_seats.follow_all(timezone.now())
    override(admin, 20, plan="Teams Premium")
    time_machine.shift(20 * DAY)
    listed(source, "quiet@example.com")
    assert [each.usage.verdict for each in findings(lens_of(admin))] == [Verdict.UNUSED]

    override(admin, 3, plan="Teams Standard")

    assert [each.usage.evidence for each in findings(lens_of(admin))] == ["2 of the 7 days needed on this plan"]
