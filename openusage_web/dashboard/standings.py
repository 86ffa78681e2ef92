"""Every visible seat's state from one small query, so that a team of 500 is ranked without building its tiles."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from django.db.models import BooleanField, ExpressionWrapper, Q, QuerySet

from openusage_web.accounts.models import HEALTHY, Account
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.states import State, rank_of, state_of
from openusage_web.history import stored_condition
from openusage_web.history.models import Seat
from providers.sources.registry import SOURCES

_KEPT = ("work", "worst", "hits_at", "stale", "present")
#: For `only`: members' own seats and the figures of whole orgs, without the people whom team accounts report.
NOT_REPORTED = Q(seats=None) | Q(seats__subject="")


class Standing(NamedTuple):
    account_id: int
    #: Null for an account that has no figures.
    seat_id: int | None
    org_id: int | None
    provider: str
    state: State
    worst: float | None
    #: When it first hits a cap, in Unix seconds, if it will.
    hits_at: float | None = None
    #: A value of `gauges.work.Work`. Empty when nothing is current.
    work: str = ""
    #: Its laptops have not reported it for weeks.
    retired: bool = False
    #: Shared by the accounts that report one seat.
    identity: str = ""
    person_id: int | None = None
    #: A team account reports it about a person or a key.
    reported: bool = False
    private: bool = False
    #: The member whose own it is, or about whom it is reported.
    member_id: int | None = None
    #: False for someone on a vendor's roster who has no limit to show, and so is not known to be fine.
    has_gauges: bool = True

    def is_in(self, state: str) -> bool:
        """Whether it is in a `State`, or in one of `states.WORK_STATES`, which can hold beside it."""
        if state == State.OK:
            return self.state is State.OK and self.has_gauges
        return state in (self.state, self.work)


def standings(lens: Lens, accounts: QuerySet[Account] | None = None, only: Q | None = None) -> list[Standing]:
    """The standing of each visible seat, most urgent first.

    `accounts` narrows `lens.accounts()`, and `only` their rows, as `NOT_REPORTED` does.
    """
    # Where `accounts` is narrowed by its seats, that join must not be the one whose rows are read.
    accounts = lens.accounts() if accounts is None else Account.objects.filter(pk__in=accounts.values("pk"))
    visible = lens.reported("seats__")
    return _ranked(lens, accounts.filter(Q(seats=None) | visible if visible else Q(), only or Q()))


def unfiltered_standings(lens: Lens) -> list[Standing]:
    """The standing of every seat, even those that the lens hides.

    Only for `board`, which divides them among viewers.
    """
    return _ranked(lens, Account.objects.all())


def _ranked(lens: Lens, accounts: QuerySet[Account]) -> list[Standing]:
    rows = list(
        accounts.values_list(
            "seats",
            _is(stored_condition.outdated(lens.now, "seats__")),
            *(f"seats__{name}" for name in _KEPT),
            *("pk", "provider", "paused", "status", "member", "collected", "private"),
            *(f"seats__{name}" for name in ("org", "identity", "person", "person__member", "subject", "active")),
            _is(Q(collected=True, seats__read_at__isnull=False)),
        )
    )
    judged = _judged_again(lens, [row[0] for row in rows if row[0] and row[1]])
    found, without_figures, is_paused = [], {}, cache(lens.is_paused)
    for row in rows:
        seat_id = row[0]
        work, worst, hits_at, stale, has_gauges = judged.get(seat_id) or row[2:7]
        account_id, provider, paused, status, member_id, collected, private = row[7:14]
        org_id, identity, person_id, holder, subject, active, was_pushed = row[14:]
        # Someone on a vendor's roster has a seat, even if it has no limit to show.
        present = has_gauges or bool(active)
        paused, troubled = is_paused(provider, paused=paused), status not in HEALTHY
        if paused:
            work, worst, hits_at = "", None, None
        state = state_of(work, paused=paused, at_risk=bool(hits_at), troubled=troubled or stale, has_figures=present)
        if present:
            whose = identity, person_id, bool(subject), private, holder if subject else member_id, has_gauges
            found.append(Standing(account_id, seat_id, org_id, provider, state, worst, hits_at, work, False, *whose))
        elif subject or (collected and member_id is None):
            continue
        elif was_pushed or account_id not in without_figures:
            without_figures[account_id] = Standing(
                account_id, None, None, provider, state, None, retired=was_pushed, private=private, member_id=member_id
            )
    with_figures = {each.account_id for each in found}
    found += (each for account_id, each in without_figures.items() if account_id not in with_figures)
    return sorted(found, key=urgency)


def standings_of_member(lens: Lens, member_id: int) -> list[Standing]:
    """The standings of a member's own accounts, and of the seats that the organization reports for them."""
    return _standings_of(lens, Q(member=member_id), Q(person__member=member_id))


