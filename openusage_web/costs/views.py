from django.core.paginator import Paginator
from django.http import HttpResponse, JsonResponse
from django.shortcuts import render

from openusage_web.costs.chart import daily_chart
from openusage_web.costs.report import Report
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.ranges import Range
from openusage_web.team.access import MemberRequest

#: The report's lists that can be long. The overview shows the top of each, and `?list=` pages through one.
LISTS = ("members", "models", "balances", "merges")
TOP = 10
PAGE_SIZE = 50


def index(request: MemberRequest) -> HttpResponse:
    span = Range.of(request)
    report = Report(Lens.of(request), span)
    context = {"report": report, "range": span}
    if (name := request.GET.get("list")) in LISTS:
        page = Paginator(getattr(report, name), PAGE_SIZE).get_page(request.GET.get("page"))
        return render(request, "costs/list.html", context | {"section": f"costs/_{name}.html", "page": page})
    tops = {name: Paginator(getattr(report, name), TOP).page(1) for name in LISTS}
    return render(request, "costs/index.html", context | tops)


def chart(request: MemberRequest, currency: str) -> HttpResponse:
    return JsonResponse(daily_chart(Report(Lens.of(request), Range.of(request)), currency))
