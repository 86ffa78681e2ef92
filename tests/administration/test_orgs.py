"""Naming, merging and splitting orgs, and the ids that must go on answering."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.connect.account_actions import delete_account
from openusage_web.history import models
from openusage_web.history.placing import org_digest
from openusage_web.operations.retention import clear_leftovers
from openusage_web.team.models import AuditEntry
from openusage_web.team.tokens import create_token
from providers.kit.readings import DayUsage, Org
from tests.support.team import account, member, money, poll, push, signed_in, weekly

pytestmark = pytest.mark.django_db

ADMIN_PAGE = "/admin/orgs/?provider=cursor"


@pytest.fixture
def admin():
    who = member("admin")
    client = signed_in(who)
    bearer = {"Authorization": f"Bearer {create_token(who, 'script', by=who)}"}
    client.member, client.api = who, lambda path: client.get(f"/api/v1/{path}", headers=bearer)
    return client


def read(of, percent, *more, **fields):
    login = f"user-{of.pk}"
    return poll(of, weekly(percent), *more, org=Org(login, f"{login}@example.org"), holder=login, **fields)


def seat(percent, *more, owner=None, **fields):
    return read(account(owner, "cursor", **fields), percent, *more, at=timezone.now() - timedelta(minutes=1))


def org_of(of):
    return of.seats.get().org_id


def name(client, text, *ids, **fields):
    return client.post(ADMIN_PAGE, {"name": text, "org": ids, **fields}, follow=True)


def merge(client, text, *accounts):
    name(client, text, *map(org_of, accounts))
    return accounts[0].seats.get().org.merged_into_id


def rows(client):
    return [(row.title, len(row.seats), row.worst.gauge.percent) for row in client.get("/orgs/").context["orgs"]]


def test_unnamed_orgs_of_one_seat_are_one_row_a_provider(admin):
    seat(20), seat(70), poll(account(), weekly(5), org=None), poll(account(), weekly(9), org=Org("personal", "Plus"))
    poll(account(), weekly(30))

    assert rows(admin) == [("In no named org", 2, 70), ("Example Org", 1, 30), ("In no named org", 2, 9)]
    assert len(admin.get("/orgs/unnamed/codex/").context["grid"].rows) == 2
    assert admin.get("/orgs/unnamed/cursor/chart.json").json()["data"][0]["y"][-1] == 70
    assert admin.get("/orgs/unnamed/claude/").status_code == 404


def test_merged_seats_have_one_worst_case_everywhere_and_the_next_poll_keeps_it(admin):
    low, high, _ = seat(20), seat(70), seat(90)
    whole = merge(admin, "Acme", low, high)
    read(low, 21)

    assert rows(admin) == [("In no named org", 1, 90), ("Acme", 2, 70)]
    assert len(admin.get(f"/orgs/{whole}/").context["grid"].rows) == 2
    assert admin.get(f"/orgs/{whole}/chart.json").json()["data"][0]["y"][-1] == 70
    assert admin.get(f"/orgs/{org_of(low)}/?range=7d").url == f"/orgs/{whole}/?range=7d"
    for query, shown in ((f"org={whole}", {low, high}), ("q=acme", {low, high}), (f"org={org_of(low)}", {low})):
        page = admin.get(f"/?{query}").text
        assert {each for each in Account.objects.all() if f'href="/accounts/{each.pk}/"' in page} == shown
        assert "Cursor · Acme" in page
    assert "Acme" in admin.get(f"/accounts/{low.pk}/").text
    listed = admin.api("orgs?merged=true").json()["orgs"][-1]
    assert (listed["id"], listed["name"], listed["parts"]) == (whole, "Acme", [org_of(low), org_of(high)])
    assert listed["worst"]["account_id"] == high.pk
    assert [org["merged_into"] for org in admin.api("orgs").json()["orgs"]] == [whole, whole, None]
    assert len(admin.api(f"people?org={whole}").json()["people"]) == 2
    assert {run["account_id"] for run in admin.api(f"history/runs?org={org_of(low)}").json()["runs"]} == {low.pk}


def test_a_merge_joins_no_money(admin):
    seats = [seat(10, money("pool", remaining=left, shared=True), hide_costs="show") for left in (30, 40)]
    page = admin.get(f"/orgs/{merge(admin, 'Acme', *seats)}/")

    assert {(gauge.remaining, who) for gauge, who in page.context["shared"]} == {
        (left, each.member.email) for left, each in zip((30, 40), seats, strict=True)
    }


def test_each_step_can_be_undone_and_is_audited(admin):
    seats = [seat(percent) for percent in (10, 20, 30)]
    AuditEntry.objects.all().delete()
    name(admin, "Acme", all="1")
    whole = models.Org.objects.get(given_name="Acme").pk

    admin.post(f"/admin/orgs/{org_of(seats[2])}/split/")
    name(admin, "Lab", org_of(seats[2]))
    read(seats[2], 31)
    assert rows(admin) == [("Lab", 1, 31), ("Acme", 2, 20)]
    name(admin, "", org_of(seats[2]))
    admin.post(f"/admin/orgs/{whole}/split/")

    assert rows(admin) == [("In no named org", 3, 31)]
    done = [text.split()[0] for text in AuditEntry.objects.order_by("pk").values_list("text", flat=True)]
    assert done == ["Merged", "Split", "Named", "Removed", "Split"]


def test_a_merged_org_that_is_merged_again_still_answers_until_its_seats_are_gone(admin):
    seats = [seat(percent) for percent in (10, 20, 30, 40)]
    first, second = merge(admin, "One", *seats[:2]), merge(admin, "Two", *seats[2:])
    name(admin, "Both", first, second)
    clear_leftovers(timezone.now())

    assert rows(admin) == [("Both", 4, 40)]
    assert admin.get(f"/orgs/{second}/").url == f"/orgs/{first}/"
    assert len(admin.api(f"people?org={second}").json()["people"]) == 4
    assert f'value="{second}" selected' in admin.get(f"/?org={second}").text
    for each in seats:
        delete_account(each, by=admin.member)
    for _ in range(2):
        clear_leftovers(timezone.now())
    assert not models.Org.objects.exists()


def test_what_cannot_be_done_is_explained_and_changes_nothing(admin):
    one, two, named = (org_of(seat(10)) for _ in range(3))
    name(admin, "Lab", named)
    foreign = org_of(poll(account(), weekly(5)))

    for text, ids, problem in (
        ("Acme", (), "Tick the orgs"),
        (" ", (one, two), "needs a name"),
        ("lab", (one, two), "Another org has this name"),
        ("x" * 101, (one,), "at most 100"),
        ("a\0b", (one,), "Null characters"),
        ("Acme", (one, foreign), "not in this list"),
        ("Acme", (one, "²"), "not in this list"),
    ):
        assert problem in name(admin, text, *ids).text
    assert list(models.Org.objects.exclude(given_name="").values_list("pk", flat=True)) == [named]


@pytest.mark.parametrize("own", [False, True])
def test_an_admin_learns_nothing_of_a_private_accounts_org(admin, own):
    hidden, shown = seat(95, owner=admin.member if own else None), seat(20)
    whole = merge(admin, "Acme", hidden, shown)
    Account.objects.filter(pk=hidden.pk).update(private=True)

    assert f"user-{hidden.pk}" not in admin.get(ADMIN_PAGE).text + admin.get("/admin/audit/").text
    assert "not in this list" in name(admin, "Mine", org_of(hidden)).text
    assert admin.post(f"/admin/orgs/{org_of(hidden)}/split/").status_code == 404
    if not own:
        assert rows(admin) == [("Acme", 1, 20)]
        assert admin.api("orgs?merged=true").json()["orgs"][0]["parts"] == [org_of(shown)]
        assert admin.get(f"/orgs/{org_of(hidden)}/").status_code == 404
        assert admin.api(f"days?org={org_of(hidden)}").status_code == 404
    admin.post(f"/admin/orgs/{org_of(shown)}/split/")
    assert not models.Org.objects.filter(pk=whole).exists()


@pytest.mark.parametrize("private", [False, True])
def test_the_id_of_an_org_that_was_named_later_leads_to_it(admin, private):
    late, other = poll(account(provider="cursor"), weekly(10), org=None), seat(20)
    before, whole = org_of(late), merge(admin, "Acme", late, other)
    Account.objects.filter(pk=late.pk).update(private=private)
    poll(Account.objects.get(pk=late.pk), weekly(11))

    assert late.seats.get().org.merged_into_id == (None if private else whole)
    assert admin.get(f"/orgs/{before}/").headers.get("Location") == (None if private else f"/orgs/{whole}/")
    assert admin.api(f"history/runs?org={before}").status_code == (404 if private else 200)


@pytest.mark.parametrize("private", [False, True])
def test_the_id_of_a_laptops_account_leads_to_the_one_that_took_its_seat(admin, private):
    laptop = account(collected=True)
    push(laptop, weekly(10), org=Org(org_digest("codex", "org-1")), at=timezone.now() - timedelta(hours=1))
    polled = poll(account(laptop.member, private=private), weekly(12))

    page, runs = admin.get(f"/accounts/{laptop.pk}/"), admin.api(f"history/runs?account={laptop.pk}")
    if private:
        assert (page.status_code, runs.status_code) == (404, 404)
    else:
        assert page.url == f"/accounts/{polled.pk}/"
        assert [run["percent"] for run in runs.json()["runs"]] == [10, 12]


def test_what_a_deleted_account_spent_answers_under_its_ids(admin):
    spent = (DayUsage(day=timezone.now().date(), spend=Decimal(7)),)
    gone = read(account(provider="cursor"), 10, money(used=7, spend=True, shared=True), days=spent, metered=True)
    ids = {"account": gone.pk, "org": org_of(gone)}
    whole = merge(admin, "Acme", gone, seat(20))
    delete_account(gone, by=admin.member)

    for kind, pk in (*ids.items(), ("org", whole)):
        assert [day["cost"] for day in admin.api(f"days?{kind}={pk}").json()["days"]] == [7]
    for kind, pk in ids.items():
        assert "/api/v1/days still has" in admin.api(f"history/runs?{kind}={pk}").json()["detail"]
