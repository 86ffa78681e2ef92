"""The weekly digest: the month's bill, the top savings and seat advice."""

from collections.abc import Sequence

from openusage_web.advice.savings import Finding, findings, possible_savings
from openusage_web.advice.seats import Advice, in_detail
from openusage_web.advice.verdicts import LOOK_BACK_DAYS, Verdict
from openusage_web.bill.digest import bill_digest
from openusage_web.dashboard.amounts import brief_money
from openusage_web.dashboard.lens import Lens
from openusage_web.gauges.wording import SEPARATOR

#: How many savings are named, and how many other seats of each verdict.
NAMED = 5
_WORTH_NAMING = (Verdict.TOO_SMALL, Verdict.UNUSED, Verdict.BARELY_USED)


def weekly_digest(lens: Lens) -> list[str]:
    """The lines of the weekly digest, as plain text.

    There are none if the lens sees no money and no seat. Names are as typed: the sender escapes them.
    """
    lines, found = bill_digest(lens), findings(lens)
    if not found:
        return lines
    groups = {verdict: [each for each in found if each.usage.verdict is verdict] for verdict in Verdict}
    counts = SEPARATOR.join(f"{verdict.label}: {len(group)}" for verdict, group in groups.items() if group)
    lines.append(f"Seats over the last {LOOK_BACK_DAYS} days. {counts}")
    saving = [each for each in found if each.is_open and each.action and each.action.saving][:NAMED]
    if saving:
        sums = " and ".join(brief_money(amount, currency) for currency, amount in possible_savings(found).items())
        texts = {each.usage.seat_id: each.action.text for each in saving if each.action}
        lines.append(f"Possible savings: {sums} a month.")
        lines += (f"{_seat(each)}: {texts[each.usage.seat_id]}." for each in _details(lens, saving))
    for verdict in _WORTH_NAMING:
        rest = [each for each in groups[verdict] if each.is_open and each not in saving]
        lines += (f"{verdict.label}: {_seat(each)}: {each.usage.evidence}." for each in _details(lens, rest[:NAMED]))
        if (more := len(rest) - NAMED) > 0:
            lines.append(f"{verdict.label}: {more} more on the Advice page.")
    return lines


def _details(lens: Lens, found: Sequence[Finding]) -> list[Advice]:
    return in_detail(lens, [each.usage for each in found])


def _seat(advice: Advice) -> str:
    tile = advice.tile
    return f"{tile.member_name} ({SEPARATOR.join(filter(None, [tile.title, tile.subtitle]))})"
