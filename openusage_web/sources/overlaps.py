"""What a source reports that other accounts report too: the same org, the same money, and the same people.

`history.team_account_seats` joins seats. Where the evidence does not say whether an account's money is also a
source's, it is taken to be, so that nothing counts twice, and an admin is asked.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db.models import Q, Sum
from django.db.models.functions import Lower
from django.utils import timezone

from openusage_web.accounts.models import Account
from openusage_web.history.models import Org, Seat
from openusage_web.history.placing import org_digest
from openusage_web.history.team_account_seats import (
    UNATTRIBUTED,
    is_personal,
    join_seats,
    names_same_org,
    org_for,
    pool_of,
)
from openusage_web.ledger import team_account_days
from openusage_web.ledger.models import Entry, Feed, PoolLink, Route
from openusage_web.ledger.pools import Links
from openusage_web.people.matching import name_digest
from openusage_web.people.models import ErasedName, Login, Person
from providers.sources.fetching import SourceOutcome
from providers.sources.registry import SOURCES

BY_ORG = "the same org"
#: The reason of a link that waits for an admin's word.
PRESUMED = "nothing shows it to be another org"


def logins_at(slug: str) -> str:
    """The provider whose logins a source's people have."""
    source = SOURCES[slug]
    return source.joins[0] if source.identifies_by == "login" else slug


def org_of(account: Account, known: Org | None, outcome: SourceOutcome) -> Org:
    """The org that a source's account reads. A key that follows or doubles another gets the same one."""
    named = next((reading.org for reading in outcome.readings), None)
    org = known or known_org(account, outcome) or org_for(account, named.id if named else "")
    if named:
        digest = org_digest(account.provider, named.id)
        # The call that names it is optional, so it may first answer at a later poll.
        if not org.identified and not Org.objects.filter(digest=digest).exists():
            org.digest, org.external_id, org.identified = digest, named.id, True
        org.name = named.name or org.name
        org.save(update_fields=["digest", "external_id", "identified", "name"])
    return org


def known_org(account: Account, outcome: SourceOutcome) -> Org | None:
    """The org, of those that other keys of this source read or once read, that this outcome is of."""
    named = next((reading.org for reading in outcome.readings), None)
    orgs = Org.objects.filter(provider=account.provider)
    if named and (same := orgs.filter(digest=org_digest(account.provider, named.id)).first()):
        return same
    candidates = orgs.filter(identified=False) if named else orgs
    return next((org for org in candidates.order_by("pk") if _is_same(org, outcome)), None)


def is_another_org(org: Org, outcome: SourceOutcome) -> bool:
    """Whether a new key is plainly not of this org: the vendor names another, or they have nobody in common."""
    named = next((reading.org for reading in outcome.readings), None)
    if named and org.identified:
        return org.digest != org_digest(org.provider, named.id)
    ours, theirs = _rosters(org, outcome)
    return bool(ours and theirs and not ours & theirs)


def _rosters(org: Org, outcome: SourceOutcome) -> tuple[set[str], set[str]]:
    stored = Feed.objects.filter(pool=pool_of(org), route=Route.ORG_KEY, shared=False).values_list("key", flat=True)
    return set(stored), {team_account_days.key_of(each.key) for each in outcome.people if each.email or each.login}


def _is_same(org: Org, outcome: SourceOutcome) -> bool:
    """Whether people spent the same on finished days or, with no such day in common, are mostly the same people.

    Half the amounts are enough, since the vendor may have revised the rest.
    """
    days = [day for day in outcome.covered if day < timezone.now().date()]
    fetched = defaultdict[tuple[str, date], Decimal](Decimal)
    for each in outcome.people:
        for usage in each.days:
            fetched[team_account_days.key_of(each.key), usage.day] += (usage.spend or 0) + (usage.unbilled or 0)
    entries = Entry.objects.filter(feed__pool=pool_of(org), feed__route=Route.ORG_KEY, day__in=days, closed=True)
    sums = entries.values_list("feed__key", "day").annotate(Sum("cost"), Sum("unbilled"))
    stored = {(key, day): (cost or 0) + (unbilled or 0) for key, day, cost, unbilled in sums}
    if amounts := {place: amount for place, amount in stored.items() if amount}:
        return 2 * sum(abs(fetched[place] - amount) < Decimal("0.005") for place, amount in amounts.items()) >= len(
            amounts
        )
    ours, theirs = _rosters(org, outcome)
    # Two orgs of one company at an API vendor often have the same members, so there it takes a deleted key as well.
    may_follow = SOURCES[org.provider].joins or not org.seats.exists()
    return bool(may_follow) and 2 * len(ours & theirs) > len(ours | theirs)


