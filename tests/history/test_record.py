from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from openusage_web.accounts.models import Account
from openusage_web.history.models import Cycle, Metric, Org, Seat, Snapshot
from openusage_web.history.placing import org_digest
from openusage_web.history.record import Observation, mark_stale, record_all
from openusage_web.history.runs import runs_since, samples
from providers.kit import readings
from tests.support.team import ORG, account, five_hour, money, poll, push, reading, weekly

pytestmark = pytest.mark.django_db

T0 = datetime(2026, 3, 2, 9, tzinfo=UTC)
RESET = T0 + timedelta(hours=4)
HASHED = readings.Org(org_digest("codex", ORG.id))


def minute(count):
    return T0 + timedelta(minutes=count)


def runs(key="five_hour"):
    """(first minute, last minute, percent, after a gap)"""
    metric = Metric.objects.get(key=key)
    return [
        ((run.first_seen - T0.timestamp()) / 60, (run.last_seen - T0.timestamp()) / 60, run.percent, run.after_gap)
        for run in runs_since([metric], 0)[metric.pk]
    ]


def current():
    return dict(Metric.objects.filter(retired_at=None).values_list("key", "percent"))


def test_unchanged_polls_extend_one_run_and_a_change_starts_the_next():
    mine = account()
    for at, percent in enumerate([10, 10, 10, 12, 12]):
        poll(mine, five_hour(percent, RESET), at=minute(at))

    assert runs() == [(0, 2, 10, False), (3, 4, 12, False)]
    assert Snapshot.objects.count() == 1


def test_an_unchanged_poll_costs_the_same_few_queries_however_many_buckets(django_assert_num_queries):
    mine, buckets = account(), [five_hour(5, RESET, key=f"bucket_{n}") for n in range(7)]
    poll(mine, *buckets, at=minute(0))

    # Four reads and three writes, inside the test's savepoint.
    with django_assert_num_queries(7 + 2):
        poll(mine, *buckets, at=minute(1))


def test_jitter_of_the_reset_keeps_the_run_but_the_latest_reset_is_the_current_one():
    mine = account()
    for at, jitter in enumerate([0, 1, -1, 40]):
        poll(mine, five_hour(10, RESET + timedelta(seconds=jitter)), at=minute(at))

    assert runs() == [(0, 3, 10, False)]
    assert Metric.objects.get().resets_at == RESET + timedelta(seconds=40)


def test_a_gap_in_polling_or_a_failed_poll_ends_the_run():
    mine = account()
    for at in (0, 5, 60, 65):
        poll(mine, five_hour(10, RESET), at=minute(at))
    mark_stale(mine, minute(66))
    poll(mine, five_hour(10, RESET), at=minute(70))

    assert runs() == [(0, 5, 10, False), (60, 65, 10, True), (70, 70, 10, True)]


def test_a_finished_cycle_keeps_its_peak_and_its_time_at_the_cap():
    mine = account()
    for at, percent in [(0, 40), (100, 100), (110, 103), (120, 99), (200, 100)]:
        poll(mine, five_hour(percent, RESET), at=minute(at))
    poll(mine, five_hour(3, RESET + timedelta(hours=5, minutes=5)), at=minute(250))

    cycle = Cycle.objects.get()
    assert (cycle.started_at, cycle.ended_at) == (RESET - timedelta(hours=5), RESET)
    assert (cycle.peak, cycle.capped_seconds) == (103, (20 + 40) * 60)
    metric = Metric.objects.get()
    assert (metric.cycle, metric.peak, metric.capped_since, metric.capped_seconds) == (2, 3, None, 0)


def test_a_week_that_is_first_used_on_its_third_day_began_when_its_window_opened():
    mine, day = account(), timedelta(days=1)
    for at, percent, reset in [(2, 0, None), (2.1, 4, 7), (8, 0, None), (9, 0, None), (9.1, 6, 14), (15, 0, None)]:
        poll(mine, replace(weekly(percent), resets_at=reset and T0 + reset * day), at=T0 + at * day)

    weeks = Cycle.objects.order_by("number").values_list("started_at", "ended_at")
    assert list(weeks) == [(T0, T0 + 7 * day), (T0 + 7 * day, T0 + 14 * day)]


