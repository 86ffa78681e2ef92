"""Ordinary life, from the providers' payloads through the connect pages and polls to the Costs page and the API."""

from datetime import UTC, datetime

import pytest
from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.advice.seats import seat_usages
from openusage_web.advice.verdicts import Verdict
from openusage_web.dashboard.lens import Lens
from openusage_web.history.placing import org_digest
from openusage_web.ledger.pools import Links
from openusage_web.operations.retention import thin_old_snapshots
from tests.laptops.device import Device, day, seen
from tests.ledger.life import Customer, Life
from tests.ledger.scene import DAY, HOUR, costs
from tests.support.team import member

REPORTING = ("openai_api", "anthropic_api")


@pytest.fixture
def life(db, upstream, time_machine):
    return Life(upstream, time_machine, datetime(2026, 5, 27, 13, tzinfo=UTC))


def this_month():
    return costs().summaries[0][1].month.amount


def verdicts():
    return [seat.verdict for seat in seat_usages(Lens(None))]


def reported(customer):
    """Anthropic reports only finished days."""
    today = customer.on(timezone.now().date()) if customer.provider == "anthropic_api" else 0
    return float(customer.total() - today)


def test_two_keys_of_a_balance_through_gaps_a_top_up_a_removal_and_thinning(life):
    customer = Customer(life, "deepseek", "10.96")
    keys = customer.key(), customer.key()
    first, _ = map(life.connect, keys)
    for key in keys:
        life.down = {key}
        life.live(3)
        life.down = set()
        life.live(1)
    customer.bought += 500
    life.poll()
    life.post(life.admin, "administration:remove", first.member_id)
    life.live(1)
    thin_old_snapshots(timezone.now() + 91 * DAY, seconds=60)

    assert life.spent() == reported(customer)


@pytest.mark.parametrize("provider", REPORTING)
def test_a_report_through_an_outage_at_the_months_end_and_a_change_of_its_holder(life, provider):
    customer = Customer(life, provider, 100)
    first = life.connect(customer.key())
    life.live(1)
    life.live(11, polls=False)
    life.live(1)
    assert life.spent() == reported(customer)

    life.post(life.admin, "administration:remove", first.member_id)
    life.live(2)
    life.connect(customer.key())
    assert life.spent() == reported(customer)
    assert all(row["complete"] and row["person"] is None for row in life.days())


@pytest.mark.parametrize("provider", [*REPORTING, "deepseek", "claude"])
def test_a_new_key_changes_no_total_though_its_org_is_named_late(life, provider):
    life.live(4)
    customer = Customer(life, provider, "100.25")
    account = life.connect(customer.key())
    life.live(2)
    customer.names_itself = False
    life.reconnect(account, customer.key())
    life.live(1)
    assert this_month() <= reported(customer)
    customer.names_itself = True
    life.live(1)

    assert life.spent() == this_month() == reported(customer)
    Account.objects.update(hide_costs="show")
    assert life.spent() == this_month() == reported(customer)


@pytest.mark.parametrize("provider", [*REPORTING, "deepseek", "claude"])
def test_a_second_key_changes_no_total(life, provider):
    customer = Customer(life, provider, 100)
    life.connect(customer.key())
    life.live(1)
    life.connect(customer.key())
    life.live(1)

    assert life.spent() == reported(customer)


def test_an_openrouter_key_that_is_replaced_keeps_the_month(life):
    life.live(4)
    customer = Customer(life, "openrouter")
    account = life.connect(old := customer.key(10))
    life.live(3)
    customer.daily[old], new = 0, customer.key(10)
    life.live(1)
    life.reconnect(account, new)
    life.live(1)

    assert life.spent() == this_month() == 50
    assert {row["person"] for row in life.days()} == {account.member.email}


@pytest.mark.parametrize("provider", ["deepseek", "openrouter", "claude"])
def test_the_jump_to_another_accounts_key_is_no_spend(life, provider):
    life.live(4)
    ours, theirs = Customer(life, provider), Customer(life, provider, bought=900)
    account, other = life.connect(ours.key(10)), theirs.key(70)
    life.live(2)
    life.reconnect(account, other)
    life.live(1)

    assert life.spent() == this_month() == 20 + 70


@pytest.mark.parametrize("provider", REPORTING)
@pytest.mark.parametrize("untested", [False, True])
def test_another_orgs_key_overwrites_nothing_before_its_org_is_named(life, provider, untested):
    ours, theirs = Customer(life, provider, 100), Customer(life, provider, 7)
    account, other = life.connect(ours.key()), theirs.key()
    life.live(3)
    ours.daily = {}
    life.live(1)
    theirs.names_itself = False
    if untested:
        Account.objects.update(status="auth", next_poll_at=None)
        life.down = {other}
    life.reconnect(account, other)
    life.down = set()
    life.live(1)
    theirs.names_itself = True
    life.live(2)

    assert life.spent() == reported(ours) + reported(theirs)