def standings_of_person(lens: Lens, person_id: int) -> list[Standing]:
    return _standings_of(lens, Q(member__person=person_id), Q(person=person_id))


def _standings_of(lens: Lens, owned: Q, held: Q) -> list[Standing]:
    seats = Seat.objects.filter(held)
    accounts = lens.accounts().filter(owned | Q(pk__in=seats.values("account")))
    return standings(lens, accounts, Q(seats=None) | Q(seats__in=seats))


def once_each(ranked: Sequence[Standing]) -> list[Standing]:
    """One standing for each seat, however many accounts report it: that of the oldest account that is current."""
    best: dict[str, Standing] = {}
    for each in ranked:
        if each.identity and (rival := best.setdefault(each.identity, each)) is not each:
            best[each.identity] = min(rival, each, key=partial(_precedence, floor=min(_fill(rival), _fill(each))))
    return [each for each in ranked if not each.identity or best[each.identity] is each]


def _fill(each: Standing) -> float:
    return each.worst or 0


def _precedence(each: Standing, floor: float) -> tuple[bool, bool, int, int]:
    # A member's own account knows more of their windows than the organization does, unless a source's limit stops
    # them. Telemetry tells of the same windows, which only rise, so it is the newer where it is the fuller.
    knows_more = each.state is State.BLOCKED if each.provider in SOURCES else _fill(each) > floor
    route = 0 if not each.reported else -1 if knows_more else 1
    return not each.work, each.state in (State.ATTENTION, State.PAUSED), route, each.account_id


def _is(condition: Q) -> "ExpressionWrapper[Q]":
    return ExpressionWrapper(condition, BooleanField())


def _judged_again(lens: Lens, seat_ids: list[int]) -> dict[int, list[Any]]:
    seats = list(Seat.objects.filter(pk__in=seat_ids).only("verdict", "metered")) if seat_ids else []
    stored_condition.judge(seats, lens.now)
    return {seat.pk: [getattr(seat, name) for name in _KEPT] for seat in seats}


def urgency(each: Standing) -> tuple[int, float, float, int, int]:
    """The order of seats: lower is more urgent."""
    worst = -1 if each.worst is None else each.worst
    hits_at = each.hits_at if each.state is State.AT_RISK else None
    return rank_of(each.state, each.work), hits_at or 0, -worst, each.account_id, each.seat_id or 0


def count_seats(among: Iterable[Standing]) -> int:
    """Count seats, without the tile that a team account has for its org as a whole."""
    return sum(each.reported or each.member_id is not None for each in among)


def count_in(state: str, among: Iterable[Standing]) -> int:
    return sum(each.is_in(state) for each in among)


def known_count_in(state: str, among: Sequence[Standing]) -> int | None:
    """How many seats are in a state. None if that takes a current figure, and none of them has one."""
    is_known = state == State.ATTENTION or not among or any(each.work for each in among)
    return count_in(state, among) if is_known else None
