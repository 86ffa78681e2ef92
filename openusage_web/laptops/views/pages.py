from functools import cache

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_POST, require_safe

from openusage_web.collector import bundle, folder
from openusage_web.laptops import pairing
from openusage_web.team.access import MemberRequest, not_for_viewers

_zipapp = cache(bundle.zipapp)


@require_safe
@login_not_required
def download(request: HttpRequest) -> HttpResponse:
    """Open to all: it is the project's own code, and curl has no sign-in."""
    headers = {"Content-Disposition": content_disposition_header(True, folder.PROGRAM)}
    return HttpResponse(_zipapp(), content_type="application/zip", headers=headers)


@not_for_viewers
def add(request: MemberRequest) -> HttpResponse:
    return render(request, "laptops/add.html")


@require_POST
def revoke(request: MemberRequest, pk: int) -> HttpResponse:
    laptop = get_object_or_404(pairing.paired(request.user), pk=pk)
    pairing.revoke(laptop)
    messages.success(request, f"“{laptop.name}” is revoked. The figures it sent are kept.")
    return redirect("connect:index")
