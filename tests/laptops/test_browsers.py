"""What the server makes of a browser's reports. tests/extension has the extension itself."""

import io
import json
import random
import time
import zipfile
from datetime import UTC, datetime

import pytest
from django.test import Client
from django.urls import reverse

from openusage_web import __version__
from openusage_web.accounts.models import Account
from openusage_web.collector.status import summary
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import all_tiles
from openusage_web.history.models import Metric
from openusage_web.history.placing import org_digest
from openusage_web.team.models import ProviderPolicy
from tests.laptops.device import ORG, Device, seen
from tests.support import team
from tests.support.damage import JUNK, changed, fields

OTHER_ORG = org_digest("claude", "org-2")


@pytest.fixture
def browser(device):
    """Of the same member as `device`."""
    return Device(device.owner, kind="browser")


def report(percent, org=ORG, usage=None, **parts):
    resets_at = datetime(2026, 10, 16, 15, 42, 30, tzinfo=UTC).isoformat()
    usage = {"five_hour": {"utilization": percent, "resets_at": resets_at}, **(usage or {})}
    plan = {"capabilities": ["claude_pro"]}
    return {"org": org, "observed_at": int(time.time()), "plan": plan, "usage": usage, "overage": {}, **parts}


def tile(browser):
    (only,) = all_tiles(Lens(browser.owner))
    return only


def status(browser):
    return browser.client.get(reverse("laptops:status")).json()


def test_a_browser_and_a_laptop_feed_one_tile(device, browser, time_machine):
    device.push(seen(20))
    time_machine.shift(60)
    browser.report(report(25, usage={"seven_day_opus": {"utilization": 50}}))
    time_machine.shift(60)
    device.push(seen(30, resets_in=13_230))
    assert ([gauge.percent for gauge in tile(browser).gauges], tile(browser).remarks[:14]) == (
        [30, 50],
        "from a browser",
    )
    time_machine.shift(900)
    device.push(seen(31, resets_in=12_330))
    assert "from a laptop" in tile(browser).remarks


def test_with_several_orgs_none_is_guessed_for_a_laptops_unnamed_seat(device, browser):
    device.push(seen(20, org=None))
    browser.report(report(70), report(5, OTHER_ORG))
    assert Metric.objects.get(seat__org__identified=False).percent == 20


def test_a_fall_is_believed_at_once_and_a_laptop_cannot_undo_it(device, browser, time_machine):
    for percent in (90, 2, 2):
        browser.report(report(percent))
        assert tile(browser).worst.percent == percent
        time_machine.shift(60)
    device.push(seen(90, resets_in=13_170))
    assert tile(browser).worst.percent == 2


