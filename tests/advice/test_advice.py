from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from openusage_web.advice.digest import weekly_digest
from openusage_web.advice.heat import team_burn
from openusage_web.advice.seats import in_detail, seat_usages
from openusage_web.advice.verdicts import Verdict
from openusage_web.dashboard.lens import Lens
from openusage_web.history.record import record
from openusage_web.ledger import rebuild
from openusage_web.ledger.models import SeatDay
from tests.support.team import account, extra_usage, five_hour, member, money, opus, poll, reading, signed_in, weekly

pytestmark = pytest.mark.django_db
#: A Wednesday.
NOW = datetime(2026, 6, 17, 18, tzinfo=UTC)
LATER = NOW + timedelta(days=1)


@pytest.fixture(autouse=True)
def _now():
    with time_machine.travel(NOW, tick=False):
        yield


def ago(hours):
    return NOW - timedelta(hours=hours)


def watch(of, *polls, **fields):
    """Each poll is its age in hours and its metrics, with no gap between them."""
    for hours, *metrics in polls:
        record(of, [reading(*metrics, **fields)], ago(hours), fresh_for=timedelta(days=40))
    return of


def unused(owner=None, **fields):
    return watch(account(owner, **fields), (480, five_hour(0, ago(475))), (0, five_hour(0, ago(-5))))


def only_usage():
    """As the polls entered it, which must also be what an upgrade builds from their runs."""
    (usage,) = seat_usages(Lens(None))
    rebuild.build([usage.seat_id])
    assert seat_usages(Lens(None)) == [usage]
    return usage


def test_overlapping_caps_count_once_and_the_open_cycle_counts():
    watch(
        account(),
        (10, five_hour(50, ago(6)), weekly(90, LATER)),
        (8, five_hour(100, ago(6)), weekly(95, LATER)),
        (7, five_hour(100, ago(6)), weekly(100, LATER)),
        (5, five_hour(0, ago(0)), weekly(100, LATER)),
    )
    usage = only_usage()
    assert (usage.caps, usage.blocked_seconds) == (2, 8 * 3600)
    (advice,) = in_detail(Lens(None), [usage])
    assert advice.windows == [("5-hour", 1, 1, 100), ("Weekly", 1, 1, None)]


def test_a_block_lasts_until_the_reset_though_readings_stop():
    seat = poll(account(), five_hour(100, ago(47)), at=ago(50))
    assert only_usage().blocked_seconds == 3 * 3600
    poll(seat, five_hour(4, ago(-2)))
    assert only_usage().blocked_seconds == 3 * 3600


def test_days_without_readings_are_unknown():
    seat = account()
    for hours in (400, 200, 0):
        poll(seat, weekly(20, LATER), at=ago(hours))
    assert only_usage().known_days == 0


def test_a_rise_makes_a_day_used_and_a_reset_does_not():
    watch(
        account(),
        (114, weekly(10, ago(30))),
        (80, weekly(10, ago(30))),
        (79, weekly(11, ago(30))),  # the only rise of its day, and a run that outlasts it
        (31, weekly(11, ago(30))),
        (29, weekly(0, ago(-139))),
        (3, weekly(0, ago(-165))),
        (2, weekly(5, ago(-165))),
        (1, weekly(4, ago(-165))),
    )
    assert (only_usage().used_days, only_usage().idle_days) == (2, 3)
    assert list(SeatDay.objects.order_by("day").values_list("used", flat=True)) == [False, True, False, False, True]


def test_days_at_the_cap_are_not_idle():
    watch(account(), (100, weekly(100, LATER)), (0, weekly(100, LATER)))
    assert (only_usage().idle_days, only_usage().known_days) == (0, 5)


def test_a_pool_of_the_org_is_not_the_seats_and_two_credentials_are_one_seat():
    pool = money(used=50, limit=50, percent=100.0, shared=True)
    for _ in range(2):
        poll(account(), five_hour(10), pool, holder="user-1")
    poll(account(provider="anthropic_api"), pool, metered=True)
    assert (only_usage().caps, only_usage().blocked_seconds) == (0, 0)