def test_an_early_reset_ends_the_cycle_as_of_its_first_reading_once_a_second_agrees():
    mine, reset = account(), T0 + timedelta(days=3)
    poll(mine, weekly(100, reset), at=minute(0))
    poll(mine, weekly(2, reset), at=minute(5))
    assert (current(), Cycle.objects.count()) == ({"seven_day": 2}, 0)
    poll(mine, weekly(9, reset), at=minute(10))
    assert list(Snapshot.objects.order_by("last_seen").values_list("percent", "cycle")) == [(100, 1), (2, 2)]

    assert list(Cycle.objects.values_list("ended_at", "capped_seconds")) == [(minute(5), 300)]


def test_an_idle_sliding_window_is_one_run_and_no_cycle():
    mine = account()
    for at in range(0, 600, 10):
        poll(mine, five_hour(1, minute(at + 300)), at=minute(at))

    metric = Metric.objects.get()
    assert runs() == [(0, 590, 1, False)]
    assert (Cycle.objects.count(), metric.cycle_started) == (0, None)
    assert all(sample.is_idle for sample in samples(runs_since([metric], 0)[metric.pk]))


def test_a_metric_that_a_good_reading_lacks_leaves_and_keeps_its_history():
    mine = account()
    poll(mine, five_hour(10, RESET), weekly(50), at=minute(0))
    poll(mine, weekly(50), at=minute(1))
    assert current() == {"seven_day": 50}

    poll(mine, five_hour(10, RESET), weekly(50), at=minute(2))
    assert current() == {"five_hour": 10, "seven_day": 50}
    assert runs() == [(0, 0, 10, False), (2, 2, 10, True)]


def test_an_org_missing_from_an_answer_stays_for_a_day():
    mine, first, second = account(), reading(weekly(1)), reading(five_hour(2), org=readings.Org("org-2"))
    poll(mine, readings=[first, second], at=minute(0))
    poll(mine, readings=[first], at=minute(5))
    assert current() == {"seven_day": 1, "five_hour": 2}

    poll(mine, readings=[first], at=minute(25 * 60))
    assert current() == {"seven_day": 1}


def test_members_of_one_org_have_their_own_seats_and_placeholder_orgs_are_never_shared():
    for org in (ORG, ORG, readings.Org("default", placeholder=True), readings.Org("default", placeholder=True), None):
        poll(account(), five_hour(10), org=org)

    assert (Seat.objects.count(), Org.objects.count()) == (5, 4)


def test_a_seat_keeps_its_history_and_names_while_the_org_lookup_comes_and_goes():
    mine = account()
    poll(mine, five_hour(10, RESET), org=None, at=minute(0))
    poll(mine, five_hour(11, RESET), org=ORG, plan="Max", at=minute(1))
    poll(mine, five_hour(12, RESET), org=None, plan=None, at=minute(2))

    assert list(Seat.objects.values_list("org__name", "plan")) == [("Example Org", "Max")]
    assert Org.objects.count() == 1
    assert [percent for _, _, percent, _ in runs()] == [10, 11, 12]


def test_after_a_reconnect_a_reading_that_names_no_org_stays_out_of_the_old_one():
    mine = poll(account(), five_hour(10, RESET), at=minute(0))
    unnamed = [reading(five_hour(100, RESET), org=None)]
    record_all([Observation(mine, unnamed, minute(1), timedelta(hours=1), reconnected=True)])
    poll(mine, five_hour(101, RESET), org=None, at=minute(2))
    poll(mine, five_hour(102, RESET), org=readings.Org("org-2", "New"), at=minute(3))

    assert set(Metric.objects.values_list("seat__org__name", "percent", "retired_at")) == {
        ("Example Org", 10, minute(1)),
        ("New", 102, None),
    }


