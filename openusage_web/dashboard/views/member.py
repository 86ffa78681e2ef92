from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import all_tiles
from openusage_web.dashboard.worst import worst_of_member
from openusage_web.team.access import MemberRequest
from openusage_web.team.models import Member


def member(request: MemberRequest, pk: int) -> HttpResponse:
    lens, found = Lens.of(request), get_object_or_404(Member, pk=pk)
    context = {
        "member": found,
        "worst": worst_of_member(lens, found),
        "tiles": all_tiles(lens, lens.accounts().filter(member=found)),
    }
    return render(request, "dashboard/member.html", context)
