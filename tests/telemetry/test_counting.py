"""Which events count, for whom, and beside which other routes."""

from datetime import timedelta
from decimal import Decimal
from functools import partial

import pytest
from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.administration.membership import remove_member
from openusage_web.history.placing import org_digest
from openusage_web.ledger.models import Entry
from openusage_web.people.models import Person
from openusage_web.people_pages.erasing import erase
from openusage_web.people_pages.linking import merge, separate
from openusage_web.team.models import ProviderPolicy
from openusage_web.telemetry import counting, placing, tasks
from openusage_web.telemetry.models import Counted
from tests.laptops.device import Device, day, seen
from tests.support import team
from tests.support.organization import days_of
from tests.support.reported import report, team_account
from tests.telemetry.exporter import EMAIL, Exporter, claude, codex

DAY = 86400
WRITES = ("cache_creation_tokens", "cache_creation_5m_tokens", "cache_creation_1h_tokens")


def test_only_requests_count(exporter, admin):
    twin = codex(input_token_count=None, output_token_count=None)
    summary = claude() | {"event.name": "subagent_completed"}
    assert exporter.export(twin, summary, codex(output_token_count="0"), codex(**{"event.kind": "other"})) is None
    assert admin.get("days") == []


def test_the_value_is_at_list_prices_by_kind_and_speed(exporter):
    exporter.export(claude(), claude(speed="fast"), codex(), codex(service_tier="priority"), claude(model="new-model"))
    value = {(entry.model, entry.pricing): entry.unbilled for entry in Entry.objects.filter(cost=None)}
    # Per million: $5 in, $25 out, $0.50 read, and $6.25 or $10 written for five minutes or an hour.
    assert value["claude-opus-5", "standard"] == Decimal("0.012875")
    assert value["claude-opus-5", "fast"] > value["claude-opus-5", "standard"]
    assert value["gpt-5.5", "fast"] > value["gpt-5.5", "standard"]
    assert value["new-model", "standard"] is None


def test_a_model_is_named_without_its_context_size_or_its_cloud(exporter, admin):
    cloud = claude(model="eu.anthropic.claude-opus-5-v1:0", canonical_model="claude-opus-5")
    dated = claude(model="claude-haiku-4-5-20251001", canonical_model="claude-haiku-4-5")
    exporter.export(claude(model="claude-opus-5[1m]"), cloud, dated, claude(model="two words"))
    assert admin.output("model") == {"claude-opus-5": 200, "claude-haiku-4-5-20251001": 100, "unknown": 100}


def test_events_count_on_their_own_utc_day_for_a_week_and_never_twice(exporter, admin, time_machine):
    late, zoned = claude(ago=7 * DAY - 60), claude() | {"event.timestamp": "2026-10-16T01:00:00+09:00"}
    told = exporter.export(late, zoned, claude(ago=7 * DAY + 60), claude(ago=-2 * 3600))
    assert told == {"rejectedLogRecords": "2", "errorMessage": f"{counting.TOO_OLD} {counting.TOO_NEW}"}
    for _ in range(10):
        tasks.expire()
        exporter.export(late, zoned)
        time_machine.shift(timedelta(days=1))
    time_machine.shift(timedelta(days=7))
    tasks.expire()
    assert admin.output("date") == {"2026-10-09": 100, "2026-10-15": 100}
    assert not Counted.objects.exists()


def test_emails_are_matched_without_case_and_use_without_one_is_nobodys(exporter, admin):
    exporter.export(claude("First@Example.com"), codex(), claude(None, None), codex(None))
    exporter.export(claude(None, None), resource={"user.email": "second@example.com"})
    assert admin.output() == {EMAIL: 200, None: 200, "second@example.com": 100}


def test_a_token_takes_only_its_domains(exporter, admin):
    others = [claude(f"first@{domain}") for domain in ("example.org", "sub.example.com", "notexample.com")]
    told = Exporter("example.com").export(claude(), claude(None), *others)
    assert told == {"rejectedLogRecords": "3", "errorMessage": counting.OTHER_DOMAIN}
    assert admin.output() == {EMAIL: 100, None: 100}
    assert Person.objects.filter(email__startswith="first").count() == 1


def test_people_orgs_and_models_are_bounded(exporter, admin, monkeypatch):
    monkeypatch.setattr(placing, "MOST_REPORTERS", 3)
    monkeypatch.setattr(placing, "MOST_ORGS_A_PERSON", 2)
    monkeypatch.setattr(counting, "MOST_MODELS", 2)
    assert exporter.export(*(claude(org=f"org-{n}") for n in range(3)))["errorMessage"] == placing.TOO_MANY_ORGS
    assert exporter.export(claude("b@example.com"), claude("c@example.com"))["errorMessage"] == placing.TOO_MANY_PEOPLE
    assert not Person.objects.filter(email="c@example.com").exists()
    assert exporter.export(*(claude(model=f"model-{n}") for n in range(4))) is None
    assert admin.output("model") == {"claude-opus-5": 300, "model-0": 100, "other": 300}


