import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from django.db import connection
from django.urls import reverse

from openusage_web import __version__
from openusage_web.accounts.models import Account
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import all_tiles
from openusage_web.history.models import Cycle, Metric, Snapshot
from openusage_web.history.placing import org_digest
from openusage_web.history.record import recorded
from openusage_web.laptops.pushes import PUSHES_A_MINUTE
from openusage_web.ledger.models import Entry
from openusage_web.team.models import ProviderPolicy
from providers.kit.readings import Org
from tests.laptops.device import Device, day, seen
from tests.support import team

OTHER_ORG = org_digest("claude", "org-2")


def tiles(owner):
    """The percents on each tile, in the order of the accounts."""
    found = sorted(all_tiles(Lens(owner)), key=lambda tile: tile.account.pk)
    return [[gauge.percent for gauge in tile.gauges] for tile in found]


def test_a_push_is_a_tile_that_goes_idle_and_not_stale(device, time_machine):
    news = []

    def listen(steps, **_):
        news.extend(step.metric.key for step in steps)

    recorded.connect(listen)
    device.push(seen(22))
    browser = team.signed_in(device.owner)
    assert "resets 3h 42m · ~85% by reset" in browser.get("/").text
    assert news == ["five_hour"]

    time_machine.shift(3600)
    (tile,) = all_tiles(Lens(device.owner))
    assert (tile.state, tile.is_stale, tile.notice, tile.worst.percent) == ("ok", False, "", 22)
    assert "idle since" in browser.get("/").text


@pytest.mark.parametrize("percent", [0, 0.5, 1])
def test_a_small_percent_is_never_rescaled(device, percent):
    device.push(seen(percent))
    assert tiles(device.owner) == [[percent]]


def test_two_laptops_are_one_tile_and_the_newest_observation_wins(device):
    second, first_push = Device(device.owner), seen(20, ago=300)
    device.push(first_push)
    second.push(seen(40, ago=100), seen(30, ago=200))
    history = list(Snapshot.objects.order_by("last_seen").values_list("percent", flat=True))
    device.push(seen(25, ago=250), first_push)
    assert (tiles(device.owner), history, Snapshot.objects.count()) == ([[40]], [20, 30], 2)

    # The figures of an earlier window, and of one that is over, under a new time.
    device.push(seen(99, ago=50, resets_in=600), seen(99, ago=40, resets_in=-60))
    assert tiles(device.owner) == [[40]]
    # A client can repeat an old percent under a new time, any number of times.
    device.push(seen(17, ago=30), seen(17, ago=25))
    assert tiles(device.owner) == [[40]]
    device.push(seen(41, ago=20))
    # Limits are sometimes cleared early, and then a second, different reading bears the fall out.
    device.push(seen(3, ago=10))
    assert tiles(device.owner) == [[41]]
    device.push(seen(4))
    assert (tiles(device.owner), Cycle.objects.get().peak) == ([[4]], 41)


def test_a_laptop_feeds_the_seat_of_a_polled_account(device, time_machine):
    team.poll(team.account(device.owner, "claude"), team.five_hour(10), team.weekly(50))
    time_machine.shift(60)
    device.push(seen(5, ago=120), seen(22))
    assert tiles(device.owner) == [[22, 50]]


def test_a_polled_account_takes_over_the_seat_with_its_tokens(device, time_machine):
    device.push(seen(22))
    device.count(day())
    time_machine.shift(60)
    polled = team.poll(team.account(device.owner, "claude"), team.five_hour(25))
    device.push(seen(23, ago=30))
    device.count(day(150))
    assert tiles(device.owner) == [[25]]
    assert list(Entry.objects.values_list("feed__seat__account", "output")) == [(polled.pk, 150)]


def test_each_org_and_each_member_has_a_seat_of_their_own(device):
    device.push(seen(1), seen(2, org=OTHER_ORG))
    Device().push(seen(3))
    assert tiles(device.owner) == [[1], [2], [3]]
    assert Account.objects.values("seats__org").distinct().count() == 2


def test_without_an_org_it_is_the_only_seat_or_else_one_apart_until_the_org_is_known(device):
    team.poll(team.account(device.owner, "claude"), team.five_hour(1), org=Org("default", placeholder=True))
    device.push(seen(2, ago=-1, org=None))
    assert tiles(device.owner) == [[2]]
    team.poll(team.account(device.owner, "claude"), team.five_hour(3))
    device.push(seen(4, ago=2, org=None))
    device.push(seen(5, ago=1, org=None))
    device.push(seen(6, org=OTHER_ORG))
    assert tiles(device.owner) == [[2], [3], [6]]


@pytest.mark.django_db(transaction=True)
def test_first_pushes_at_the_same_moment_make_one_account():
    owner = team.member()

    def push(device):
        try:
            device.push(seen(22))
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(push, [Device(owner) for _ in range(4)]))
    assert tiles(owner) == [[22]]