def test_only_time_that_stops_all_work_is_blocked_and_extra_usage_counts_apart():
    watch(
        account(),
        (30, five_hour(5, ago(26)), opus(100, LATER), extra_usage(50, 50)),
        (10, five_hour(100, ago(6)), opus(100, LATER), extra_usage(10, 100)),
        (7, five_hour(100, ago(6)), opus(100, LATER), extra_usage(100, 100)),
        (0, five_hour(3, ago(-4)), opus(100, LATER), extra_usage(100, 100)),
    )
    usage = only_usage()
    assert (usage.caps, usage.overflow_seconds, usage.blocked_seconds) == (1, 3 * 3600, 3600)


def test_advice_judges_the_present_plan_only():
    seat = account()
    for hours in range(480, 288, -24):
        watch(seat, (hours, five_hour(100, ago(hours - 2))), plan="Pro")
    assert only_usage().verdict is Verdict.TOO_SMALL
    watch(seat, (280, five_hour(20, ago(278))), plan="Max 20x")
    assert only_usage().evidence == "0 of the 7 days needed on this plan"
    watch(seat, *((hours, five_hour(20, ago(hours - 2))) for hours in range(240, -1, -24)), plan="Max 20x")
    assert (only_usage().verdict, only_usage().evidence) == (Verdict.FITS, "never above 20%")


def test_the_heat_map_is_in_the_viewers_zone_and_skips_gaps_and_private_seats():
    def polls(step):
        return [(4 - n / 2, five_hour(10 + step * n, ago(0)), weekly(10 + n, LATER)) for n in range(3)]

    owner = member()
    watch(account(), *polls(5))
    watch(account(owner, private=True), *polls(20))
    poll(poll(account(), five_hour(10, ago(0)), at=ago(4)), five_hour(90, ago(0)), at=ago(3))
    assert team_burn(Lens(None))[2][13:17] == [None, 5, 5, None]
    assert team_burn(Lens(owner))[2][13:17] == [None, 25, 25, None]
    with timezone.override("Asia/Kolkata"):
        assert team_burn(Lens(None))[2][18:22] == [None, 5, 5, None]


def test_the_digest_names_a_few_seats_and_no_private_one():
    assert weekly_digest(Lens(None)) == []
    for number in range(6):
        unused(member(email=f"idle{number}@example.com"))
    unused(member(email="a-private@example.com"), private=True)
    poll(account(), five_hour(10))
    lines = weekly_digest(Lens(None))
    assert lines[:2] == [
        "Seats over the last 30 days. Unused: 6 · Too little history: 1",
        "Unused: idle0@example.com (Codex · Example Org · Plus): no use on any of 20 known days.",
    ]
    assert lines[6:] == ["Unused: 1 more on the Advice page."]


def test_the_page_filters_and_keeps_names_as_text():
    client = signed_in(member("viewer"))
    assert "No gauges yet" in client.get("/advice/").text
    unused(member(name="<script>x"))
    poll(account(member(email="new@example.com")), five_hour(10))
    text = client.get("/advice/?verdict=unused").text
    assert "&lt;script&gt;x" in text
    assert "new@example.com" not in text
    assert "new@example.com" in client.get("/advice/?verdict=nonsense&page=x").text
    assert "Show all seats" in client.get("/advice/?verdict=fits").text


def test_queries_do_not_grow_with_the_team():
    client, counts = signed_in(member()), []
    for seats in (1, 30):
        for _ in range(seats):
            unused()
        with CaptureQueriesContext(connection) as queries:
            page = client.get("/advice/").context["page"]
        counts.append(len(queries))
    assert (len(page), page.paginator.count, counts[0]) == (25, 31, counts[1])