def test_nothing_is_stored_for_a_provider_that_is_off_or_paused(exporter, admin):
    exporter.export(codex())
    Account.objects.update(paused=True)
    ProviderPolicy.objects.create(provider="claude", enabled=False)
    assert exporter.export(claude(), codex()) == {"rejectedLogRecords": "2", "errorMessage": counting.STOPPED}
    assert admin.output() == {EMAIL: 100}


def test_only_admins_and_the_person_see_it(exporter, reader):
    exporter.export(claude(), claude("second@example.com"))
    assert reader(team.member(email=EMAIL)).output() == {EMAIL: 100}
    assert reader(team.member()).output() == {}


@pytest.mark.parametrize("order", [1, -1], ids=["laptop first", "telemetry first"])
@pytest.mark.parametrize("use", ["with a gauge", "tokens alone", "on an API key"])
def test_it_outranks_the_laptop_whichever_reports_first(exporter, admin, order, use):
    device, on_key = Device(team.member(email=EMAIL)), use == "on an API key"

    def by_laptop():
        if use == "with a gauge":
            device.push(seen(20))
        where = {"tool": "codex", "api_key": True, "org": None} if on_key else {}
        device.count(day(70, **where), day(7, days_ago=5, **where))

    for each in [by_laptop, lambda: exporter.export(codex(auth_mode="ApiKey") if on_key else claude())][::order]:
        each()
    assert admin.output("date") == {"2026-10-16": 100, "2026-10-11": 7}
    assert admin.output() == {EMAIL: 107}


ON_A_KEY = {"api_key": True, "org": None}


@pytest.mark.parametrize("make", [claude, partial(codex, auth_mode="ApiKey")], ids=["claude", "codex"])
@pytest.mark.parametrize(("counted", "left"), [(170, 30), (200, 0), (250, 0)])
def test_use_without_an_email_counts_only_beyond_what_laptops_have_of_api_keys(exporter, admin, make, counted, left):
    tool = "claude" if make is claude else "codex"
    Device(team.member(email=EMAIL)).count(day(counted, tool=tool, model=make()["model"], **ON_A_KEY))
    exporter.export(make(None), make(None))
    assert admin.output() == {EMAIL: counted, None: left}
    assert sum(admin.total("tokens", "date").values()) == 2 * (1000 + 5000 + 400) + max(counted, 200)


def test_it_does_so_in_value_too_and_across_a_laptops_midnight(exporter, admin):
    exporter.export(claude(None, input_tokens=0, cache_read_tokens=0, **dict.fromkeys(WRITES, 0)))
    alone = admin.total("cost", "provider")
    Device(team.member(email=EMAIL)).count(day(100, days_ago=1, **ON_A_KEY))
    assert (admin.output(), admin.total("cost", "provider")) == ({EMAIL: 100, None: 0}, alone)


def test_a_laptops_day_is_taken_off_only_once_whatever_the_range(exporter, admin):
    Device(team.member(email=EMAIL)).count(day(100, days_ago=1, **ON_A_KEY))
    exporter.export(claude(None, ago=2 * DAY), claude(None))
    assert admin.output() == {EMAIL: 100, None: 100}
    for date, output in admin.output("date").items():
        rows = days_of(admin.member, since=f"{date}T00:00Z", until=f"{date}T23:59Z")
        assert sum(row["output"] for row in rows) == output


def test_other_use_of_laptops_takes_nothing_from_use_without_an_email(exporter, admin):
    named, other = (Device(team.member(email=email)) for email in (EMAIL, "second@example.com"))
    named.count(day(100, **ON_A_KEY))
    other.count(day(70), day(7, tool="codex", **ON_A_KEY), day(5, days_ago=2, **ON_A_KEY))
    exporter.export(claude(org=None), claude(None))
    assert admin.output() == {EMAIL: 100, "second@example.com": 82, None: 100}


def test_a_seat_in_another_org_is_not_outranked(exporter, admin):
    Device(team.member(email=EMAIL)).count(day(70, org=org_digest("claude", "personal")))
    exporter.export(claude())
    assert admin.output() == {EMAIL: 170}


def test_a_change_of_plan_is_kept(exporter, time_machine):
    exporter.export(claude())
    time_machine.move_to(timezone.now() + timedelta(hours=1))
    exporter.export(claude(plan="enterprise"))
    plans = Person.objects.get(email=EMAIL).seats.get().plans.order_by("since")
    assert [plan.name for plan in plans] == ["Team", "Enterprise"]


