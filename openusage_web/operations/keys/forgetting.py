"""Dropping what no key opens."""

from django.db import transaction
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential, Status
from openusage_web.operations.keys.stored import Stored, listing, stored_values
from openusage_web.polling.outcomes import Result, settle
from openusage_web.polling.schedule import Cadence
from openusage_web.team.audit import Topic, audit


def unreadable(keys: tuple[str, ...]) -> list[Stored]:
    return [value for value in stored_values(keys) if value.key is None]


@transaction.atomic
def forget(values: list[Stored]) -> None:
    """A row goes with its value, unless it can do without. Accounts keep their history and ask to be reconnected."""
    # Locked before their credentials, as a poll does.
    ids = [value.pk for value in values if value.model is Credential]
    accounts = Account.objects.select_for_update().in_bulk(ids)
    for value in values:
        if getattr(value.model._meta.get_field(value.column), "blank", False):
            value.unchanged().update(**{value.column: ""})
        else:
            value.unchanged().delete()
    kept = set(Credential.objects.values_list("pk", flat=True))
    for account in (account for account in accounts.values() if account.pk not in kept):
        message = "Its credential was lost with the server's encryption key."
        settle(Result(account, Status.AUTH, message, timezone.now(), Cadence(account.spec.intervals_for({}))))
    audit(None, Topic.CREDENTIAL, f"Dropped what no encryption key opens: {listing(values)}.")
