"""Giving each sender a person, a seat and a feed, within bounds, and noting when they last reported."""

from datetime import datetime, timedelta

from django.db import transaction

from openusage_web.accounts.models import Account, Status
from openusage_web.history.models import Org, Seat
from openusage_web.history.placing import org_digest
from openusage_web.history.record import record_seats
from openusage_web.history.team_account_seats import UNATTRIBUTED, join_seats, org_for, seats_for
from openusage_web.ledger.feeds import seatless_feed, seatless_identity
from openusage_web.ledger.models import Feed, Method, Route
from openusage_web.ledger.team_account_days import feeds_for
from openusage_web.people.matching import Named, people_named
from openusage_web.people.models import Person
from openusage_web.telemetry.events import Sender, key_of
from openusage_web.telemetry.models import Reporter
from openusage_web.telemetry.sql import Placed
from providers.kit.readings import Reading

#: One for each person, client and org. Together with the next, it bounds what a token on every laptop can add.
MOST_REPORTERS = 10_000
MOST_ORGS_A_PERSON = 10
#: For this long after its last report a seat counts as held.
LATELY = timedelta(days=30)
TOO_MANY_PEOPLE = f"Telemetry already reports {MOST_REPORTERS:,} seats, and takes no new ones."
TOO_MANY_ORGS = f"Someone already reports from {MOST_ORGS_A_PERSON} organizations, and no more are taken."


@transaction.atomic
def place(sender: Sender, plan: str, now: datetime) -> str:
    """Store the sender's `Reporter`, with their plan if the client names one. Returns why not, or nothing."""
    own_org, account = _locked_account(sender.tool)
    key = key_of(sender)
    before = Feed.objects.filter(reporters=key).first()
    if before is None and Reporter.objects.count() >= MOST_REPORTERS:
        return TOO_MANY_PEOPLE
    named = Named(sender.email)
    person = people_named(sender.tool, [named])[named] if sender.email else None
    if person and person.erased and before:
        # Erasing has put it into the book in which it yields to a source that reports the same use.
        feed = _adding_up(before)
    elif person is None or person.erased:
        feed = _feed_of(seats_for(account, own_org, {UNATTRIBUTED: None})[UNATTRIBUTED], now)
    elif not sender.org:
        feed = before if before and before.person_id and not before.ended else _feed_in_no_seat(person, sender, now)
    else:
        others = account.seats.filter(subject=sender.email).exclude(org__digest=org_digest(sender.tool, sender.org))
        if others.count() >= MOST_ORGS_A_PERSON:
            return TOO_MANY_ORGS
        seat = seats_for(account, org_for(account, sender.org), {sender.email: person})[sender.email]
        feed = _feed_of(seat, now)
        if plan:
            reading = Reading(metrics=(), plan=plan.replace("_", " ").title())
            record_seats(account, {seat: reading}, now, fresh_for=timedelta(0), pushed=True)
            # A personal plan is no seat of an org source's.
            join_seats([person.pk])
    Reporter.objects.update_or_create(pk=key, defaults={"feed": feed, "plan": plan, "reported_at": now})
    return ""


def note_report(placed: Placed, version: str, now: datetime) -> None:
    """Note that a reporter was heard from. A seat that is in use is listed, though it may have no gauge."""
    Reporter.objects.filter(pk=placed.key).update(version=version, reported_at=now)
    Feed.objects.filter(pk=placed.feed_id).update(until=int(now.timestamp()))
    if placed.seat_id and placed.person_id:
        Seat.objects.filter(pk=placed.seat_id).update(active=True, last_active_at=now)


def end_silent_seats(now: datetime) -> None:
    """Stop counting long-silent telemetry seats as active.

    Telemetry has no roster, so silence is all that tells of someone who has left.
    """
    ours = Seat.objects.filter(account__member=None, account__collected=True)
    ours.filter(active=True, last_active_at__lt=now - LATELY).update(active=None)


def _locked_account(tool: str) -> tuple[Org, Account]:
    """The team account of a client's telemetry, and the org of its use that is nobody's."""
    # No constraint keeps the account from being made twice, so the org's row, which is unique, is the first lock.
    orgs, accounts = Org.objects.select_for_update(no_key=True), Account.objects.select_for_update(no_key=True)
    org, _ = orgs.get_or_create(digest=org_digest(tool, "our telemetry"), provider=tool, identified=False)
    new = {"label": "Telemetry", "status": Status.OK}
    return org, accounts.get_or_create(member=None, provider=tool, collected=True, defaults=new)[0]


def _feed_of(seat: Seat, now: datetime) -> Feed:
    return _adding_up(feeds_for([seat], Route.TELEMETRY, "USD", now)[seat.pk])


def _feed_in_no_seat(person: Person, sender: Sender, now: datetime) -> Feed:
    feed = seatless_feed(person, sender.tool, Route.TELEMETRY, Method.REPORT, "", "USD", int(now.timestamp()))
    feed.save()
    if part := person.merged.filter(email=sender.email).first():
        # So that undoing the merge gives it back.
        part.brought[str(feed.pk)] = seatless_identity(part, sender.tool)
        part.save(update_fields=["brought"])
    return _adding_up(feed)


def _adding_up(feed: Feed) -> Feed:
    """Open a feed under a key of its own.

    No event is in two feeds, so each has a key of its own: a new one adds to one that has ended.
    """
    feed.key, feed.ended = f"telemetry {feed.pk}", False
    feed.save(update_fields=["key", "ended"])
    return feed
