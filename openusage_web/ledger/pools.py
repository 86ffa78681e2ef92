"""Pools that are one lot of money although their provider does not say so: finding them, and what is known of them.

Each finding is stored as a `PoolLink` and never looked for again, so no total depends on which history is still there.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from django.db.models import Q, QuerySet, Sum

from openusage_web.gauges.work import Role
from openusage_web.history.models import Metric, Seat, Snapshot
from openusage_web.history.placing import NAMED_POOL, is_named
from openusage_web.history.record import SeatUpdate
from openusage_web.ledger.models import Entry, Feed, Method, PoolLink, Route, day_of
from openusage_web.ledger.same_money import Stretch, same_days, same_money
from providers.kit.readings import is_money

BY_FIGURES = "the same figures at the same times"
BY_RECONNECTING = "one key in the place of the other"
BY_KEY = "the same login or key"
BY_ADMIN = "an admin's word"
#: How many of a figure's last runs are compared, and with how many other pools at a time.
_RUNS = 60
_NEIGHBOURS = 3
_BUSY_WITHIN = timedelta(hours=1)
_DAYS_COMPARED = timedelta(days=45)


class Links:
    """All that is known of pools, read once."""

    def __init__(self, links: Iterable[PoolLink]) -> None:
        self.all = list(links)
        self._joined_to: dict[str, str] = {}
        for link in self.all:
            if link.kind == PoolLink.Kind.SAME:
                self._join(link.pool, link.other)

    @classmethod
    def load(cls) -> "Links":
        return cls(PoolLink.objects.order_by("pk"))

    def root(self, pool: str) -> str:
        """The one name of all the pools that are the same as this one."""
        while pool in self._joined_to:
            pool = self._joined_to[pool]
        return pool

    def same_as(self, pool: str) -> set[str]:
        root = self.root(pool)
        return {root, *(each for each in self._joined_to if self.root(each) == root)}

    def wholes(self) -> dict[str, str]:
        """For each pool that is part of another, that other. Both by their roots."""
        parts = ((self.root(link.pool), self.root(link.other)) for link in self.all if link.kind == PoolLink.Kind.PART)
        return {part: whole for part, whole in parts if part != whole}

    def are_settled(self, one: str, other: str) -> bool:
        """Whether it is known how two pools are related, or that they are not."""
        pair = {self.root(one), self.root(other)}
        others = (link for link in self.all if link.kind != PoolLink.Kind.SAME)
        return len(pair) == 1 or any({self.root(link.pool), self.root(link.other)} == pair for link in others)

    def add(self, pool: str, other: str, kind: PoolLink.Kind, reason: str = "") -> None:
        link = PoolLink(pool=pool, other=other, kind=kind, reason=reason)
        # Two workers may find the same pair.
        PoolLink.objects.bulk_create([link], ignore_conflicts=True)
        self.all.append(link)
        if kind == PoolLink.Kind.SAME:
            self._join(pool, other)

    def _join(self, pool: str, other: str) -> None:
        if (ours := self.root(pool)) != (theirs := self.root(other)):
            self._joined_to[ours] = theirs


def separate(pools: Iterable[str]) -> None:
    """Undo what joins these pools to others, and keep them from being joined again by their figures."""
    pools = list(pools)
    PoolLink.objects.filter(Q(pool__in=pools) | Q(other__in=pools)).update(kind=PoolLink.Kind.APART, reason=BY_ADMIN)


def follow_new_keys(updates: Sequence[SeatUpdate]) -> None:
    """Carry links and feeds over when a seat's `identity` or `pool` changes under the same credential."""
    for update in updates:
        if update.read_before and not update.replaced:
            seat, (identity, pool, _) = update.seat, update.keys_before
            if identity != seat.identity:
                Seat.objects.filter(identity=identity).update(identity=seat.identity)
                Feed.objects.filter(identity=identity).update(identity=seat.identity)
            if pool != seat.pool and not is_named(pool) and any(each.shared for each in update.metrics.values()):
                Links.load().add(pool, seat.pool, PoolLink.Kind.SAME, BY_KEY)
        elif update.replaced and update.seat.org.identified and not update.reading.org_is_certain:
            _rejoin_unnamed(update.seat)


def _rejoin_unnamed(seat: Seat) -> None:
    """Give a seat what its new credential reported before it named the org, which went to a seat without one."""
    unnamed = Seat.objects.filter(account=seat.account_id, credential=seat.credential, org__identified=False)
    Feed.objects.filter(seat__in=unnamed, replaced=False).update(identity=seat.identity, pool=seat.pool)


def discover_among(updates: Sequence[SeatUpdate]) -> None:
    """Compare each org-wide amount that has just changed with the unnamed pools that stand at the same amount."""
    moved = [
        step.metric
        for update in updates
        if not is_named(update.seat.pool)
        for step in update.steps
        if step.moved and _is_comparable(step.metric)
    ]
    if not moved:
        return
    amounts = [_amount(metric) for metric in moved]
    equal = _unnamed().filter(Q(used__in=amounts) | Q(remaining__in=amounts), key__in={each.key for each in moved})
    others = list(equal.exclude(pk=moved[0].pk) if len(moved) == 1 else equal)
    pairs = [(ours, theirs) for ours in moved for theirs in others if _amount(ours) == _amount(theirs)]
    _compare((ours, theirs) for ours, theirs in pairs if ours.pk != theirs.pk)


