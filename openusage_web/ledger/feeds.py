"""Entering what readings say of money and tokens, and what becomes of a feed when its account goes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from django.db.models import Min, Q

from openusage_web.accounts.models import Account
from openusage_web.gauges.units import DAY
from openusage_web.history.models import Metric, Seat, epoch
from openusage_web.history.placing import is_named
from openusage_web.history.record import SeatUpdate
from openusage_web.install.bulk_sql import Rows
from openusage_web.ledger import counters_and_balances, pools, team_account_days
from openusage_web.ledger.counters_and_balances import Level
from openusage_web.ledger.models import COUNTS, REPORTED, Entry, Feed, Method, Route, day_of, start_of
from openusage_web.people.models import Person
from providers.kit.readings import DayUsage, is_money

#: Providers revise a day for this long after it has ended.
REVISED_FOR = timedelta(days=3)
#: A day that a report lacked is asked for until it is this old.
ASKED_AGAIN_FOR = timedelta(days=45)
_ONE_DAY = timedelta(days=1)


def method_of(metric: Metric) -> Method | None:
    """How a metric tells of money spent, if it does."""
    if not is_money(metric.unit):
        return None
    if metric.used is not None:
        return Method.COUNTER if metric.spend else None
    return None if metric.remaining is None else Method.BALANCE


def new_feed(seat: Seat, route: Route, method: Method, key: str, currency: str, at: int) -> Feed:
    """An unsaved feed of a seat."""
    feed = Feed(seat=seat, provider=seat.account.provider, route=route, method=method, key=key, currency=currency)
    feed.began, feed.until, feed.metered = at, at, seat.metered
    follow_seat(feed, seat)
    return feed


def seatless_feed(
    person: Person, provider: str, route: Route, method: Method, key: str, currency: str, at: int
) -> Feed:
    """An unsaved feed of use that is a person's but no seat's, such as that on an API key."""
    own = seatless_identity(person, provider)
    kind = {"route": route, "method": method, "key": key, "currency": currency}
    return Feed(person=person, provider=provider, identity=own, pool=own, began=at, until=at, **kind)


def seatless_identity(person: Person, provider: str) -> str:
    return f"{provider} of {person.pk}"


def follow_seat(feed: Feed, seat: Seat) -> None:
    feed.person_id, feed.identity, feed.pool = seat.person_id, seat.identity, seat.pool
    feed.plan_changed, feed.metered = feed.plan_changed or feed.metered != seat.metered, seat.metered


def follow_metric(feed: Feed, metric: Metric) -> None:
    feed.label, feed.shared, feed.spend, feed.detail = metric.label, metric.shared, metric.spend, metric.detail
    feed.window_seconds, feed.fresh_until = metric.window_seconds, int(metric.fresh_until.timestamp())


def level_of(feed: Feed) -> Level | None:
    return None if feed.level is None else Level(feed.until, feed.level, feed.resets_at)


def begin_level(feed: Feed, entries: counters_and_balances.Entries, first: Level) -> Level:
    """Enter a feed's first reading. It is a starting point, though a counter also tells of its period so far."""
    if feed.method != Method.COUNTER or not (first.resets_at and feed.window_seconds):
        return counters_and_balances.begin(entries, first)
    opened = first.resets_at - feed.window_seconds
    if day_of(opened) == day_of(first.at):
        feed.began = opened
        return counters_and_balances.begin(entries, first, first.value, whole_day=opened % DAY == 0)
    if opened == start_of(day_of(first.at).replace(day=1)):
        feed.earlier = first.value
    return counters_and_balances.begin(entries, first)


def restart_level(feed: Feed, entries: counters_and_balances.Entries, old: Level, new: Level) -> Level:
    """Enter the first reading of a credential that may be another account's: the jump to it is no spend."""
    own_counter = feed.method == Method.COUNTER and not feed.shared
    spent = counters_and_balances.first_spend(old, feed.window_seconds, new) if own_counter else Decimal(0)
    counters_and_balances.close(entries, old, day_of(new.at), sure=False)
    return counters_and_balances.begin(entries, new, spent)


def revised_from(now: datetime) -> date:
    """The first day that a provider may still revise."""
    return now.date() - REVISED_FOR


def read_from(account_ids: Iterable[int], now: datetime) -> dict[int, date]:
    """For each account that reports by day, the first day that it has to read again."""
    reports = Feed.objects.filter(seat__account__in=account_ids, route=Route.CREDENTIAL, read_through__isnull=False)
    found = (
        reports.filter(replaced=False, seat__present=True).values_list("seat__account").annotate(Min("read_through"))
    )
    return {pk: min(through + _ONE_DAY, now.date()) - REVISED_FOR for pk, through in found}


def record(updates: Sequence[SeatUpdate]) -> None:
    """Enter the money and tokens of a batch of readings."""
    chosen = [each for each in updates if not each.seat.subject and (each.rekeyed or _tells_of_money(each))]
    if chosen:
        batch = _Batch(chosen)
        for update in chosen:
            batch.enter(update)
        batch.save()