@pytest.mark.parametrize("order", [1, -1], ids=["source first", "telemetry first"])
def test_it_yields_to_an_org_source_on_the_days_that_has(exporter, admin, order):
    source = team_account("claude_enterprise")
    by_source = partial(report, source, EMAIL, tokens=9000)
    for each in [by_source, lambda: exporter.export(claude(), claude(ago=DAY))][::order]:
        each()
    assert admin.total("tokens", "date") == {"2026-10-16": 9000, "2026-10-15": 6500}
    erase(Person.objects.get(email=EMAIL), by=admin.member)
    exporter.export(claude())
    assert admin.total("tokens", "date") == {"2026-10-16": 9000, "2026-10-15": 6500}


def test_an_orgs_balance_hides_nobodys_tokens(exporter, admin):
    account, credits = team.account(provider="claude"), partial(team.money, "credit_balance", shared=True)
    team.poll(account, credits(remaining=50), at=timezone.now() - timedelta(minutes=5), metered=True)
    team.poll(account, credits(remaining=40), metered=True)
    exporter.export(claude())
    assert admin.output()[EMAIL] == 100


def test_someone_who_was_erased_does_not_come_back_and_their_use_is_nobodys(exporter, admin):
    earlier = claude()
    exporter.export(earlier)
    erase(Person.objects.get(email=EMAIL), by=admin.member)
    exporter.export(earlier, claude())
    exporter.quota(17)
    assert (admin.output(), admin.percents()) == ({None: 200}, {})
    assert not Person.objects.filter(email=EMAIL).exists()


def test_two_emails_of_one_person_add_up_until_they_are_separated(exporter, admin):
    other = "second@example.com"
    exporter.export(claude(), claude(other))
    merge(*(Person.objects.get(email=email) for email in (EMAIL, other)), by=admin.member)
    exporter.export(claude(other), codex(other, auth_mode="ApiKey"))
    assert admin.output() == {EMAIL: 400}
    separate(Person.objects.get(email=other), by=admin.member)
    exporter.export(codex(other, auth_mode="ApiKey"))
    assert admin.output() == {EMAIL: 100, other: 400}


def test_a_seat_without_a_gauge_is_listed_while_it_reports(exporter, admin, time_machine):
    def seats():
        return [(seat["provider"], seat["plan"]) for person in admin.get("people") for seat in person["seats"]]

    exporter.export(claude(), claude(None), codex(auth_mode="ApiKey"))
    assert seats() == [("claude", "Team")]
    time_machine.shift(timedelta(days=31))
    tasks.expire()
    assert seats() == []
    exporter.export(claude())
    assert seats() == [("claude", "Team")]


def test_deleting_the_account_keeps_its_use_and_later_use_adds_to_it(exporter, admin):
    earlier = claude(), claude(None)
    exporter.export(*earlier)
    team.signed_in(admin.member).post(f"/accounts/{Account.objects.get().pk}/delete/")
    assert not Account.objects.exists()
    exporter.export(*earlier, claude(), claude(None))
    assert admin.output() == {EMAIL: 200, None: 200}


@pytest.mark.parametrize("request_of", [claude, partial(codex, auth_mode="ApiKey")], ids=["in a seat", "in none"])
def test_someone_who_was_erased_and_joins_again_has_their_new_use(exporter, admin, request_of):
    exporter.export(request_of())
    erase(Person.objects.get(email=EMAIL), by=admin.member)
    exporter.export(request_of())
    team.member(email=EMAIL)
    exporter.export(request_of())
    assert admin.output() == {None: 200, EMAIL: 100}


def test_a_late_or_repeated_body_does_not_bring_an_old_plan_back(exporter, admin, time_machine):
    first = claude()
    exporter.export(first)
    time_machine.shift(timedelta(hours=1))
    exporter.export(claude(plan="enterprise"))
    time_machine.shift(60)
    exporter.export(first, claude(ago=1800))
    assert [plan.name for plan in Person.objects.get(email=EMAIL).seats.get().plans.order_by("since")] == [
        "Team",
        "Enterprise",
    ]
    assert admin.output() == {EMAIL: 300}


def test_a_member_who_is_removed_and_comes_back_has_each_day_once(exporter, admin):
    for _ in range(2):
        member = team.member(email=EMAIL)
        Device(member).count(day(70))
        exporter.export(claude(), codex(auth_mode="ApiKey"))
        seen_as_member = admin.output()
        remove_member(member, by=admin.member)
        assert admin.output() == seen_as_member
    assert admin.output() == {EMAIL: 400}
