"""The seats of a team account: one for the org as a whole, and one for each person or key that it reports."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from django.db.models import Q
from django.dispatch import Signal

from openusage_web.accounts.models import Account
from openusage_web.history.models import Org, Seat
from openusage_web.history.placing import NAMED_POOL, identity_of, org_digest
from openusage_web.people.models import Person
from providers.sources.registry import SOURCES

#: The subject of use that is tied to nobody.
UNATTRIBUTED = "key:unattributed"
#: Sent with `seats`, whose identity or person has just changed.
rejoined = Signal()

#: The first words of the plans that a person buys for themselves.
_PERSONAL_PLANS = {
    "free",
    "guest",
    "go",
    "plus",
    "pro",
    "pro+",
    "max",
    "ultra",
    "hobby",
    "start",
    "individual",
    "student",
}
#: Sources that know an org by the same id as these providers do.
_SAME_IDS = {"chatgpt_workspace": ("codex",), "claude_org": ("claude", "anthropic_api")}


def org_for(account: Account, external_id: str = "", name: str = "") -> Org:
    """The org that a team account names or, without an id, the one that it has to itself."""
    digest = org_digest(account.provider, external_id or f"account {account.pk}:")
    known = {"provider": account.provider, "identified": bool(external_id), "external_id": external_id, "name": name}
    return Org.objects.get_or_create(digest=digest, defaults=known)[0]


def seats_for(account: Account, org: Org, subjects: Mapping[str, Person | None]) -> dict[str, Seat]:
    """Find or add the seat of each subject: an email, a login, `key:NAME`, or nothing for the org as a whole.

    It takes a few queries for a few hundred subjects. The caller holds the lock on the account's row.
    """
    seats = {seat.subject: seat for seat in Seat.objects.filter(account=account, org=org, subject__in=list(subjects))}
    new = [
        Seat(account=account, org=org, subject=subject, person=person)
        for subject, person in subjects.items()
        if subject not in seats
    ]
    for seat in new:
        seat.identity = _own_identity(seat)
        # A person's money is not also the org's, or it would count twice.
        seat.pool = seat.identity if seat.person_id else pool_of(org)
    Seat.objects.bulk_create(new)
    changed = {seat.person_id for seat in new}
    for subject, seat in seats.items():
        if (person := subjects[subject]) and person.pk != seat.person_id:
            changed |= {person.pk, seat.person_id}
            seat.person, seat.joining = person, Seat.Joining.BY_EVIDENCE
            seat.save(update_fields=["person", "joining"])
            rejoined.send(Seat, seats=[seat])
    seats |= {seat.subject: seat for seat in new}
    identities = {seat.pk: seat.identity for seat in join_seats([pk for pk in changed if pk])}
    for seat in seats.values():
        seat.account, seat.org, seat.identity = account, org, identities.get(seat.pk, seat.identity)
    return seats


def pool_of(org: Org) -> str:
    return f"{NAMED_POOL}{org.pk}"


def join_seats(person_ids: Collection[int]) -> list[Seat]:
    """Give these people's seats one identity wherever they are one seat, and return those that changed.

    Call it after seats have moved from one person to another. A member's own seat keeps its identity, and the
    reported ones take it.
    """
    changed = []
    for held in _held_by(person_ids):
        # Telemetry's first, since a source's seat may take its identity from one of those.
        for seat in sorted(filter(_is_reported, held), key=lambda seat: seat.org.provider in SOURCES):
            twin = _twin(seat, held)
            identity = twin.identity if twin else _own_identity(seat)
            if identity != seat.identity:
                seat.identity = identity
                changed.append(seat)
    if changed:
        Seat.objects.bulk_update(changed, ["identity"])
        rejoined.send(Seat, seats=changed)
    return changed


def undecided(account: Account) -> list[tuple[Seat, Seat]]:
    """Each seat of a source with a member's own seat that may be the same, where the evidence does not say."""
    members = Seat.objects.filter(subject="", account__provider__in=SOURCES[account.provider].joins).values("person")
    asked = account.seats.filter(person__in=members, joining=Seat.Joining.BY_EVIDENCE).values_list("person", flat=True)
    return [
        (seat, other)
        for held in _held_by(list(asked))
        for seat in held
        if seat.account_id == account.pk
        for other in _candidates(seat, held)
        if other.identity != seat.identity and not _is_reported(other) and _twin(seat, held) is None
    ]


def is_personal(plan: str) -> bool:
    return plan.lower().partition(" ")[0] in _PERSONAL_PLANS


def names_same_org(source: Org, other: Org) -> bool | None:
    """Whether a source's org is that of a provider's account. None if their ids cannot be compared."""
    if other.provider in _SAME_IDS.get(source.provider, ()) and source.identified and other.identified:
        return other.digest == org_digest(other.provider, source.external_id)
    return None


def _held_by(person_ids: Collection[int]) -> Iterable[list[Seat]]:
    """All the seats of each of these people whom a team account reports."""
    reported = Seat.objects.filter(~Q(subject=""), person__in=person_ids).values("person")
    held = defaultdict(list)
    for seat in Seat.objects.filter(person__in=reported).select_related("org").order_by("pk"):
        held[seat.person_id].append(seat)
    return held.values()


def _is_reported(seat: Seat) -> bool:
    return bool(seat.subject)


def _own_identity(seat: Seat) -> str:
    whose = f"person {seat.person_id}" if seat.person_id else f"subject {seat.subject}"
    return identity_of(seat.org.provider, f"org {seat.org_id}", whose, "")


def _candidates(seat: Seat, held: list[Seat]) -> list[Seat]:
    """The person's seats that nothing shows to be another than this one of a source."""
    joins = SOURCES[seat.org.provider].joins
    return [
        other
        for other in held
        if (same := names_same_org(seat.org, other.org)) is not False
        if _is_reported(other) or other.org.provider in joins
        if same or (other.org.provider in joins and not is_personal(other.plan))
    ]


def _twin(seat: Seat, held: list[Seat]) -> Seat | None:
    """The seat whose identity a reported one takes."""
    if seat.org.provider not in SOURCES:
        return next((other for other in held if other.org_id == seat.org_id and not _is_reported(other)), None)
    if seat.joining == Seat.Joining.APART:
        return None
    if seat.joining == Seat.Joining.BY_ADMIN and (said := [each for each in held if each.pk == seat.joined_to_id]):
        return said[0]
    personal = {other.identity for other in held if is_personal(other.plan) and not _is_reported(other)}
    candidates = [other for other in _candidates(seat, held) if other.identity not in personal]
    # From the best evidence down. An own seat without a plan may be a personal one.
    for likely in (
        [other for other in candidates if names_same_org(seat.org, other.org)],
        [other for other in candidates if other.plan.lower().startswith("enterprise")],
        [other for other in candidates if other.plan and not _is_reported(other)],
        [other for other in candidates if _is_reported(other)],
    ):
        if likely:
            return likely[0] if len({other.identity for other in likely}) == 1 else None
    return None
