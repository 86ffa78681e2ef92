import json
import time
from datetime import timedelta

import pytest
from django.utils import timezone

from openusage_web.laptops.pairing import paired, revoke
from providers.kit.readings import Org
from tests.support import team
from tests.support.services import free_port


@pytest.fixture
def two_orgs(set_up, owner, time_machine):
    time_machine.move_to(time.time(), tick=False)
    soon = timezone.now() + timedelta(minutes=22)
    team.poll(team.account(owner, label="<b> | bash=x", private=True), team.five_hour(92, soon))
    team.poll(team.account(owner, "claude"), team.weekly(40), org=Org("org-2"))
    team.poll(team.account(), team.five_hour(100))
    set_up()


def test_every_format_shows_the_members_own_worst_case(two_orgs, collect):
    assert collect("status") == "92% · 5-hour · 22m\n"
    status = json.loads(collect("status", "--format", "json"))
    assert [gauge["percent"] for gauge in (status["worst"], *status["gauges"])] == [92, 92, 40]

    title, rule, first, _, link = collect("status", "--format", "swiftbar").splitlines()
    assert (title, rule) == ("▲ 92% · 5-hour · 22m | color=orange", "---")
    assert first.startswith("Codex · <b> ¦ bash=x · Example Org: 92%")
    assert link == f"Open the dashboard | href={status['url']}"

    module = json.loads(collect("status", "--format", "waybar"))
    assert (module["text"], module["class"], module["percentage"]) == ("▲ 92% · 5-hour · 22m", "orange", 92)
    assert module["tooltip"].startswith("Codex · &lt;b&gt;")


def test_offline_it_shows_the_age_and_drops_a_window_that_has_reset(two_orgs, collect, laptop, time_machine):
    collect("status")
    laptop.write(".openusage-collector/config.json", {"url": f"http://127.0.0.1:{free_port()}", "token": "ouc_1"})
    time_machine.shift(3600)
    assert collect("status") == "40% · Weekly · 23h (offline, 1h old)\n"


def test_unknown_is_never_zero(set_up, collect, owner, time_machine):
    assert "not paired" in json.loads(collect("status", "--format", "waybar"))["tooltip"]
    set_up()
    assert collect("status") == "unknown\n"
    team.fail(team.account(owner))
    team.poll(team.account(owner), team.weekly(40))
    time_machine.move_to(time.time() + 31)
    assert collect("status") == "40% · Weekly · 24h +?\n"
    revoke(paired(owner).get())
    time_machine.shift(31)
    assert "revoked" in collect("status", fails=True)