def _tells_of_money(update: SeatUpdate) -> bool:
    return bool(update.reading.days or update.reading.covered) or any(map(method_of, update.metrics.values()))


def _follows_another(feed: Feed, seat: Seat) -> bool:
    """Whether the account had this figure under an earlier credential, in another seat."""
    earlier = Feed.objects.filter(seat__account=seat.account_id, key=feed.key, route=Route.CREDENTIAL)
    return earlier.exclude(seat__credential=seat.credential).exists()


class _Batch:
    """The feeds and entries that some readings touch, read and written together."""

    def __init__(self, updates: Sequence[SeatUpdate]) -> None:
        self._feeds, self._entries = Rows[Feed](), Rows[Entry]()
        self._of_seat: dict[int | None, list[Feed]] = defaultdict(list)
        self._days: dict[int, dict[date, dict[str, Entry]]] = defaultdict(lambda: defaultdict(dict))
        self._to_match: list[Feed] = []
        by_seat, wanted = {update.seat.pk: update for update in updates}, defaultdict(list)
        for feed in Feed.objects.filter(seat__in=list(by_seat), replaced=False):
            self._of_seat[feed.seat_id].append(self._feeds.track(feed))
            if feed.route == Route.CREDENTIAL:
                update = by_seat[feed.seat_id or 0]
                days = [day_of(feed.until), update.at.date()]
                if feed.method == Method.REPORT:
                    days += [feed.read_through or days[0], *update.reading.covered[:1]]
                    days += (usage.day for usage in update.reading.days)
                wanted[min(days)].append(feed.pk)
        if wanted:
            ranges = (Q(feed__in=ids, day__gte=first) for first, ids in wanted.items())
            for entry in Entry.objects.filter(Q(*ranges, _connector=Q.OR)):
                self._days[entry.feed_id][entry.day][entry.model] = self._entries.track(entry)

    def enter(self, update: SeatUpdate) -> None:
        seat, feeds = update.seat, self._of_seat[update.seat.pk]
        for feed in feeds:
            moved = feed.scope != (seat.pool if feed.shared else seat.identity)
            feed.replaced = update.replaced and moved and feed.route == Route.CREDENTIAL
            if feed.replaced:
                feed.ended = True
            else:
                follow_seat(feed, seat)
        if update.reading.days or update.reading.covered:
            self._enter_report(update)
        # A counter beside a report is the sum of that report, told late, so it has nothing to add.
        by_day = any(feed.method == Method.REPORT and feed.route == Route.CREDENTIAL for feed in feeds)
        for metric in update.metrics.values():
            method = method_of(metric)
            if method and not (by_day and method is Method.COUNTER) and metric.observed_at == update.at:
                self._enter_level(update, metric, method)
        for feed in feeds:
            if feed.method != Method.REPORT and (metric := update.metrics.get(feed.key)):  # type: ignore[assignment]
                goes_on = (method_of(metric), metric.unit) == (feed.method, feed.currency) and not metric.retired_at
                feed.ended = feed.replaced or not goes_on or (by_day and feed.method == Method.COUNTER)

    def save(self) -> None:
        self._feeds.save()
        self._entries.save()
        for feed in self._to_match:
            pools.discover_by_days(feed)

    def _feed(self, update: SeatUpdate, method: Method, key: str, currency: str) -> tuple[Feed, Feed | None]:
        """The seat's feed of this kind and, if that is new, the one that it replaces."""
        feeds = self._of_seat[update.seat.pk]
        kind = (Route.CREDENTIAL, method, key, currency)
        alike = [feed for feed in feeds if (feed.route, feed.method, feed.key, feed.currency) == kind]
        if alike and not alike[-1].replaced:
            return alike[-1], None
        feed = new_feed(update.seat, *kind, int(update.at.timestamp()))
        feed.replaces = bool(alike)
        feed.save()
        feeds.append(self._feeds.track(feed))
        return feed, alike[-1] if alike else None

    def _entry(self, feed: Feed, day: date, model: str = "") -> Entry:
        entries = self._days[feed.pk][day]
        if model not in entries:
            entries[model] = self._entries.add(Entry(feed_id=feed.pk, day=day, model=model, metered=feed.metered))
        return entries[model]

    def _enter_level(self, update: SeatUpdate, metric: Metric, method: Method) -> None:
        feed, predecessor = self._feed(update, method, metric.key, metric.unit)
        follow_metric(feed, metric)
        at, balance = int(update.at.timestamp()), method is Method.BALANCE
        seen = Level(at, (metric.remaining if balance else metric.used) or Decimal(0), epoch(metric.resets_at))

        def entries(day: date) -> Entry:
            return self._entry(feed, day)

        if before := level_of(feed):
            gap = at - before.at > max(counters_and_balances.SHORTEST_GAP, update.observed.fresh_for.total_seconds())
            # The clock may have been set back.
            level = counters_and_balances.enter(
                entries, before._replace(at=min(before.at, at)), seen, balance=balance, gap=gap
            )
        elif predecessor and (old := level_of(predecessor)):
            level = restart_level(feed, entries, old, seen)
        elif update.observed.reconnected and _follows_another(feed, update.seat):
            # What it shows so far is another org's past or, if its org is still unnamed, what the old seat counted.
            feed.replaces, level = True, counters_and_balances.begin(entries, seen)
        else:
            level = begin_level(feed, entries, seen)
        feed.until, feed.level, feed.resets_at = level

    def _enter_report(self, update: SeatUpdate) -> None:
        reading, at = update.reading, int(update.at.timestamp())
        money = next((metric for metric in reading.metrics if metric.spend and is_money(metric.unit)), None)
        currency = reading.days[0].currency if reading.days else money.unit if money else "USD"
        feed, predecessor = self._feed(update, Method.REPORT, "", currency)
        feed.label, feed.shared = (money.label, money.shared) if money else (feed.label or "Spend", True)
        feed.fresh_until = at + int(update.observed.fresh_for.total_seconds())
        by_day = defaultdict(list)
        for usage in reading.days:
            by_day[usage.day].append(usage)
        covered = set(reading.covered) or {usage.day for usage in reading.days if usage.spend is not None}
        for day in sorted(covered | by_day.keys()):
            self._enter_day(feed, day, by_day[day], at, covered=day in covered)
        if not covered:
            return
        if predecessor and predecessor.read_through:
            feed.read_through = predecessor.read_through
        # What was neither read to its end before nor can be read now is missing.
        through = min(max(covered), update.at.date() - _ONE_DAY)
        day = (feed.read_through or min(covered) - _ONE_DAY) + _ONE_DAY
        while day < max(covered):
            entries = () if day in covered else self._days[feed.pk][day].values() or [self._entry(feed, day)]
            for entry in entries:
                entry.complete = entry.complete and entry.closed
                if not entry.complete and update.at.date() - day < ASKED_AGAIN_FOR:
                    through = min(through, day - _ONE_DAY)
            day += _ONE_DAY
        until = min(at, start_of(max(covered)) + DAY)
        if day_of(until) != day_of(feed.until) or feed.read_through is None or predecessor:
            self._to_match.append(feed)
        feed.began, feed.until, feed.read_through = min(feed.began, start_of(min(covered))), until, through

    def _enter_day(self, feed: Feed, day: date, usages: Sequence[DayUsage], at: int, *, covered: bool) -> None:
        """Enter one day of a provider's report.

        Providers revise recent days, so a covered day's money is replaced. Counts that it lacks are kept.
        """
        stored = self._days[feed.pk][day]
        had_money = any(entry.cost is not None for entry in stored.values())
        if covered:
            for entry in stored.values():
                entry.cost = entry.unbilled = None
        for usage in usages:
            entry = self._entry(feed, day, usage.model)
            if covered or not had_money:
                entry.cost, entry.unbilled = usage.spend, usage.unbilled
            for name in COUNTS if usage.tokens is not None else ():
                setattr(entry, name, getattr(usage, name))
        if covered and all(entry.cost is None for entry in stored.values()):
            self._entry(feed, day).cost = Decimal(0)
        if covered or not had_money:
            closed = covered and at >= start_of(day) + DAY
            for entry in stored.values():
                # A finished day's rows stay as they are from poll to poll, which saves writing them.
                entry.complete, entry.closed, entry.until = covered, closed, start_of(day) + DAY if closed else at


def end_feeds(account: Account, *, keep_own: bool) -> None:
    """Detach the feeds that outlive an account which is about to be deleted. The others go with it.

    What an org spent is kept. So is the member's own spend if `keep_own`, without their name. Nothing private is.
    """
    if account.of_team:
        team_account_days.detach(account)
    if account.private or account.of_team:
        return
    links = pools.Links.load()
    for feed in Feed.objects.filter(seat__account=account, route=Route.CREDENTIAL, spend=True).select_related("seat"):
        colleagues = Feed.objects.filter(shared=True, pool__in=links.same_as(feed.pool)).exclude(person=feed.person_id)
        of_org = feed.shared and (is_named(feed.pool) or feed.method == Method.REPORT or colleagues.exists())
        if feed.seat and (of_org or keep_own):
            feed.former_account, feed.former_org_id, feed.hide_costs = account.pk, feed.seat.org_id, account.hide_costs
            feed.seat, feed.person, feed.ended = None, None, True
            feed.save()


def end_own_use(person: Person) -> None:
    """Delete what a person who is leaving used outside any seat."""
    Feed.objects.filter(person=person, seat=None).exclude(route__in=REPORTED).delete()