def discover_busy(now: datetime) -> None:
    """Find pools that are the same although they are spent so fast that two keys never read the same amount."""
    _compare(_neighbours(_unnamed().filter(first_seen__gte=(now - _BUSY_WITHIN).timestamp())))


def discover_in_history() -> None:
    """Compare all unnamed pools, those whose keys have long stopped too."""
    metrics = {(metric.seat_id, metric.key): metric for metric in _unnamed()}
    ended_alike = defaultdict(list)
    closings = Entry.objects.filter(feed__shared=True, feed__seat__isnull=False, closing__gt=0)
    for seat_id, key, *alike in closings.values_list("feed__seat", "feed__key", "feed__provider", "day", "closing"):
        if metric := metrics.get((seat_id, key)):
            ended_alike[key, *alike].append(metric)
    pairs = {(each, group[0]) for group in ended_alike.values() for each in group[1:]}
    _compare([*sorted(pairs, key=lambda pair: (pair[0].pk, pair[1].pk)), *_neighbours(metrics.values())])
    for feed in Feed.objects.filter(method=Method.REPORT, route=Route.CREDENTIAL, shared=True):
        discover_by_days(feed)


def discover_by_days(feed: Feed) -> None:
    """Compare an unnamed pool's report with the others of its provider."""
    if is_named(feed.pool) or not feed.shared:
        return
    alike = Feed.objects.filter(provider=feed.provider, currency=feed.currency, method=Method.REPORT, shared=True)
    # A new key may not have named its org yet, and be of the one that the old key named.
    before_it = Q(seat__account__seats=feed.seat_id, seat__present=False) if feed.seat_id else Q(pk=None)
    others = list(alike.exclude(pk=feed.pk).filter(~Q(pool__startswith=NAMED_POOL) | before_it).distinct())
    if not others:
        return
    links, totals = Links.load(), defaultdict[int, dict[date, Decimal]](dict)
    finished = Entry.objects.filter(feed__in=[feed, *others], complete=True, closed=True, cost__isnull=False)
    recent = finished.filter(day__gte=day_of(feed.until) - _DAYS_COMPARED)
    for feed_id, day, total in recent.values_list("feed", "day").annotate(Sum("cost")):
        totals[feed_id][day] = total
    for other in others:
        if not links.are_settled(feed.pool, other.pool):
            same = same_days(totals[feed.pk], totals[other.pk])
            # A key that replaces another is of the same org, unless their figures say otherwise.
            if same or (same is None and feed.seat_id is not None and feed.seat_id == other.seat_id):
                links.add(feed.pool, other.pool, PoolLink.Kind.SAME, BY_FIGURES if same else BY_RECONNECTING)


def _unnamed() -> QuerySet[Metric]:
    """The org-wide amounts of seats whose provider does not say which pool they draw on."""
    own_pool = Metric.objects.filter(shared=True).exclude(seat__pool__startswith=NAMED_POOL)
    return own_pool.exclude(used=None, remaining=None).select_related("seat__org")


def _amount(metric: Metric) -> Decimal:
    return (metric.remaining if metric.used is None else metric.used) or Decimal(0)


def _is_comparable(metric: Metric) -> bool:
    is_funds = is_money(metric.unit) or metric.unit == "credits"
    # A provider's other sums of the same money would only repeat the comparison.
    return metric.shared and is_funds and (metric.spend or metric.role != Role.INFO) and _amount(metric) != 0


def _kind(metric: Metric) -> tuple[str, str, str, bool]:
    return metric.seat.org.provider, metric.key, metric.unit, metric.used is None


def _neighbours(metrics: Iterable[Metric]) -> list[tuple[Metric, Metric]]:
    ordered = sorted(filter(_is_comparable, metrics), key=lambda metric: (_kind(metric), _amount(metric)))
    return [(ours, theirs) for at, ours in enumerate(ordered) for theirs in ordered[at + 1 : at + 1 + _NEIGHBOURS]]


def _compare(pairs: Iterable[tuple[Metric, Metric]]) -> None:
    links, tried = None, defaultdict[int, set[str]](set)
    for ours, theirs in pairs:
        if _kind(ours) != _kind(theirs) or ours.seat.pool == theirs.seat.pool:
            continue
        links = links or Links.load()
        roots, root = tried[ours.pk], links.root(theirs.seat.pool)
        if root in roots or len(roots) > _NEIGHBOURS or links.are_settled(ours.seat.pool, theirs.seat.pool):
            continue
        roots.add(root)
        until = int(min(ours.observed_at, theirs.observed_at).timestamp())
        if same_money(_stretches(ours, until), _stretches(theirs, until)):
            links.add(ours.seat.pool, theirs.seat.pool, PoolLink.Kind.SAME, BY_FIGURES)


def _stretches(metric: Metric, until: int) -> list[Stretch]:
    """A figure's last runs up to a time, as far as the present credential read them."""
    column = "remaining" if metric.used is None else "used"
    runs = Snapshot.objects.filter(metric=metric, first_seen__lte=until, last_seen__gte=metric.seat.credential_since)
    last = runs.exclude(**{column: None}).order_by("-last_seen")[:_RUNS]
    current = Stretch(metric.first_seen, int(metric.observed_at.timestamp()), _amount(metric), metric.after_gap)
    return [*map(Stretch._make, reversed(last.values_list("first_seen", "last_seen", column, "after_gap"))), current]
