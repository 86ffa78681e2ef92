"""Recording on which days each seat was held, and with which plan.

A seat is held from the day it is first seen. The day on which it changes plan is the new plan's, and the day on which
it goes is nobody's, so that no day is paid twice.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

from django.db import transaction
from django.db.models import (
    BooleanField,
    DateTimeField,
    Exists,
    ExpressionWrapper,
    F,
    Min,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
)
from django.db.models.functions import TruncDate
from django.db.models.signals import pre_delete
from django.dispatch import receiver
from django.utils import timezone

from openusage_web.accounts.models import Status
from openusage_web.bill.models import BilledSeat, Budget, Former, Stretch
from openusage_web.bill.plans import SEAT_SOURCES
from openusage_web.history.models import HeldPlan, Org, Seat
from openusage_web.history.record import SeatUpdate, seats_read
from openusage_web.history.team_account_seats import is_personal, names_same_org, rejoined
from openusage_web.install.bulk_sql import among, insert_rows, update_rows
from openusage_web.install.prepare import migrated
from openusage_web.ledger.models import USED, Entry, Route, SeatDay
from openusage_web.people.matching import name_digest
from openusage_web.people.models import Group, Person
from providers.registry import SLUGS
from providers.sources.registry import SOURCES

_AT_ONCE = 500
_FOLLOWED = ("identity", "credential_since", "plan", "metered")
#: The seats whose provider says that they have no plan any more.
CANCELLED = Q(account__status=Status.NO_PLAN, read_at__lt=F("account__status_since"))
# A seat that only laptops or telemetry report is silent when it is idle, and is paid for all the same.
_OF_PROVIDER = Q(account__provider__in=SLUGS) & (Q(present=True) | Q(account__collected=True)) & ~CANCELLED
# Whoever is taken off a vendor's roster is locked out or falls silent, so their own account never says that it is over.
_ON_ROSTERS = Seat.objects.filter(identity=OuterRef("identity"), account__provider__in=SEAT_SOURCES)
_LAST_READ = TruncDate(ExpressionWrapper(OuterRef("read_at"), DateTimeField()), tzinfo=UTC)
_TAKEN_AWAY = (
    (Q(account__status=Status.AUTH) | Q(account__collected=True))
    & Exists(_ON_ROSTERS.filter(active=False, billed__stretches__ended__gte=_LAST_READ))
    & ~Exists(_ON_ROSTERS.filter(active=True))
)
_HELD = Q(person__isnull=False) & ((_OF_PROVIDER & ~_TAKEN_AWAY) | Q(account__provider__in=SEAT_SOURCES, active=True))


@receiver(seats_read)
def on_readings(updates: Sequence[SeatUpdate], **kwargs: Any) -> None:
    """Follow all the seats of the accounts that were read, as one that has gone has no reading."""
    updates = [update for update in updates if _may_have_changed(update)]
    if days := {update.seat.account_id: update.at.date() for update in updates}:
        whole = {update.seat.account_id for update in updates if not update.seat.subject}
        read = Q(account__in=among(whole)) | Q(pk__in=among(update.seat.pk for update in updates))
        _follow(_changed(Seat.objects.filter(read)), lambda seat: days[seat.account_id])


def _may_have_changed(update: SeatUpdate) -> bool:
    """Whether a reading may have changed how its seat is held.

    False for most readings, which so cost no query. `follow_all` finds whatever else changes.
    """
    if update.read_before is None or update.read_before.date() != update.at.date():
        return True
    is_other = (
        update.rekeyed or update.replaced or update.observed.reconnected or update.seat.plan != update.plan_before
    )
    return is_other or not (update.before.present and update.after.present)


@receiver(rejoined)
def on_rejoining(seats: Sequence[Seat], **kwargs: Any) -> None:
    theirs = Seat.objects.filter(person__in=among({seat.person_id for seat in seats if seat.person_id}))
    _follow(_changed(theirs.filter(billed__isnull=False)), lambda seat: timezone.now().date())


@receiver(migrated)
def on_start(**kwargs: Any) -> None:
    follow_all(timezone.now())


def follow_all(now: datetime) -> None:
    """Record what has changed without a reading. A seat that a poll is storing is left to that poll."""
    waiting = list(_changed(Seat.objects.all()))
    for first in range(0, len(waiting), _AT_ONCE):
        with transaction.atomic():
            chosen = Seat.objects.filter(pk__in=waiting[first : first + _AT_ONCE])
            locked = list(chosen.select_for_update(skip_locked=True, no_key=True).values_list("pk", flat=True))
            _follow(_changed(Seat.objects.filter(pk__in=locked)), lambda seat: now.date())
    reach_back()


def reach_back() -> None:
    """Move the start of seats back to their first day of use, as an org key reads its past bit by bit."""
    days = Entry.objects.filter(feed__seat=OuterRef("billed__seat"), feed__route=Route.ORG_KEY)
    used = Subquery(days.filter(USED).order_by("day").values("day")[:1])
    earliest = Stretch.objects.filter(billed__reported=True).values("billed").annotate(earliest=Min("pk"))
    late = Stretch.objects.filter(pk__in=earliest.values("earliest")).annotate(used=used).filter(used__lt=F("first"))
    found = list(late.values_list("pk", "identity", "billed__seat__person", "billed__provider", "first", "used"))
    # An earlier key of the org knew the seat's plan on its own days, which a later one can only guess.
    known = defaultdict[tuple[str | int, str], list[tuple[int, date]]](list)
    columns = "pk", "identity", "billed__person", "billed__provider", "ended"
    reported = Stretch.objects.filter(billed__reported=True).exclude(ended=F("first")).values_list(*columns)
    for pk, identity, former_holder, source, ended in reported if found else ():
        # A deleted key's seat may have had the identity of an account that has gone too.
        for whose in filter(None, (identity, former_holder)):
            known[whose, source].append((pk, ended or date.max))
    moved = []
    for pk, identity, holder, source, first, used_on in found:
        earlier = [*known[identity, source], *known[holder, source]]
        day = max([used_on, *(ended for other, ended in earlier if other < pk)])
        if day < first:
            moved.append(Stretch(pk=pk, first=day))
    update_rows(moved, ["first"])


def _changed(seats: QuerySet[Seat]) -> dict[int, bool]:
    """The seats that are not as their open stretch says, by id, and whether each is held now."""
    lasting = Stretch.objects.filter(billed__seat=OuterRef("pk"), ended=None)
    alike = lasting.filter(**{name: OuterRef(name) for name in _FOLLOWED})
    # Not as a filter, which would name `_HELD` twice. Building it takes far longer than running it.
    rows = seats.values_list("pk", ExpressionWrapper(_HELD, BooleanField()), Exists(alike), Exists(lasting))
    return {pk: bool(held) for pk, held, is_alike, is_open in rows if (not is_alike if held else is_open)}


def _follow(changed: Mapping[int, bool], day_of: Callable[[Seat], date]) -> None:
    if not changed:
        return
    seats = Seat.objects.filter(pk__in=among(changed))
    stretches = Stretch.objects.filter(billed__seat__in=among(changed)).annotate(of_seat=F("billed__seat"))
    latest = {stretch.of_seat: stretch for stretch in stretches.order_by("pk")}
    new = []
    # Members' own seats first, as the reported ones take their identity from those.
    for seat in seats.select_related("account").order_by("subject"):
        if seat.pk in latest:
            _go_on(latest[seat.pk], seat, day_of(seat), held=changed[seat.pk])
        else:
            new.append(seat)
    if new:
        _begin(new, day_of)


def _stretch(billed_id: int, seat: Seat, first: date, **other: Any) -> Stretch:
    return Stretch(billed_id=billed_id, first=first, **{name: getattr(seat, name) for name in _FOLLOWED} | other)


def _go_on(latest: Stretch, seat: Seat, day: date, *, held: bool) -> None:
    day = max(day, latest.ended or latest.first)
    if seat.identity != latest.identity and seat.credential_since == latest.credential_since:
        # More has become known of the same seat. With a new credential it may be another, and the past stays as it was.
        same = Stretch.objects.filter(identity=latest.identity)
        # Its twins of the past come along, or their days would be paid twice. A twin still held has parted from it.
        parted = same.filter(ended=None).exclude(billed=latest.billed_id).exists()
        (same.filter(billed=latest.billed_id) if parted else same).update(identity=seat.identity)
        latest.identity = seat.identity
    same_terms = (latest.identity, latest.metered) == (seat.identity, seat.metered) and latest.plan in ("", seat.plan)
    goes_on = held and same_terms and latest.ended in (None, day)
    # A plan that is named for the first time has been the seat's all month. Finished months stay as they were billed.
    if goes_on and latest.plan != seat.plan and latest.first < day.replace(day=1):
        latest.ended = day = day.replace(day=1)
    elif goes_on:
        latest.plan, latest.credential_since, latest.ended = seat.plan, seat.credential_since, None
        latest.save()
        return
    latest.ended = latest.ended or day
    latest.save()
    if held:
        _stretch(latest.billed_id, seat, day).save()


def _begin(seats: Sequence[Seat], day_of: Callable[[Seat], date]) -> None:
    """Enter seats that the bill does not know yet, with as much of their past as history has."""
    ids, plans = among(seat.pk for seat in seats), defaultdict(list)
    began = dict(SeatDay.objects.filter(seat__in=ids).values_list("seat").annotate(Min("day")))
    for plan in HeldPlan.objects.filter(seat__in=ids).order_by("since", "pk"):
        plans[plan.seat_id].append(plan)
    insert_rows(
        [BilledSeat(seat=seat, provider=seat.account.provider, reported=seat.account.of_team) for seat in seats]
    )
    billed, stretches = dict(BilledSeat.objects.filter(seat__in=ids).values_list("seat", "pk")), []
    for seat in seats:
        known = [began.get(seat.pk), *(plan.since.date() for plan in plans[seat.pk])]
        first = min(filter(None, [day_of(seat), *known]))
        for plan, following in zip(plans[seat.pk], plans[seat.pk][1:], strict=False):
            if (ended := following.since.date()) > first and (plan.name or plan.metered != following.metered):
                stretches.append(
                    _stretch(billed[seat.pk], seat, first, plan=plan.name, metered=plan.metered, ended=ended)
                )
                first = ended
        stretches.append(_stretch(billed[seat.pk], seat, first))
    insert_rows(stretches)


def hold_since(billed_ids: Sequence[int], day: date) -> None:
    """Count seats from a day before they were first seen."""
    firsts = Stretch.objects.filter(billed__in=among(billed_ids)).values("billed").annotate(earliest=Min("pk"))
    Stretch.objects.filter(pk__in=firsts.values("earliest"), first__gt=day).update(first=day)


@receiver(pre_delete, sender=Seat)
def end_seat(instance: Seat, **kwargs: Any) -> None:
    """Keep the fees of a seat that is being deleted, unless it is private."""
    billed = BilledSeat.objects.filter(seat=instance.pk)
    of_account = "seat__account__private", "seat__account__hide_costs"
    for pk, provider, private, hide_costs in billed.values_list("pk", "provider", *of_account):
        if private:
            billed.delete()
        else:
            Stretch.objects.filter(billed=pk, ended=None).update(ended=timezone.now().date())
            billed.update(person=instance.person_id, hide_costs=hide_costs, **_traces(instance, provider))


def _traces(seat: Seat, provider: str) -> dict[str, Any]:
    """The hashes by which a source that is connected later can recognise a deleted seat."""
    sources = [slug for slug, source in SOURCES.items() if provider in source.overlaps]
    connected = Org.objects.filter(Exists(Seat.objects.filter(org=OuterRef("pk"))), provider__in=sources)
    # A connected source of its org has already judged it.
    if not sources or is_personal(seat.plan) or any(names_same_org(org, seat.org) is not False for org in connected):
        return {}
    names = {seat.person and seat.person.email, seat.holder, seat.org.name}
    digests = sorted(name_digest(name.lower()) for name in names if name)
    return {"names": digests, "org_digest": seat.org.digest * seat.org.identified}


@receiver(pre_delete, sender=Person)
def keep_group(instance: Person, **kwargs: Any) -> None:
    """Note a leaving person's group on their seats, so that what they cost stays that group's."""
    theirs = BilledSeat.objects.filter(Q(person=instance.pk) | Q(seat__person=instance.pk))
    theirs.update(group=Person.objects.filter(pk=instance.pk).values("group"))


@receiver(pre_delete, sender=Person)
@receiver(pre_delete, sender=Group)
def keep_budgets(instance: Person | Group, **kwargs: Any) -> None:
    """End the budgets of a person or group that is being deleted, and note whose money they counted."""
    budgets: list[Budget] = list(instance.budgets.all())
    if not budgets:
        return
    if isinstance(instance, Group):
        name, left = instance.name, Q(group=instance, person=None)
        people = list(instance.people.filter(merged_into=None).values_list("pk", flat=True))
    else:
        name, left, people = "", Q(), [instance.merged_into_id or instance.pk]
    ids = among(people)
    seats = BilledSeat.objects.filter(
        Q(seat__person__in=ids) | Q(person__in=ids) | Q(person__merged_into__in=ids) | left
    )
    former = Former(name, people, list(seats.values_list("pk", flat=True)))
    for budget in budgets:
        budget.former = former
        budget.end(timezone.now().date().replace(day=1))
