"""The admin's pages for the prices of plans and of single seats."""

from collections import Counter
from decimal import Decimal
from typing import Any, NamedTuple

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from openusage_web.bill import admin_edits
from openusage_web.bill.fees import Fee, Fees, fees_today
from openusage_web.bill.models import BilledSeat, Override, Price
from openusage_web.bill.months import Month
from openusage_web.bill.plans import LADDERS, known_plan, plan_key, provider_name_of, provider_of, suggested_price
from openusage_web.costs.forms import OverrideForm, PriceForm
from openusage_web.costs.names import people_names
from openusage_web.dashboard.lens import Lens
from openusage_web.navigation import way_back
from openusage_web.team.access import MemberRequest, admins_only
from providers.kit.tidy import plain
from providers.registry import PROVIDERS

PAGE_SIZE = 25


class PlanRow(NamedTuple):
    provider: str
    plan: str
    title: str
    seats: int
    price: Price | None
    #: All that it has had or will have, the latest first.
    prices: list[Price]
    suggestion: int | None


@admins_only
def index(request: MemberRequest) -> HttpResponse:
    lens = Lens.of(request)
    fees, held = fees_today(lens)
    held = [fee for fee in held if not fee.held.private and (fee.price is not None or not fee.held.metered)]
    names = people_names(lens, {fee.held.person_id for fee in held})
    seats = [(names.get(fee.held.person_id), admin_edits.plan_title(fee.held.provider, fee.plan), fee) for fee in held]
    if wanted := plain(request.GET.get("q", "")).lower():
        seats = [seat for seat in seats if wanted in f"{seat[0] and seat[0].search_text} {seat[1]}".lower()]
    seats.sort(key=lambda seat: (not seat[2].unpriced, seat[0].title.lower() if seat[0] else "", seat[1]))
    page = Paginator(seats, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {"plans": _plans(lens, fees, held), "page": page, "month": Month.of(lens.now.date())}
    return render(request, "costs/prices.html", context)


def _plans(lens: Lens, fees: Fees, held: list[Fee]) -> list[PlanRow]:
    """The rows of the plans that seats have, that advice would move them to, or that have a price.

    Unpriced seats come first.
    """
    names = {key: prices[-1].plan for key, prices in fees.prices.items()}
    seats = Counter[tuple[str, str]]()
    for fee in held:
        key = fee.held.provider, plan_key(fee.held.provider, fee.plan)
        names.setdefault(key, fee.plan)
        seats[key] += 1
    for provider, name in seats:
        for other in filter(None, (known_plan(provider, name, step=step) for step in (-1, 1))):
            names.setdefault((provider, plan_key(provider, other.name)), other.name)
    rows = [
        PlanRow(
            provider,
            plan,
            admin_edits.plan_title(provider, plan),
            seats[provider, key],
            fees.price(provider, plan, lens.now.date()),
            fees.prices.get((provider, key), [])[::-1],
            suggested_price(provider, plan),
        )
        for (provider, key), plan in names.items()
    ]
    return sorted(rows, key=lambda row: (not row.seats, row.price is not None, row.title.lower()))


@admins_only
def plan(request: MemberRequest) -> HttpResponse:
    lens = Lens.of(request)
    today, provider, name = lens.now.date(), request.GET.get("provider", ""), plain(request.GET.get("plan", ""))
    prices = fees_today(lens)[0].prices_of(provider, name)
    # A plan's first price is meant for the whole month, and a later one is a change.
    initial = {"provider": provider, "plan": name, "since": today if prices else today.replace(day=1)}
    last = {"currency": prices[-1].currency} if prices else {"held_since": True}
    form = PriceForm(request.POST or None, today=today, initial=initial | last)
    if form.is_valid():
        price = Price(**form.values)
        admin_edits.set_price(lens, price, held_since=form.cleaned_data["held_since"])
        done = f"{admin_edits.plan_title(price.provider, price.plan)}: {admin_edits.rate_text(price)}"
        messages.success(request, f"{done}, from {price.since:%-d %B %Y}.")
        return redirect(way_back(request, "costs:prices"))
    suggestion = suggested_price(provider, name)
    context = {
        "title": admin_edits.plan_title(provider, name) if provider in PROVIDERS else "A plan's price",
        "suggestion": None if suggestion is None else Decimal(suggestion),
        "remove": "costs:remove_price",
    }
    return _form_page(request, form, provider, list(prices), context)


@admins_only
def seat(request: MemberRequest, pk: int) -> HttpResponse:
    lens = Lens.of(request)
    billed, today = get_object_or_404(_billed_seats(), pk=pk), lens.now.date()
    overrides = list(billed.overrides.order_by("since"))
    initial = {"plan": overrides[-1].plan, "currency": overrides[-1].currency} if overrides else {}
    since = today if overrides else today.replace(day=1)
    form = OverrideForm(request.POST or None, today=today, initial=initial | {"since": since})
    if form.is_valid():
        override = Override(billed=billed, **form.values)
        admin_edits.set_override(lens, override, held_since=form.cleaned_data["held_since"])
        messages.success(request, f"From {override.since:%-d %B %Y}, this seat: {admin_edits.rate_text(override)}.")
        return redirect(way_back(request, "costs:prices"))
    person = billed.seat.person if billed.seat else billed.person
    context = {
        "title": f"{lens.text(person or 'A former member')}: {provider_name_of(billed.provider)}",
        "stretches": [
            each for each in billed.stretches.order_by("pk") if each.ended is None or each.first < each.ended
        ],
        "remove": "costs:remove_override",
    }
    return _form_page(request, form, provider_of(billed.provider), overrides, context)


def _form_page(
    request: MemberRequest,
    form: PriceForm | OverrideForm,
    provider: str,
    rates: list[Price] | list[Override],
    context: dict[str, Any],
) -> HttpResponse:
    shared = {
        "form": form,
        "rates": [(rate, admin_edits.rate_text(rate)) for rate in rates[::-1]],
        "plan_names": [each.name for ladder in LADDERS.get(provider, ()) for each in ladder],
        "month": Month.of(Lens.of(request).now.date()),
    }
    return render(request, "costs/rate.html", context | shared)


def _billed_seats() -> QuerySet[BilledSeat]:
    """The billed seats that an admin can price. A private account is its owner's business, even if that is an admin."""
    return BilledSeat.objects.exclude(seat__account__private=True).select_related("seat__person__member")


@require_POST
@admins_only
def remove_price(request: MemberRequest, pk: int) -> HttpResponse:
    return _remove(request, get_object_or_404(Price, pk=pk))


@require_POST
@admins_only
def remove_override(request: MemberRequest, pk: int) -> HttpResponse:
    return _remove(request, get_object_or_404(Override, pk=pk, billed__in=_billed_seats()))


def _remove(request: MemberRequest, rate: Price | Override) -> HttpResponse:
    lens = Lens.of(request)
    if rate.since < lens.now.date().replace(day=1) and "correct" not in request.POST:
        messages.warning(request, "That would change finished months, so nothing was removed. Set a new price instead.")
    else:
        admin_edits.remove_rate(lens, rate)
        messages.success(request, "Removed.")
    return redirect(way_back(request, "costs:prices"))
