"""Signing in to the demo with one click. Only the demo's settings route to this."""

import os
from typing import Any

from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.crypto import constant_time_compare

from openusage_web.demo.environment import KEY, LOCAL
from openusage_web.team.models import Member, Role


def door(role: str) -> str:
    return reverse("demo_enter", args=[os.environ[KEY], role])


def doors(request: HttpRequest) -> dict[str, Any]:
    """A context processor. A demo that other machines can reach keeps its links to the terminal."""

    def listed() -> list[tuple[str, str]]:
        present = set(Member.objects.values_list("role", flat=True).distinct())
        return [(role, door(role)) for role in Role.values if role in present]

    return {"doors": listed if LOCAL in os.environ else []}


@login_not_required
def enter(request: HttpRequest, key: str, role: str) -> HttpResponse:
    member = Member.objects.filter(role=role).order_by("pk").first()
    if member is None or not constant_time_compare(key, os.environ[KEY]):
        return redirect(settings.LOGIN_URL)
    login(request, member, backend=settings.AUTHENTICATION_BACKENDS[0])
    return redirect(settings.LOGIN_REDIRECT_URL)