def test_a_keys_month_so_far_is_part_of_its_accounts(life):
    life.live(4)
    customer = Customer(life, "openrouter", 5)
    key = customer.key(10)
    life.live(3)
    life.connect(key), life.connect(customer.key(manages=True))
    life.live(2)

    assert life.spent() == 75
    assert this_month() == 75


def test_a_key_that_was_connected_before_its_account_counts_once(life):
    customer = Customer(life, "openrouter", 5)
    life.connect(customer.key(10))
    life.live(3)
    account = life.connect(customer.key(manages=True))
    life.live(3)
    assert life.spent() == 90
    life.reconnect(account, customer.key(manages=True))
    life.live(2)
    assert life.spent() == 120
    life.post(life.admin, "administration:remove", account.member_id)
    life.live(2)
    assert life.spent() == 140


def test_a_project_beside_its_org_is_offered_to_be_counted_once(life):
    customer = Customer(life, "openai_api", 70)
    customer.daily["proj_a"] = 30
    whole = life.connect(customer.key())
    life.connect(customer.key(), option_project_id="proj_a")
    life.live(3)
    ((part, org),) = costs().may_overlap
    assert "/costs/decide/" in life.page("/costs/")
    Links.load().add(part.scope, org.scope, "part")
    assert life.spent() == 300
    life.reconnect(whole, customer.key())
    life.live(2)
    assert life.spent() == 500


@pytest.mark.parametrize("provider", ["openai_api", "deepseek", "claude"])
@pytest.mark.parametrize("off", [-20 * HOUR, 3 * DAY], ids=["behind", "ahead"])
def test_a_clock_that_is_set_right_changes_no_total(life, provider, off):
    customer = Customer(life, provider)
    life.connect(customer.key(10.5)), life.connect(customer.key(3))
    life.live(3)
    customer.now = timezone.now()
    life.clock.shift(off)
    life.poll()
    life.clock.shift(HOUR - off)
    customer.now = None
    life.poll()
    life.live(4)

    assert life.spent() == reported(customer)


@pytest.mark.parametrize("provider", ["claude", "openrouter"])
def test_a_counters_outage_over_the_months_end_is_marked(life, provider):
    customer = Customer(life, provider)
    life.connect(customer.key(10))
    life.live(3)
    life.live(5, polls=False)
    life.live(1)

    assert (life.spent(), this_month()) == (80, 50)
    assert {row["date"] for row in life.days() if not row["complete"]} >= {"2026-05-31", "2026-06-01"}


def test_a_seat_that_moves_to_a_subscription_keeps_its_past_spend(life):
    customer = Customer(life, "claude", 10)
    life.connect(customer.key())
    life.live(2)
    customer.plan, customer.percent, customer.daily = "claude_max", 20, {}
    life.live(2)

    assert life.spent() == 20


def test_advice_judges_the_present_plan(life):
    customer = Customer(life, "claude")
    customer.plan, customer.percent = "claude_pro", 100
    life.connect(customer.key())
    life.live(9)
    assert verdicts() == [Verdict.TOO_SMALL]
    customer.plan, customer.percent = "claude_max", 30
    life.live(3)
    assert verdicts() != [Verdict.TOO_SMALL]


@pytest.mark.parametrize("change", [{"private": True}, {"hide_costs": "hide"}])
@pytest.mark.parametrize("provider", ["deepseek", "anthropic_api"])
def test_what_is_private_or_hidden_is_in_no_total_and_stays_so_when_its_holder_leaves(life, provider, change):
    account = life.connect(Customer(life, provider, 10).key())
    life.live(2)
    Account.objects.update(**change)
    assert life.spent() == 0
    life.post(life.admin, "administration:remove", account.member_id)
    assert life.spent() == 0


def test_a_laptop_beside_polls_is_one_seat_and_adds_no_charge(life):
    customer, owner = Customer(life, "claude", 10), member()
    laptop, org = Device(owner), org_digest("claude", customer.id)
    laptop.push(seen(40, org=org)), laptop.count(day(10**6, org=org))
    life.connect(customer.key(), owner)
    life.live(2)
    laptop.count(day(10**6, org=org))

    assert life.spent() == 20
    assert sum(row["output"] or 0 for row in life.days()) == 2 * 10**6
    assert [len(person["seats"]) for person in life.api("people")["people"] if person["email"] == owner.email] == [1]