def link_overlaps(org: Org) -> None:
    """Make the money of members' accounts a part of this source's org's, unless it is known to be other money."""
    source, pool, wanted = SOURCES[org.provider], pool_of(org), {}
    feeds = Feed.objects.filter(provider__in=source.overlaps, route=Route.CREDENTIAL, spend=True)
    held = list(feeds.select_related("seat__org", "former_org"))
    own = [feed.seat for feed in held if feed.seat and not feed.shared]
    holders = {name for seat in own for name in (seat.holder.lower(), seat.org.name.lower())} - {"", UNATTRIBUTED}
    theirs = list(org.seats.filter(Q(person__in={seat.person_id for seat in own}) | Q(subject__in=holders)))
    for feed in held:
        other = feed.seat.org if feed.seat else feed.former_org
        same = names_same_org(org, other) if other else None
        if same is False or (feed.seat and is_personal(feed.seat.plan)):
            continue
        if feed.shared:
            wanted[feed.pool] = BY_ORG if same else PRESUMED
        elif _may_be_reported(feed.seat, theirs, own, unmatched=source.gateway) if feed.seat else source.gateway:
            wanted[feed.identity] = PRESUMED
    presumed = PoolLink.objects.filter(reason=PRESUMED)
    # Once an account or the key has gone, nothing is left that could show their days to be other money.
    if org.seats.exists():
        left = [feed.identity for feed in held if feed.seat is None and not feed.shared]
        presumed.filter(other=pool).exclude(pool__in=[*wanted, *left]).delete()
        # A source that is running is the likelier one.
        deleted = Org.objects.filter(provider=org.provider, seats=None)
        presumed.filter(pool__in=wanted, other__in=[*map(pool_of, deleted)]).delete()
    links = Links.load()
    for part, reason in wanted.items():
        if not links.are_settled(part, pool) and links.root(part) not in links.wholes():
            links.add(part, pool, PoolLink.Kind.PART, reason)


def _may_be_reported(seat: Seat, theirs: Iterable[Seat], own: Iterable[Seat], *, unmatched: bool) -> bool:
    """Whether a member's own seat, which has not joined one of the source's, may yet be one.

    `unmatched` is the answer if the source does not name its holder. A gateway reports every key, often under no email.
    """
    for other in theirs:
        if other.person_id == seat.person_id or other.subject in (seat.holder.lower(), seat.org.name.lower()):
            # A person has one seat in an org, but any number of keys.
            taken = bool(seat.holder) and any(each.identity == other.identity for each in own)
            return other.identity != seat.identity and other.joining != Seat.Joining.APART and not taken
    return unmatched


def link_logins(account: Account) -> None:
    """Link the logins of members' own accounts that nobody has yet. One that an admin has unlinked stays so."""
    if SOURCES[account.provider].identifies_by == "login":
        provider = logins_at(account.provider)
        known = Login.objects.filter(provider=provider).values("name")
        own = Seat.objects.filter(account__provider=provider, present=True).alias(login=Lower("holder"))
        for seat in own.exclude(login__in=known).select_related("account"):
            link_login(seat)


def link_login(seat: Seat) -> None:
    """Give a member the login that their own account signs in with, unless it is someone else's or is private."""
    provider, name = seat.account.provider, seat.holder.lower()
    if not (name and seat.person_id) or seat.account.private:
        return
    if ErasedName.objects.filter(digest=name_digest(name, provider)).exists():
        return
    login = Login.objects.get_or_create(provider=provider, name=name, defaults={"person_id": seat.person_id})[0]
    stranger = login.person
    if stranger.email or stranger.member_id or stranger.merged_into_id:
        return
    stranger.logins.update(person=seat.person_id)
    stranger.seats.update(person=seat.person_id)
    stranger.feeds.update(person=seat.person_id)
    stranger.former_seats.update(person=seat.person_id)
    stranger.budgets.update(person=seat.person_id)
    stranger.merged.update(merged_into=seat.person_id)
    Person.objects.filter(pk=seat.person_id, group=None).update(group=stranger.group_id)
    stranger.delete()
    join_seats([seat.person_id])