def test_a_paused_account_and_a_switched_off_provider_store_nothing(device):
    device.push(seen(22, ago=60))
    Account.objects.update(paused=True)
    assert "paused" in device.push(seen(30))["skipped"][0]["reason"]
    ProviderPolicy.objects.create(provider="claude", enabled=False)
    assert "switched Claude off" in device.count(day(org=OTHER_ORG))["skipped"][0]["reason"]
    assert (tiles(device.owner), Entry.objects.count()) == ([[22]], 0)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (lambda: seen(-1), "percent"),
        (lambda: seen(1e9), "percent"),
        (lambda: seen("22"), "percent"),
        (lambda: seen(float("nan")), "percent"),
        (lambda: seen(22, ago=-600), "10m in the future"),
        (lambda: seen(22) | {"observed_at": 1e300}, "observed_at"),
        (lambda: seen(22, resets_in=10**12), "Unix seconds"),
        (lambda: seen(22, org="org-1"), "org"),
        (lambda: seen(22) | {"tool": "cursor"}, "tool"),
        (lambda: seen(22) | {"tool": "codex", "primary": {"percent": 1}}, "not one of codex"),
        (lambda: day(-1), "output"),
        (lambda: day(10**20), "output"),
        (lambda: day(days_ago=-3), "in the future"),
        (lambda: day(model="two\x00words"), "model"),
    ],
)
def test_one_bad_part_refuses_the_whole_push(device, bad, cause):
    readings, days = [seen(10, ago=60)], [day()]
    (days if "date" in bad() else readings).append(bad())
    response = device.post(json.dumps({"readings": readings, "tokens": device.tokens(*days)}))
    assert response.status_code == 422
    assert cause in response.json()["detail"]
    assert not Account.objects.exists()


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"\xff{", 400), ("[" * 9999, 400), ("[]", 422), ("{}", 422), (" " * 600_000, 413), (" " * 3_000_000, 413)],
    ids=range(6),
)
def test_a_body_that_is_no_push(device, body, status):
    response = device.post(body)
    assert (response.status_code, list(response.json())) == (status, ["detail"])


def test_too_frequent_pushes_are_told_how_long_to_wait(device, time_machine):
    for _ in range(PUSHES_A_MINUTE):
        device.push()
    time_machine.shift(45)
    response = device.post({"readings": [seen(22)]})
    assert (response.status_code, response.headers["Retry-After"], Metric.objects.count()) == (429, "15", 0)
    Device(device.owner).push()
    time_machine.shift(15)
    assert device.push(seen(22))["readings"] == 1


def test_a_ledger_corrects_itself_but_a_late_push_or_a_fresh_ledger_never_lowers_a_day(device):
    now = time.time()
    for output, about, kept in [
        (100, {"counted_at": now - 9}, 100),
        (100, {"counted_at": now - 9}, 100),
        (80, {"counted_at": now - 5}, 80),
        (100, {"counted_at": now - 9}, 80),
        (30, {"ledger": "f" * 32}, 80),
        (120, {"ledger": "f" * 32}, 120),
    ]:
        device.count(day(output), **about)
        assert Entry.objects.get().output == kept


def test_use_that_a_fresh_count_moves_elsewhere_is_corrected_and_not_doubled(device):
    device.count(day(100))
    moved = device.tokens(day(60, pricing="fast"), day(40, org=None, api_key=True), ledger="f" * 32)
    assert device.post({"version": "1.1.0", "tokens": moved}).status_code == 200
    found = Entry.objects.filter(tokens__gt=0).values_list("feed__seat__plan", "pricing", "output")
    assert set(found) == {("", "fast", 60), (None, "standard", 40)}

    # A count that has lost transcripts erases nothing.
    device.post({"version": "1.1.0", "tokens": device.tokens(day(30), ledger="e" * 32)})
    assert set(found.all()) == {("", "fast", 60), (None, "standard", 40)}


def test_my_accounts_says_when_a_laptop_runs_an_old_collector(device):
    client = team.signed_in(device.owner)
    device.push(seen(5))
    assert "Old collector" in client.get("/accounts/").text
    device.post({"version": __version__, "readings": []})
    assert "Old collector" not in client.get("/accounts/").text


def test_the_status_has_no_money(device):
    team.poll(team.account(device.owner, hide_costs="hide"), team.money(used=1234.5, limit=2469, percent=50))
    response = device.client.get(reverse("laptops:status"))
    assert [gauge["percent"] for gauge in response.json()["gauges"]] == [50]
    assert "1234" not in response.text


def test_the_example_in_the_manual_is_accepted(device, time_machine):
    manual = (Path(__file__).parents[2] / "docs/collector.md").read_text(encoding="utf-8")
    example = manual.split("```json")[1].split("```")[0]
    time_machine.move_to(json.loads(example)["tokens"]["counted_at"] + 60)
    answer = device.post(example).json()
    assert (answer["readings"], answer["days"], answer["prices"][0]["output"]) == (2, 1, 25)
    assert tiles(device.owner) == [[22], [7]]
