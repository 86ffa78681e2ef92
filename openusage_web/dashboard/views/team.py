"""The team's page."""

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render

from openusage_web.dashboard.board import Board
from openusage_web.dashboard.chrome import Chrome
from openusage_web.dashboard.filters import Filters, provider_choices
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.standings import Standing, count_seats, known_count_in, once_each
from openusage_web.dashboard.states import CHOICES, State
from openusage_web.gauges.work import Work
from openusage_web.team.access import MemberRequest

TILES_A_PAGE = 24
ROWS_A_PAGE = 50
STRIP = {
    State.BLOCKED.value: "blocked now",
    State.AT_RISK.value: "will hit before reset",
    Work.OVERFLOW.value: "on extra usage",
    Work.LIMITED.value: "partly used up",
    State.ATTENTION.value: "needing attention",
}


def team(request: MemberRequest) -> HttpResponse:
    chrome, filters = Chrome(request), Filters.of(request.GET)
    board, asked = Board(chrome.lens), request.GET.urlencode()
    chrome.own_seats = board.own
    as_table = request.GET.get("view") == "table"

    def select(lens: Lens) -> tuple[list[Standing], list[tuple[str, str, int | None]], int]:
        matching = once_each(filters.narrow(lens, board.seats))
        strip = [(state, label, known_count_in(state, matching)) for state, label in STRIP.items()]
        return filters.in_state(matching), strip, count_seats(matching)

    def choices(lens: Lens) -> dict[str, object]:
        return {"providers": provider_choices(board.seats), "orgs": filters.org_choices(lens, board.seats)}

    listed, strip, seat_count = board.shared(("selection", asked), select)
    page = Paginator(listed, ROWS_A_PAGE if as_table else TILES_A_PAGE).get_page(request.GET.get("page"))
    context = {
        "chrome": chrome,
        "filters": filters,
        # A refresh leaves the form as it is.
        **({} if request.htmx else board.shared(("choices", asked), choices)),
        "states": CHOICES,
        "strip": strip,
        "seat_count": seat_count,
        "has_seats": bool(board.seats),
        "page": page,
        "seats": board.html("dashboard/_table.html" if as_table else "dashboard/_tiles.html", list(page)),
        "as_table": as_table,
        "wall": bool(request.GET.get("wall")),
    }
    return render(request, "dashboard/team.html", context)
