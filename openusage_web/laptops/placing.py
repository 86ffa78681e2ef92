"""Which of a member's seats a laptop is reporting on."""

from openusage_web.accounts import privacy
from openusage_web.accounts.models import Account, Status
from openusage_web.history.models import Org, Seat
from openusage_web.history.placing import seat_for
from openusage_web.history.team_account_seats import join_seats
from openusage_web.laptops.refusals import Refusal
from openusage_web.team.models import Member
from providers.kit import readings

MOST_ACCOUNTS = 20


def find_seat(member: Member, tool: str, org: str | None, *, among_others: bool = False) -> Seat | None:
    """The member's seat in that org, however it is fed, so that it stays one tile.

    `among_others` says that the sender has other orgs too, any of which could be that of a seat without one.
    """
    mine = Seat.objects.filter(account__member=member, account__provider=tool)
    seats = list(mine.select_related("account", "org").order_by("account__collected", "pk"))
    # What a deleted private account used to get must not be taken for a shared seat's by a guess.
    guessable = [seat for seat in seats if seat.account.private] if privacy.had_private(member, tool) else seats
    if org is None and len(seats) == 1 and guessable:
        return seats[0]
    # Failing that, the seat that laptops fed without knowing its org. With several to choose from, we do not guess.
    in_org = (seat for seat in seats if seat.org.digest == org)
    unnamed = (seat for seat in (guessable if org else seats) if seat.account.collected and not seat.org.identified)
    return next(in_org, None) or (None if among_others else next(unnamed, None))


def settle_seat(member: Member, tool: str, org: str | None, found: Seat | None) -> Seat:
    """Make the seat if `find_seat` found none, or name its org if the laptop has learnt it."""
    if found and org in (None, found.org.digest):
        return found
    if Org.objects.filter(digest=org).exclude(provider=tool, identified=True).exists():
        raise Refusal(422, f"Nothing was stored, because that org is not one of {tool}. Hash it as `{tool}:ID`.")
    if found is None and member.accounts.filter(provider=tool, collected=True).count() >= MOST_ACCOUNTS:
        raise Refusal(422, f"Your laptops already report {MOST_ACCOUNTS} {tool} accounts. Delete one in My accounts.")
    account = found.account if found else Account(member=member, provider=tool, collected=True, status=Status.OK)
    if found is None:
        account.private = privacy.keeps_private(member, tool)
        account.save()
    reading = readings.Reading(metrics=(), org=readings.Org(org) if org else None)
    seat = seat_for(account, reading, [found] if found else [], pushed=True)
    # A reading would do this too, but a push may hold only tokens, which telemetry may have reported already.
    join_seats([seat.person_id] if seat.person_id else [])
    return seat
