"""Placing a reading: which seat it belongs to, whose that is, and which other seats are the same seat or money.

Sameness is decided here, once for each reading, and stored as two keys on the seat. Seats with one `identity` are one
tile, and their own money counts once. Seats with one `pool` report the same org-wide figures.
"""

import hashlib
from datetime import datetime

from openusage_web.accounts.models import Account
from openusage_web.history.models import HeldPlan, Org, Seat
from openusage_web.people.models import person_of
from openusage_web.team.models import HideCosts
from providers.kit.readings import Reading

NAMED_POOL = "org "


def org_digest(provider: str, external_id: str) -> str:
    """The hash by which an org is known. The collector computes the same, so the id never leaves the laptop."""
    return hashlib.sha256(f"{provider}:{external_id}".encode()).hexdigest()


def is_named(pool: str) -> bool:
    """Whether the provider says whose pool this is. Only the others can be found to be one by their figures."""
    return pool.startswith(NAMED_POOL)


def seat_for(account: Account, reading: Reading, seats: list[Seat], *, pushed: bool, reconnected: bool = False) -> Seat:
    """Find the seat among the account's `seats`, or add it to them. A pushed reading's org id is already a digest."""
    named = reading.org
    identified = named is not None and not named.placeholder
    if named and identified:
        digest = named.id if pushed else org_digest(account.provider, named.id)
    else:
        digest = org_digest(account.provider, f"account {account.pk}:{named.id if named else ''}")
    seat = next((seat for seat in seats if seat.org.digest == digest), None)
    # A new credential may be of another org, so it inherits no seat but by name.
    may_inherit = not (reconnected or reading.org_is_certain) and (seat is None or (named is None and len(seats) > 1))
    only = _only_seat(seats, pushed=pushed) if may_inherit else None
    if only and named is None:
        # The lookup that names the org failed this time; it is still the same seat.
        seat = only
    elif seat is None:
        org, _ = Org.objects.get_or_create(digest=digest, provider=account.provider, identified=identified)
        unnamed = only if only and identified and not only.org.identified else None
        seat = _take_over_from_laptops(account, org) or _name_org(unnamed, org)
        seat = seat or Seat.objects.create(account=account, org=org, person=person_of(account.owner))
        if seat not in seats:
            seats.append(seat)
    if named and not pushed:
        _update(seat.org, external_id=named.id, name=named.name or seat.org.name)
    seat.account = account
    if not seat.identity:
        identify(seat, "")
    return seat


def describe(
    seat: Seat, reading: Reading, at: datetime, fingerprint: str, *, pushed: bool, first_hand: bool = False
) -> bool:
    """Store the plan and holder that a reading names, and the seat's keys. True if a new credential read it.

    What a best-effort lookup failed to say this time stays as it was.
    """
    if seat.read_at and at < seat.read_at and pushed:
        return False
    replaced = not pushed and seat.credential not in ("", fingerprint)
    plan, metered = reading.plan or seat.plan, seat.metered if pushed and not first_hand else reading.metered
    if (plan, metered) != (seat.plan, seat.metered):
        HeldPlan.objects.create(seat=seat, name=plan, metered=metered, since=at)
        # A plan that is named for the first time is no change of plan.
        _update(seat, plan_changed_at=at if seat.plan.lower() not in ("", plan.lower()) else seat.plan_changed_at)
    # Without an org to go by, a new credential is taken for someone else's until it names its holder.
    holder = reading.holder or ("" if replaced and not seat.org.identified else seat.holder)
    since = int(at.timestamp()) if replaced else seat.credential_since
    _update(seat, plan=plan, metered=metered, holder=holder, credential_since=since)
    identify(seat, seat.credential if pushed else fingerprint)
    return replaced


def identity_of(provider: str, digest: str, holder: str, fingerprint: str) -> str:
    """The key of a seat, by its holder or else by its credential. `digest` is its org's, if the provider names one."""
    # One login or cookie can reach several orgs.
    facts = provider, digest, *(("holder", holder) if holder else ("key", fingerprint))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


def identify(seat: Seat, fingerprint: str) -> None:
    """Store the seat's keys. With neither holder nor credential, it is the same as no other."""
    if seat.account.of_team:
        # `history.team_account_seats` has placed it.
        return
    org = seat.org
    identity = identity_of(org.provider, org.digest * org.identified, seat.holder, fingerprint or f"seat {seat.pk}")
    # An org that is named after its one user says nothing of the team that they belong to.
    named = org.identified and (not seat.holder or org.external_id != seat.holder)
    _update(seat, credential=fingerprint, identity=identity, pool=f"{NAMED_POOL}{org.pk}" if named else identity)


def _only_seat(seats: list[Seat], *, pushed: bool) -> Seat | None:
    """The account's one seat, not counting those that have left it."""
    present = seats if pushed else [seat for seat in seats if seat.metrics.filter(retired_at=None).exists()]
    return present[0] if len(present) == 1 else None


def _name_org(unnamed: Seat | None, org: Org) -> Seat | None:
    """A seat whose org was unknown so far keeps its history when the org is first named, and what admins made of it."""
    if unnamed:
        placeholder = unnamed.org
        _update(unnamed, org=org, former_org=placeholder.pk)
        # A private seat must not show itself by renaming or moving an org that others see.
        if not (org.given_name or org.merged_into_id or unnamed.account.private):
            _update(org, given_name=placeholder.given_name, merged_into_id=placeholder.merged_into_id)
        placeholder.delete()
    return unnamed


def _take_over_from_laptops(account: Account, org: Org) -> Seat | None:
    """A seat that laptops fed so far becomes this account's, so that it stays one tile with one history."""
    if account.collected:
        return None
    fed = Account.objects.select_for_update(of=["self"]).filter(member=account.member_id, collected=True)
    laptops = fed.filter(seats__org=org).first()
    if laptops is None:
        return None
    seat = laptops.seats.select_related("org").get(org=org)
    _update(seat, account=account, former_account=laptops.pk)
    hide_costs = laptops.hide_costs if account.hide_costs == HideCosts.AUTO else account.hide_costs
    _update(account, private=account.private or laptops.private, hide_costs=hide_costs)
    if not laptops.seats.exists():
        laptops.delete()
    return seat


def _update(row: Account | Org | Seat, **values: object) -> None:
    changed = [name for name, value in values.items() if getattr(row, name) != value]
    for name in changed:
        setattr(row, name, values[name])
    if changed:
        row.save(update_fields=changed)
