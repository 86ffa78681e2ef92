"""The page of advice on seats, and its chart."""

from collections import Counter
from collections.abc import Sequence

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from openusage_web.advice.actions import RULES
from openusage_web.advice.heat import heat_map
from openusage_web.advice.savings import Finding, findings, lacking_amounts, possible_savings
from openusage_web.advice.seats import Advice, in_detail
from openusage_web.advice.verdicts import LOOK_BACK_DAYS, Verdict
from openusage_web.bill.admin_edits import can_be_shown
from openusage_web.bill.models import BilledSeat, Dismissal
from openusage_web.dashboard.lens import Lens
from openusage_web.navigation import way_back
from openusage_web.people.groups import GroupFilter
from openusage_web.team.access import MemberRequest, admins_only

PAGE_SIZE = 25
#: How many of the seats that need nothing are under the fold. A link leads to the others.
FOLDED = 10


def index(request: MemberRequest) -> HttpResponse:
    lens, group = Lens.of(request), GroupFilter.of(request.GET)
    found = findings(lens, group)
    counts, dismissed = Counter(each.usage.verdict for each in found), [each for each in found if each.dismissed]
    chosen = next((verdict for verdict in Verdict if verdict.value == request.GET.get("verdict")), None)
    folded: list[Finding] = []
    if "dismissed" in request.GET:
        shown = dismissed
    elif chosen:
        shown = [each for each in found if each.usage.verdict is chosen]
    else:
        shown, folded = [each for each in found if each.is_open], [each for each in found if not each.action]
    page = Paginator(shown, PAGE_SIZE).get_page(request.GET.get("page"))
    rows, (unpriced, hidden) = _rows(lens, [*page, *folded[:FOLDED]]), lacking_amounts(found)
    context = {
        "days": LOOK_BACK_DAYS,
        "group": group,
        "has_seats": bool(found),
        "counts": [(verdict, counts[verdict]) for verdict in Verdict],
        "too_early": counts[Verdict.TOO_EARLY],
        "chosen": chosen,
        "page": page,
        "rows": [row for row in rows if not folded or row[0].action],
        "folded": [row for row in rows if folded and not row[0].action],
        "folded_seats": len(folded),
        "dismissed": len(dismissed),
        "savings": possible_savings(found).items(),
        "unpriced": unpriced,
        "hidden_seats": len(hidden),
        "showable": can_be_shown(lens, (fee.held.reporter for fee in hidden)),
        "rules": RULES.items(),
    }
    return render(request, "advice/index.html", context)


def _rows(lens: Lens, shown: Sequence[Finding]) -> list[tuple[Finding, Advice]]:
    details = {advice.usage.seat_id: advice for advice in in_detail(lens, [each.usage for each in shown])}
    return [(each, details[each.usage.seat_id]) for each in shown if each.usage.seat_id in details]


def chart(request: MemberRequest) -> HttpResponse:
    return JsonResponse(heat_map(Lens.of(request), GroupFilter.of(request.GET)))


@require_POST
@admins_only
@transaction.atomic
def dismiss(request: MemberRequest, pk: int) -> HttpResponse:
    """Put a seat's advice aside or, with `restore`, bring it back."""
    lens = Lens.of(request)
    billed = get_object_or_404(BilledSeat, pk=pk, seat__in=lens.seats())
    Dismissal.objects.filter(billed__stretches__identity__in=billed.stretches.values("identity")).delete()
    if "restore" not in request.POST:
        for _, fee, action, _ in findings(lens):
            if fee and action and fee.held.billed_id == pk:
                Dismissal.objects.create(billed=billed, action=action.step, plan=fee.plan)
                messages.success(request, "Dismissed, until the seat's plan or the advice changes.")
    return redirect(way_back(request, "advice:index"))
