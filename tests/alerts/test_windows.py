from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from openusage_web.alerts.deliver import outbox
from openusage_web.alerts.detect import audience, rules
from openusage_web.alerts.models import Delivery, Event, Mark, Preferences
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import all_tiles
from openusage_web.dashboard.trends import trends
from openusage_web.history.models import Metric
from tests.alerts.scene import DAY, HOUR, MINUTE, SOON, START, climb, inbox, last_message, polls
from tests.support.team import account, five_hour, member, money, poll, push, weekly

pytestmark = pytest.mark.usefixtures("clock")


def test_each_threshold_fires_once_despite_dips_and_a_wobbling_reset(clock):
    percents = [78, 80, 79, 80, 81, 95, 94, 95, 100, 99, 100]
    wobbling = [five_hour(percent, SOON + timedelta(seconds=turn % 3 * 17)) for turn, percent in enumerate(percents)]
    seat = polls(clock, account(), *wobbling)
    assert inbox(seat) == [("threshold", 80), ("threshold", 95), ("threshold", 100)]


def test_a_jump_gives_one_message_and_spends_the_thresholds_it_passed(clock):
    assert inbox(climb(clock, account(), 60, 97, 79, 82)) == [("threshold", 97)]


def test_a_new_cycle_fires_again_even_if_it_is_first_seen_as_full(clock):
    seat = climb(clock, account(), 85)
    climb(clock, seat, 86, resets_at=SOON + 5 * HOUR, every=4 * HOUR)
    assert inbox(seat) == [("threshold", 85), ("threshold", 86)]


def test_a_rolling_window_that_never_idles_fires_again_after_a_whole_window(clock):
    seat = account()
    for percent in [82, 78, 83, 77, 76, 78, 84]:
        clock.shift(HOUR)
        poll(seat, five_hour(percent, timezone.now() + 10 * MINUTE))
    assert Metric.objects.get().cycle == 1
    assert inbox(seat) == [("threshold", 82), ("threshold", 84)]


def test_breakdowns_and_windows_that_are_over_fire_nothing():
    seat = poll(account(), five_hour(100, START - MINUTE), weekly(100, detail=True))
    assert inbox(seat) == []


def test_members_choose_thresholds_and_events(clock):
    tuned, deaf = account(), account()
    Preferences.objects.create(member=tuned.member, thresholds=[50, 90])
    Preferences.objects.create(member=deaf.member, kinds=["rejected"])
    assert inbox(climb(clock, tuned, 55, 85, 100)) == [("threshold", 55), ("threshold", 100)]
    assert inbox(climb(clock, deaf, 100)) == []


def test_muting_one_account_or_all(clock):
    owner = member()
    muted, heard, later = account(owner), account(owner), account(owner)
    Preferences.objects.create(member=owner).muted_accounts.add(muted)
    climb(clock, muted, 81)
    climb(clock, heard, 82)
    Preferences.objects.update(muted=True)
    climb(clock, later, 83)
    assert inbox(heard) == [("threshold", 82)]


def test_the_message_says_who_which_bucket_how_full_and_until_when():
    owner = member(email="member@example.com")
    seat = poll(account(owner, label="Work"), five_hour(83.5, START + 83 * MINUTE))
    message = last_message(owner)
    assert message.title == "member@example.com · Codex · Work · Example Org: 5-hour is at 84%"
    assert (message.lines, message.path) == (["Resets in 1h 23m."], f"/accounts/{seat.pk}/")


@pytest.mark.parametrize(
    ("overall", "opus", "room"),
    [
        (40, 100, "Room left: Weekly Sonnet at 12%, Weekly at 40%, Codex · Example Org (5-hour at 30%)."),
        (100, 20, "Room left: Codex · Example Org (5-hour at 30%)."),
    ],
)
def test_it_names_what_has_room(overall, opus, room):
    owner = member()
    poll(account(owner), five_hour(30))
    poll(account(owner, paused=True), five_hour(3))
    poll(account(), five_hour(2))
    models = [weekly(opus, key="seven_day_opus", label="Weekly Opus")]
    models += [weekly(12, key="seven_day_sonnet", label="Weekly Sonnet")]
    poll(account(owner, "claude"), weekly(overall), *models)
    assert last_message(owner).lines == ["Blocked until it resets in 1d.", room]


