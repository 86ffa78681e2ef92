"""Random stories against a simple true model: every total is the true one, or is marked as not being so.

`STORIES=60` plays more of them.
"""

import os
import random
from collections import defaultdict
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from openusage_web.administration.membership import remove_member
from openusage_web.costs.report import Report
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.ranges import Range
from openusage_web.history.models import Seat
from openusage_web.ledger import feeds, rebuild
from openusage_web.ledger.models import Feed
from openusage_web.operations.retention import thin_old_snapshots
from openusage_web.team.models import Member
from providers.kit.readings import Org
from tests.ledger.scene import DAY, HOUR, balance, key, ledger_rows, monthly, read, reconnect, report
from tests.support.commands import run
from tests.support.team import member

STORIES = int(os.environ.get("STORIES", 3))
#: Its stories cross a month's end.
BEGINNING = datetime(2026, 5, 25, 4, tzinfo=UTC)
STEP, STEPS = 8 * HOUR, 42
POLL = {"fresh_for": STEP + HOUR}


class Vendor:
    """One account at a provider: what is really spent on it, and what its keys are told."""

    def __init__(self, provider, dice):
        self.provider, self.dice, self.org = provider, dice, Org(f"org-{dice.random()}")
        self.spent, self.left = defaultdict(Decimal), Decimal(dice.randint(300_000, 600_000)) / 100
        #: Each key, with the steps for which it is still away.
        self.away = {key(provider): 0}
        self.unbroken, self.last_read = set(self.away), {}

    def live(self, at):
        if self.dice.random() < 0.08:
            self.left += self.dice.randint(1, 300)
        elif self.dice.random() < 0.8:
            amount = Decimal(self.dice.randint(1, 4000)) / 100
            self.spent[at.date()] += amount
            self.left -= amount

    def poll(self, of, at):
        self.last_read[of.pk] = at
        if self.provider == "deepseek":
            read(of, at, balance(self.left), **POLL)
        elif self.provider == "claude":
            used = sum(amount for day, amount in self.spent.items() if day.month == at.month)
            read(of, at, monthly(used, at), org=self.org, holder="holder", **POLL)
        else:
            first = at.date().replace(day=1)
            if self.dice.random() < 0.7:
                first = min(first, feeds.read_from([of.pk], at).get(of.pk, first))
            days = (first + DAY * offset for offset in range((at.date() - first).days + 1))
            report(of, at, {day: self.spent.get(day, 0) for day in days}, **POLL)

    def happen(self, admin, rival):
        event, chosen = self.dice.random(), self.dice.choice(list(self.away))
        if event < 0.08:
            self.away[chosen] = self.dice.randint(1, 12)
        elif event < 0.13 and len(self.away) < 3:
            self.away[key(self.provider)] = 0
            return
        elif event < 0.16:
            reconnect(chosen)
        elif event < 0.19 and len(self.away) > 1:
            remove_member(chosen.member, by=admin)
            del self.away[chosen]
            self.unbroken = {each for each in self.unbroken if each is not chosen}
            return
        elif event > 0.98 and rival and len(self.away) > 1 and len(rival.away) < 3:
            # Its member goes over to another account at the same provider.
            del self.away[chosen]
            rival.away[reconnect(chosen)] = 0
        else:
            return
        self.unbroken = {each for each in self.unbroken if each is not chosen}


def play(seed, clock, *, rivals=True):
    dice, admin = random.Random(seed), member("admin")
    vendors = [Vendor(provider, dice) for provider in ("deepseek", "claude", "openai_api") for _ in range(2)]
    for step in range(STEPS):
        at = BEGINNING + STEP * step
        clock.move_to(at, tick=False)
        for number, vendor in enumerate(vendors if step else ()):
            vendor.live(at)
            vendor.happen(admin, rival=vendors[number ^ 1] if rivals else None)
        for vendor in vendors:
            for offset, (each, away) in enumerate(list(vendor.away.items())):
                vendor.away[each] = max(0, away - 1)
                if not away:
                    vendor.poll(each, at + HOUR / 60 * offset)
        if dice.random() < 0.03:
            thin_old_snapshots(at + 91 * DAY, seconds=60)
    clock.shift(HOUR)
    return vendors


def check(vendors):
    rows, reports = ledger_rows(), [Report(Lens(None), span) for span in Range]
    for pair in zip(vendors[::2], vendors[1::2], strict=True):
        provider, spent = pair[0].provider, defaultdict(Decimal)
        unbroken = all(vendor.unbroken for vendor in pair)
        for vendor in pair:
            for day, amount in vendor.spent.items():
                spent[day] += amount
        own = [row for row in rows if row.provider == provider]
        by_day = defaultdict(list)
        for row in own:
            by_day[row.date].append(row)
        # A key that has fallen silent has no rows for its last days, and shows as stale.
        today = min(vendor.last_read[each.pk] for vendor in pair for each in vendor.away).date()
        for day in (BEGINNING.date() + DAY * offset for offset in range((today - BEGINNING.date()).days)):
            assert by_day[day], (provider, day)
            if all(row.complete for row in by_day[day]):
                assert sum(row.cost for row in by_day[day]) == pytest.approx(float(spent[day])), (provider, day)
            else:
                assert not unbroken or day == BEGINNING.date()
        # A key that was only ever read while the others were away cannot be matched, and their gap repeats its spend.
        all_matched = sum(book.newest.provider == provider for book in reports[-1].ledger.books) <= len(pair)
        assert sum(row.cost or 0 for row in own) <= float(sum(spent.values())) + 0.001 or not all_matched, provider

        for costs in reports:
            for total in (total for book, total in costs.providers if book.newest.provider == provider):
                true = sum(amount for day, amount in spent.items() if day >= (costs.first or day))
                behind = total.as_of < BEGINNING + STEP * (STEPS - 1)
                marked = total.incomplete or total.unknown or behind
                assert total.amount == true or (marked and not unbroken), (provider, costs.first)


@pytest.mark.django_db
@pytest.mark.parametrize("seed", range(STORIES))
def test_every_total_is_true_or_marked(seed, time_machine):
    check(play(seed, time_machine))


@pytest.mark.django_db(transaction=True)
def test_a_story_survives_a_backup_and_a_restore(time_machine, tmp_path):
    vendors, file = play(100, time_machine), tmp_path / "backup.jsonl.gz"
    before = ledger_rows()
    run("backup", file)
    Member.objects.all().delete()
    run("restore", file)
    assert ledger_rows() == before
    check(vendors)


@pytest.mark.django_db
@pytest.mark.parametrize("seed", range(200, 200 + STORIES // 3))
def test_building_from_runs_gives_what_polls_entered_however_often(seed, time_machine, monkeypatch):
    # Runs do not say when a key was replaced, so none is.
    monkeypatch.setattr("openusage_web.accounts.credentials.store", lambda *_, **__: None)
    vendors = play(seed, time_machine, rivals=False)
    levels = Feed.objects.exclude(method="report").filter(seat__isnull=False)
    before = [(row.provider, row.date, row.cost, row.complete) for row in ledger_rows() if row.provider != "openai_api"]
    for _ in range(2):
        rebuild.build(list(Seat.objects.filter(feeds__in=levels).values_list("pk", flat=True)))
        after = [
            (row.provider, row.date, row.cost, row.complete) for row in ledger_rows() if row.provider != "openai_api"
        ]
        assert sorted(after, key=str) == sorted(before, key=str)
    check(vendors)
