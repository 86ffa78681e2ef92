from datetime import UTC, datetime, timedelta

import time_machine

from openusage_web.api import history
from providers.kit.readings import Org
from tests.support import team

NINE = datetime(2026, 3, 2, 9, tzinfo=UTC)
RUNS, CYCLES = "/api/v1/history/runs", "/api/v1/history/cycles"


def at(minute):
    return NINE + timedelta(minutes=minute)


def polled(account, percents, start=0, **fields):
    """Every five minutes, in a window that ends on the hour."""
    for step, percent in enumerate(percents):
        minute = start + 5 * step
        window = team.five_hour(percent, at(minute // 60 * 60 + 60), window_seconds=3600)
        team.poll(account, window, team.weekly(percent / 2, at(5000)), at=at(minute), **fields)
    return account


def everything(api, url, name, **query):
    page = api.get(url, query).json()
    rows = page[name]
    while page["next"]:
        page = api.get(page["next"]).json()
        rows += page[name]
    return rows


def test_runs_tell_values_gaps_and_cycles(api):
    polled(polled(team.account(), [10, 10, 10, 20]), [3], start=70)
    runs = api.get(RUNS, {"key": "five_hour"}).json()["runs"]
    assert [(run["first_seen"][11:16], run["last_seen"][11:16], run["percent"]) for run in runs] == [
        ("09:00", "09:10", 10),
        ("09:15", "09:15", 20),
        ("10:10", "10:10", 3),
    ]
    assert [(run["after_gap"], run["cycle"]) for run in runs] == [(False, 1), (False, 1), (True, 2)]
    assert (runs[0]["resets_at"], runs[0]["used"]) == ("2026-03-02T10:00:00Z", None)


def test_pages_and_batches_of_any_size_give_the_same_rows(api, monkeypatch):
    for _ in range(2):
        polled(team.account(), [40, 90, 100, 100, 4, 8, 8, 50] * 2, start=40)
    runs, cycles = everything(api, RUNS, "runs"), everything(api, CYCLES, "cycles")
    assert (len(runs), len(cycles) > 5) == (48, True)
    for limit in (1, 3, 7):
        monkeypatch.setattr(history, "METRICS_AT_ONCE", limit)
        monkeypatch.setattr(history, "RUNS_AT_ONCE", 8 - limit)
        assert everything(api, RUNS, "runs", limit=limit) == runs
        assert everything(api, CYCLES, "cycles", limit=limit) == cycles


def test_polls_between_two_pages_repeat_and_skip_nothing(api):
    account = polled(team.account(), [10, 20])
    first = api.get(RUNS, {"limit": 2}).json()
    polled(account, [20, 30], start=10)
    rest = api.get(first["next"].replace("limit=2", "limit=9")).json()
    assert [run["percent"] for run in first["runs"] + rest["runs"]] == [10, 20, 30, 5, 10, 15]


def test_filters(api):
    account, other = polled(team.account(), [10, 20, 20, 30]), team.account(provider="claude")
    seat = polled(other, [70], org=Org("other")).seats.get()

    def percents(**query):
        return [run["percent"] for run in api.get(RUNS, query).json()["runs"]]

    assert percents(account=other.pk) == percents(org=seat.org_id) == percents(provider="claude") == [70, 35]
    assert percents(metric=seat.metrics.get(key="seven_day").pk) == [35]
    own = {"account": account.pk, "key": "five_hour"}
    assert percents(**own, since="2026-03-02T09:07:00") == percents(**own, since="2026-03-02T10:07+01:00") == [20, 30]
    assert percents(**own, until="2026-03-02T09:15:00Z") == [10, 20]
    assert percents(**own, since="2026-03-03") == []


def test_today_begins_at_the_members_midnight(api, me):
    polled(polled(team.account(), [10], start=-65), [20], start=-55)
    me.time_zone = "America/Los_Angeles"
    me.save()
    with time_machine.travel(NINE):
        assert [run["percent"] for run in api.get(RUNS, {"range": "today", "key": "five_hour"}).json()["runs"]] == [20]


def test_a_cycle_has_its_peak_and_its_time_at_the_cap(api):
    polled(team.account(), [60, 100, 100, 2], start=45)
    (cycle,) = api.get(CYCLES, {"key": "five_hour"}).json()["cycles"]
    assert (cycle["peak"], cycle["capped_seconds"], cycle["ended_at"]) == (100, 600, "2026-03-02T10:00:00Z")
    assert api.get(CYCLES, {"since": "2026-03-02T10:01Z"}).json()["cycles"] == []
    assert api.get(CYCLES, {"key": "five_hour", "until": "2026-03-02T08:59Z"}).json()["cycles"] == []


def test_hidden_money_leaves_no_trace_of_when_it_moved_or_of_what_it_was(api):
    account = team.account()
    team.poll(account, team.money("pool", used=7, percent=70), team.money(used=1), at=at(0))
    team.poll(account, team.five_hour(80, key="pool"), team.money(used=2), at=at(5))
    runs = api.get(RUNS).json()["runs"]
    assert [(run["key"], run["percent"], run["used"]) for run in runs] == [("pool", 70, None), ("pool", 80, None)]