def test_a_forecast_needs_two_readings_and_fires_once(clock):
    seat = climb(clock, account(), 41, resets_at=START + 4 * HOUR)
    assert inbox(seat) == []
    climb(clock, seat, 46, 52, 58, resets_at=START + 4 * HOUR, every=5 * MINUTE)
    assert inbox(seat) == [("forecast", 46)]
    assert last_message(seat.member).lines[1].startswith("Forecast to hit the cap before then (recent rate")


def test_no_forecast_in_the_first_twentieth_of_a_window(clock):
    seat = climb(clock, account(), 11, 22, 33, resets_at=START + 5 * HOUR, every=4 * MINUTE)
    assert inbox(seat) == []
    assert inbox(climb(clock, seat, 44, resets_at=START + 5 * HOUR, every=4 * MINUTE)) == [("forecast", 44)]


def test_one_spike_is_no_forecast(clock):
    assert inbox(climb(clock, account(), 8, 8, 62, resets_at=START + 3 * HOUR, every=10 * MINUTE)) == []


def test_no_forecast_from_readings_that_arrive_stale():
    seat = account(collected=True)
    for percent, age in [(41, 50), (52, 40)]:
        push(seat, five_hour(percent, START + 3 * HOUR), at=START - age * MINUTE)
    assert inbox(seat) == []


def test_a_forecast_and_a_threshold_from_one_reading_share_a_message(clock):
    seat = climb(clock, account(), 70, 82, resets_at=START + 3 * HOUR)
    assert inbox(seat) == [("threshold", 82)]
    assert "Forecast to hit the cap" in last_message(seat.member).lines[1]


def test_an_alert_forecasts_from_as_much_history_as_the_page(clock):
    seat = poll(account(), five_hour(5, START - 30 * DAY + HOUR), at=START - 30 * DAY)
    climb(clock, seat, 70, 82, resets_at=START + 3 * HOUR)

    (shown,) = trends(Lens(None), all_tiles(Lens(None))[0].gauges, with_forecast=True).values()
    assert seat.member.alerts.get().note == shown.forecast.method == "recent rate, then this seat's last 28 days"


def test_an_ordinary_poll_costs_alerting_no_query(clock):
    seat = poll(account(), five_hour(81, SOON), weekly(21), money("balance", remaining=48))
    clock.shift(MINUTE)
    with CaptureQueriesContext(connection) as queries:
        poll(seat, five_hour(84, SOON), weekly(27), money("balance", remaining=31))
    assert not [query for query in queries if "alerts_" in query["sql"] or 'snapshot"."' in query["sql"]]
    assert sum("SAVEPOINT" in query["sql"] for query in queries) == 2  # the test's own


def bad_query(*args, **kwargs):
    connection.cursor().execute("SELECT * FROM no_such_table")


@pytest.mark.parametrize("fault", [(audience.Audience, "tell", bad_query), (rules, "may_fire", lambda step: 1 / 0)])
def test_a_fault_in_alerting_keeps_the_reading(clock, monkeypatch, caplog, fault):
    monkeypatch.setattr(*fault)
    climb(clock, account(), 90)
    assert Metric.objects.get().percent == 90
    assert not Mark.objects.exists()
    assert [record.levelname for record in caplog.records if ".alerts." in record.name] == ["ERROR"]


def test_an_event_goes_with_its_readings_transaction(clock):
    seat = account()
    with pytest.raises(ZeroDivisionError), transaction.atomic():
        assert inbox(climb(clock, seat, 90)) == [("threshold", 90)]
        raise ZeroDivisionError
    assert inbox(seat) == []


def test_pruning_repeats_nothing(clock, email):
    lifetime = [money(percent=percent, used=percent, limit=100) for percent in (81, 79, 82)]
    seat = polls(clock, account(), lifetime[0])
    outbox.prune(START + 89 * DAY)
    assert (Event.objects.count(), Delivery.objects.count()) == (1, 1)
    clock.shift(91 * DAY)
    outbox.prune(timezone.now())
    polls(clock, seat, *lifetime[1:])
    assert (Event.objects.count(), Delivery.objects.count()) == (0, 0)