def test_amounts_are_stored_as_decimals_and_an_equal_one_is_no_change():
    mine = account()
    for at in (0, 1):
        poll(mine, money(used="123456789.123456", limit="0.1"), at=minute(at))

    assert Metric.objects.values_list("used", "limit").get() == (Decimal("123456789.123456"), Decimal("0.1"))
    assert not Snapshot.objects.exists()


class TestPushes:
    def test_a_late_or_repeated_push_never_moves_a_gauge_back(self):
        mine = account(collected=True)
        push(mine, five_hour(30, RESET), org=HASHED, at=minute(10))
        push(mine, five_hour(20, RESET), org=HASHED, at=minute(5))
        push(mine, five_hour(25, RESET), org=HASHED, at=minute(10))
        push(mine, five_hour(99, RESET - timedelta(hours=5)), org=HASHED, at=minute(11))

        assert runs() == [(10, 10, 30, False)]

    def test_a_second_laptops_late_reading_raises_the_peak_of_its_cycle(self):
        mine = push(account(collected=True), five_hour(5, RESET), org=HASHED, at=minute(10))
        push(mine, five_hour(60, RESET), org=HASHED, at=minute(5))
        assert (current(), Metric.objects.get().peak) == ({"five_hour": 5}, 60)

        push(mine, five_hour(7, RESET + timedelta(hours=6)), org=HASHED, at=minute(400))
        push(mine, five_hour(100, RESET), org=HASHED, at=minute(200))
        assert (current(), Metric.objects.get().peak, Cycle.objects.get().peak) == ({"five_hour": 7}, 7, 100)

    def test_a_push_leaves_the_buckets_that_only_polls_see(self):
        mine = poll(account(), five_hour(10, RESET), weekly(50), at=minute(0))
        push(mine, five_hour(15, RESET), org=HASHED, at=minute(1))

        assert current() == {"five_hour": 15, "seven_day": 50}
        assert list(Org.objects.values_list("external_id", "name")) == [("org-1", "Example Org")]

    def test_a_polled_account_takes_over_the_seat_that_a_laptop_fed_and_its_privacy(self):
        laptop = push(account(collected=True, private=True), five_hour(10, RESET), org=HASHED, at=minute(0))
        someone_elses = push(account(collected=True), weekly(1), org=HASHED, at=minute(0))
        polled = poll(account(laptop.member), five_hour(12, RESET), at=minute(1))

        assert set(Account.objects.values_list("pk", "private")) == {(polled.pk, True), (someone_elses.pk, False)}
        assert runs() == [(0, 0, 10, False), (1, 1, 12, False)]

    def test_the_take_over_also_happens_when_the_org_is_named_late(self):
        laptop = push(account(collected=True, hide_costs="hide"), five_hour(10, RESET), org=HASHED, at=minute(0))
        polled = poll(account(laptop.member), five_hour(11, RESET), org=None, at=minute(1))
        poll(polled, five_hour(12, RESET), at=minute(2))
        poll(polled, five_hour(13, RESET), org=None, at=minute(3))

        assert list(Metric.objects.filter(retired_at=None).values_list("seat__org__name", "percent")) == [
            ("Example Org", 13)
        ]
        assert Account.objects.get().hide_costs == "hide"


def test_an_early_reset_of_the_week_is_borne_out_by_use_that_moves_only_the_short_window():
    mine, week_ends = account(), T0 + timedelta(days=3)

    def pushed(at, short, week):
        push(mine, five_hour(short, RESET), weekly(week, week_ends), at=minute(at), org=HASHED)
        return current()

    pushed(0, 40, 100)
    assert pushed(1, 0, 0) == pushed(2, 0, 0) == {"five_hour": 40, "seven_day": 100}
    assert pushed(3, 2, 0) == {"five_hour": 2, "seven_day": 0}
