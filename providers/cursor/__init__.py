"""Cursor, through the endpoints of its own dashboard. Its login is never refreshed."""

import math
import re
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

from providers.cursor import usage
from providers.kit import cookies, jwt, paste
from providers.kit.errors import AuthError, Blocked, ProviderError, SchemaError, Unavailable
from providers.kit.periods import DAY
from providers.kit.poll import Options, Poll, Secret
from providers.kit.provider import Intervals, Provider
from providers.kit.readings import Metric, Org, Reading
from providers.kit.values import dig, text

_COOKIE = "WorkosCursorSessionToken"
_REMEDY = f"Sign in at cursor.com and paste the {_COOKIE} cookie."
_REJECTED = f"Cursor no longer accepts this login. {_REMEDY}"


def _parse(pasted: str, options: Options) -> Secret:
    value = cookies.named(pasted, _COOKIE).get(_COOKIE)
    if not value:
        # Whatever is wrong with the paste, the remedy below says it better.
        with suppress(AuthError):
            value = paste.token(pasted, "accessToken", "cursorAuth/accessToken")
    user, _, token = unquote(value or "").rstrip(";").rpartition("::")
    user = user or (text(jwt.claims(token).get("sub")) or "").rpartition("|")[2]
    if not re.fullmatch(r"[\w.@-]{1,200}", user, re.ASCII) or not token:
        raise AuthError(f"There is no Cursor login in that. {_REMEDY}")
    return {"user": user, "token": paste.sendable(token)}


def _fetch(poll: Poll) -> list[Reading]:
    try:
        summary = _dashboard(poll, "usage-summary")
    except (Blocked, Unavailable):
        if reading := _from_editor(poll):
            return [reading]
        raise
    metrics = usage.usage_metrics(summary, _request_quota(poll))
    if not metrics and all(summary.get(name) is None for name in ("membershipType", "individualUsage")):
        raise SchemaError("Cursor's answer had none of the usage figures that we know.")
    plan = usage.plan_label(text(summary.get("membershipType")))
    poll.remember("plan", plan)
    poll.lookup("email", DAY, lambda: text(_dashboard(poll, "auth/me").get("email")))
    return [_reading(poll, metrics, plan)]


def _reading(poll: Poll, metrics: list[Metric], plan: str | None) -> Reading:
    user = poll.secret["user"]
    return Reading(
        metrics=tuple(metrics), org=Org(user, poll.recall("email", math.inf) or plan), plan=plan, holder=user
    )


def _dashboard(poll: Poll, path: str, **params: str) -> dict[str, Any]:
    cookie = quote(f"{poll.secret['user']}::{poll.secret['token']}", safe="")
    reply = poll.http.get(f"https://cursor.com/api/{path}", headers={"Cookie": f"{_COOKIE}={cookie}"}, params=params)
    if reply.status == 429 and reply.is_html:
        raise Blocked
    if reply.is_redirect:
        raise AuthError(_REJECTED)
    return reply.check(_REJECTED).object()


def _request_quota(poll: Poll) -> dict[str, Any]:
    try:
        quota = _dashboard(poll, "usage", user=poll.secret["user"])
    except ProviderError:
        if poll.recall("counts_requests", DAY):
            # Going on would swap this seat's metrics for those of a plan that it does not have.
            raise Unavailable("Cursor did not report this plan's request quota.") from None
        return {}
    poll.remember("counts_requests", usage.counts_requests(quota))
    return quota


def _from_editor(poll: Poll) -> Reading | None:
    """The editor's service often answers when the dashboard does not, but knows nothing of request quotas."""

    def call(method: str) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {poll.secret['token']}", "Connect-Protocol-Version": "1"}
        url = f"https://api2.cursor.sh/aiserver.v1.DashboardService/{method}"
        return poll.http.post(url, headers=headers, json={}).check().object()

    if poll.recall("counts_requests", DAY):
        return None
    try:
        metrics = usage.usage_metrics(usage.as_summary(call("GetCurrentPeriodUsage")), {})
    except ProviderError:
        return None
    if not metrics:
        return None
    return _reading(
        poll, metrics, poll.lookup("plan", DAY, lambda: text(dig(call("GetPlanInfo"), "planInfo", "planName")))
    )


PROVIDER = Provider(
    slug="cursor",
    name="Cursor",
    shows="Included usage of the billing cycle, on-demand spend and team pools",
    verified="undocumented",
    steps=(
        "Sign in at cursor.com and open your dashboard.",
        "Open the browser's developer tools and go to Application (or Storage), Cookies, cursor.com.",
        f"Copy the value of `{_COOKIE}`. A request copied as cURL, or the editor's access token, works too.",
    ),
    grants="Everything that you can do in your Cursor account.",
    lifetime="Until the expiry date in the token, or until you sign out. We never renew it.",
    parse=_parse,
    fetch=_fetch,
    intervals=Intervals(idle=600, floor=120),
    looks_like="|".join(
        (
            f"{_COOKIE}=",
            r"user_[A-Za-z0-9]{1,64}+(?:::|%3[Aa]%3[Aa])eyJ",
            jwt.mentioning("authentication.cursor.sh"),
            jwt.mentioning("|user_"),
        )
    ),
    expires_at=lambda secret: jwt.expiry(secret["token"]),
)
