"""Whose a book's money is, and whether it belongs on a page that shows one group."""

from functools import cached_property

from django.db.models import BigIntegerField
from django.db.models.functions import Coalesce

from openusage_web.bill.lines import Owner
from openusage_web.bill.models import BilledSeat
from openusage_web.bill.plans import provider_of
from openusage_web.dashboard.lens import Lens
from openusage_web.history.placing import is_named
from openusage_web.ledger.books import Book, Seen
from openusage_web.ledger.models import Method
from openusage_web.people.groups import NO_GROUP, GroupFilter
from openusage_web.people.models import Person


class Owners:
    """Finds whose money a book or a fee is.

    People count in the group that they are in today, and someone who has left in their last. Three queries.
    """

    def __init__(self, lens: Lens, group: GroupFilter) -> None:
        self._lens, self._group, self._of_book = lens, group, dict[Book, Owner]()

    def of(self, book: Book) -> Owner:
        if (owner := self._of_book.get(book)) is None:
            # Money that a public account reports too is not private.
            feed = next((feed for feed in book.feeds if feed.account_id not in self._private_accounts), book.newest)
            owner = self.of_feed(feed, book.person_id)
            if book.person_id is None and was_one_persons(book):
                owner = owner._replace(group_id=self._former_groups.get(feed.identity))
            self._of_book[book] = owner
        return owner

    def of_feed(self, feed: Seen, person_id: int | None) -> Owner:
        group_id = self._groups.get(person_id or 0)
        return Owner(
            provider_of(feed.provider), feed.provider, person_id, group_id, feed.account_id in self._private_accounts
        )

    def is_chosen(self, group_id: int | None) -> bool:
        return not self._group.value or self._group.value == str(group_id or NO_GROUP)

    def includes(self, book: Book) -> bool:
        return not self._group.value or self.is_chosen(self.of(book).group_id)

    @cached_property
    def _groups(self) -> dict[int, int]:
        return dict(Person.objects.exclude(group=None).values_list("pk", "group"))

    @cached_property
    def _former_groups(self) -> dict[str, int]:
        """By the identity of a seat whose holder has left."""
        # A member whom the organization still reports goes on as a person.
        group = Coalesce("person__merged_into__group", "person__group", "group", output_field=BigIntegerField())
        former = BilledSeat.objects.annotate(last_group=group).filter(last_group__isnull=False)
        return dict(former.values_list("stretches__identity", "last_group"))

    @cached_property
    def _private_accounts(self) -> set[int]:
        return set(self._lens.accounts().filter(private=True).values_list("pk", flat=True))


def was_one_persons(book: Book) -> bool:
    """Whether a book without a person is that of someone who has left, and not an org's or several people's."""
    if not book.newest.shared:
        return True
    of_org = is_named(book.scope) or any(feed.method == Method.REPORT for feed in book.feeds)
    return not of_org and len({feed.account_id for feed in book.feeds}) == 1
