from collections import Counter

from django.core.paginator import Paginator
from django.http import HttpResponse, JsonResponse
from django.shortcuts import render

from openusage_web.advice.heat import heat_map
from openusage_web.advice.rules import DAYS, Verdict
from openusage_web.advice.seats import seat_advice
from openusage_web.dashboard.lens import Lens
from openusage_web.team.access import MemberRequest

PAGE_SIZE = 25


def index(request: MemberRequest) -> HttpResponse:
    seats = seat_advice(Lens.of(request))
    counts = Counter(seat.usage.verdict for seat in seats)
    chosen = next((verdict for verdict in Verdict if verdict.value == request.GET.get("verdict")), None)
    shown = [seat for seat in seats if chosen in (None, seat.usage.verdict)]
    context = {
        "days": DAYS,
        "has_seats": bool(seats),
        "counts": [(verdict, counts[verdict]) for verdict in Verdict],
        "chosen": chosen,
        "page": Paginator(shown, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "advice/index.html", context)


def chart(request: MemberRequest) -> HttpResponse:
    return JsonResponse(heat_map(Lens.of(request)))