def test_a_laptops_cached_verdict_yields_while_a_browser_reads(device, browser, time_machine):
    browser.report(report(100, usage={"extra_usage": {"is_enabled": True}}, switches={"out_of_credits": True}))
    for elapsed, work in ((60, "blocked"), (960, "overflow")):
        time_machine.move_to(datetime(2026, 10, 16, 12, elapsed // 60, tzinfo=UTC), tick=False)
        device.push(seen(100, resets_in=13_350 - elapsed) | {"extra_usage_state": "on"})
        assert tile(browser).work == work


def test_a_figure_leaves_when_claude_drops_it_and_stays_when_its_call_fails(browser, time_machine):
    credits = {"amount": 500, "observed_at": time.time()}
    overage = {"is_enabled": True, "used_credits": 100, "monthly_credit_limit": 400}
    browser.report(report(5, usage={"seven_day_opus": {"utilization": 100}}, overage=overage, credits=credits))
    time_machine.shift(60)
    browser.report(report(6, overage=None, credits=None))
    assert {gauge.key for gauge in tile(browser).gauges} == {"five_hour", "extra_usage", "credit_balance"}


@pytest.mark.parametrize(("pinned", "intervals", "fresh"), [(None, (60, 300), 900), (1800, (1800, 1800), 5400)])
def test_it_reads_at_the_cookies_intervals_and_is_fresh_for_three(browser, time_machine, pinned, intervals, fresh):
    ProviderPolicy.objects.create(provider="claude", interval=pinned)
    terms = status(browser)["claude"]
    assert (terms["active_interval"], terms["idle_interval"]) == intervals
    browser.report(report(5))
    time_machine.shift(fresh - 1)
    assert not tile(browser).is_idle
    time_machine.shift(2)
    assert tile(browser).is_idle


@pytest.mark.parametrize("policy", [{"allow_browser": False}, {"enabled": False}])
def test_what_an_admin_forbids_is_not_stored(device, browser, policy):
    ProviderPolicy.objects.create(provider="claude", **policy)
    assert "An admin" in status(browser)["claude"]["forbidden"]
    for answer in (browser.report(report(5)), browser.push(seen(5)), device.report(report(5))):
        assert (answer["readings"], answer["skipped"][0]["reason"][:8]) == (0, "An admin")
    assert not Account.objects.exists()
    assert device.push(seen(5))["readings"] == policy.get("enabled", True)


def test_a_new_account_is_private_beside_a_private_one(browser):
    team.account(browser.owner, "claude", private=True)
    browser.report(report(5))
    assert Account.objects.get(collected=True).private


def test_my_accounts_names_each_orgs_plan_and_sees_no_old_collector(browser):
    browser.report(report(5), report(5, OTHER_ORG, plan={"raven_type": "team"}))
    page = team.signed_in(browser.owner).get("/accounts/").text
    assert ("<bdi>Pro</bdi>" in page, "<bdi>Team</bdi>" in page, "Old collector" in page) == (True, True, False)


def test_my_accounts_says_when_a_browser_runs_an_old_extension_even_if_it_never_reads_claude(device):
    client = team.signed_in(device.owner)

    def is_flagged():
        return "Old extension" in client.get("/accounts/").text

    Device(device.owner, kind="browser")
    assert not is_flagged()
    browser = Device(device.owner, kind="browser", version="0.9.10")
    assert is_flagged()
    for version, flagged in (("", True), ("<b>", True), (__version__, False), ("0.9", True), ("99.0", False)):
        assert browser.client.get(reverse("laptops:status"), {"version": version}).status_code == 200
        assert is_flagged() == flagged
    browser.report(report(5))
    assert is_flagged()


def test_the_collector_tells_two_seats_of_one_name_apart(browser):
    weekly = {"seven_day": {"utilization": 100, "resets_at": "2026-10-20T00:00:00Z"}}
    browser.report(report(100), report(5, OTHER_ORG, usage=weekly))
    later = summary({"answer": status(browser), "answered_at": 0}, 5 * 3600)
    assert [(gauge["label"], gauge["work"]) for gauge in later["gauges"]] == [("Weekly", "blocked")]


def test_a_damaged_report_is_stored_or_refused(browser, time_machine):
    usage = {"limits": [{"kind": "session", "percent": 3}], "extra_usage": {"used_credits": 5, "monthly_limit": 9}}
    whole = report(5, usage=usage, overage={"used_credits": 1}, plan={"raven_type": "team"})
    del whole["observed_at"]
    chance = random.Random(1)
    for path, container, name in list(fields(whole)):
        for junk in chance.sample(JUNK, 4):
            time_machine.shift(3)
            with changed(container, name, junk):
                answer = browser.post({"reports": [whole | {"observed_at": time.time()}]})
            assert answer.status_code in (200, 422), (path, junk)
    assert team.signed_in(browser.owner).get("/").status_code == 200


def test_the_zip_is_made_for_the_address_that_asks(db, settings, monkeypatch):
    settings.PUBLIC_URL, settings.OTHER_HOSTS = "https://usage.example.com", ["testserver:8443"]
    monkeypatch.delenv("OPENUSAGE_UPSTREAM_CLAUDE")
    archive = zipfile.ZipFile(io.BytesIO(Client().get("/openusage-extension.zip", HTTP_HOST="testserver:8443").content))
    manifest = json.loads(archive.read("manifest.json"))
    assert manifest["host_permissions"] == ["https://testserver/*"]
    assert manifest["optional_host_permissions"] == ["https://claude.ai/*"]
    assert b'"server": "https://testserver:8443"' in archive.read("config.js")
