"""The use of the seats on a vendor's roster, from the days that an org key reports. They have no quota to go by."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

from django.db.models import Count, Max, Min, OuterRef, QuerySet, Subquery

from openusage_web.advice.plan_since import on_present_plan
from openusage_web.advice.verdicts import RECENT_DAYS, Usage
from openusage_web.bill.models import Stretch
from openusage_web.history.models import Seat
from openusage_web.install.bulk_sql import among
from openusage_web.ledger.models import USED, Entry, Feed, Route, day_of

_ONE_DAY = timedelta(days=1)


def roster_usages(seats: QuerySet[Seat], changes: Mapping[str, date], first: date, today: date) -> Iterator[Usage]:
    """The use of each seat on a roster, in four queries. A finished day that was read without use is idle."""
    first_seen = Stretch.objects.filter(billed__seat=OuterRef("pk")).order_by("pk").values("first")[:1]
    rows = list(
        seats.values_list("pk", "identity", "account", "account__created_at", "last_active_at", Subquery(first_seen))
    )
    ids = among(row[0] for row in rows)
    of_accounts = Feed.objects.filter(seat__account__in=among({row[2] for row in rows}), route=Route.ORG_KEY)
    read = of_accounts.values_list("seat__account").annotate(Min("began"), Max("until"))
    spans = {pk: (day_of(began), day_of(until)) for pk, began, until in read}
    seat_of = dict(Feed.objects.filter(seat__in=ids, route=Route.ORG_KEY).values_list("pk", "seat"))
    recently = today - timedelta(days=RECENT_DAYS - 1)
    identities = {row[0]: row[1] for row in rows}
    counted = on_present_plan("feed", {pk: identities[seat] for pk, seat in seat_of.items()}, changes, first)
    used = Entry.objects.filter(USED, counted).values_list("feed")
    days = {seat_of[pk]: rest for pk, *rest in used.annotate(Count("day", distinct=True), Max("day"))}
    for pk, identity, account, connected, last_active, seen in rows:
        start, end = spans.get(account, (today, today))
        # Someone who joined the roster later had no seat before.
        start = max(start, seen) if seen and seen > connected.date() + _ONE_DAY else start
        changed = changes.get(identity)
        start = max(start, changed + _ONE_DAY) if changed else start
        used_days, last_used = days.get(pk, (0, None))
        last_used = max(filter(None, [last_used, last_active and last_active.date()]), default=None)
        known = max(0, (min(end, today) - max(start, first)).days)
        idle_from = max(start, recently, last_used + _ONE_DAY if last_used else start)
        usage = Usage(pk, today, changed, used_days, max(0, known - used_days), identity=identity, known_since=start)
        usage.recent_idle_days, usage.last_used = max(0, (min(end, today) - idle_from).days), last_used
        yield usage


def last_reported_use(seat_ids: list[int]) -> dict[int, date]:
    """The last day with use, however long ago."""
    used = Entry.objects.filter(USED, feed__seat__in=among(seat_ids), feed__route=Route.ORG_KEY)
    return dict(used.values_list("feed__seat").annotate(Max("day")))
