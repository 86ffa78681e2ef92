"""Polling with the claude.ai cookie, which reads every organization of the account."""

from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from providers.claude.credential import COOKIE
from providers.claude.replies import check
from providers.claude.usage import credit_metric, is_metered, overage_metric, plan_label, usage_metrics
from providers.kit.errors import AuthError, Blocked, ProviderError, RateLimited, SchemaError
from providers.kit.http import Reply
from providers.kit.periods import DAY, HOUR
from providers.kit.poll import Poll
from providers.kit.readings import Metric, Org, Reading, iso
from providers.kit.values import iso_time, number, rows, text

_TEAM_PLANS = ("team", "enterprise")


class _Site:
    """claude.ai for one poll. It follows a re-issued cookie, and sends nothing once it has been turned away."""

    def __init__(self, poll: Poll) -> None:
        self.poll = poll
        self._refusal: ProviderError | None = None

    def get(self, path: str, *, tolerate: tuple[int, ...] = ()) -> Reply:
        if self._refusal:
            raise self._refusal
        cookie = self.poll.secret["cookie"]
        reply = self.poll.http.get(f"https://claude.ai/api/{path}", headers={"Cookie": f"{COOKIE}={cookie}"})
        try:
            check(reply)
        except (Blocked, RateLimited) as refusal:
            self._refusal = refusal
            raise
        except ProviderError:
            if reply.status in tolerate:
                return reply
            raise
        issued = reply.cookies().get(COOKIE, "")
        if issued.startswith("sk-ant-") and issued != cookie:
            self.poll.rotate(cookie=issued)
        return reply


def fetch(poll: Poll) -> list[Reading]:
    site = _Site(poll)
    readings: list[Reading] = []
    failures: list[ProviderError] = []
    statuses: set[int] = set()
    for org in _organizations(site):
        path = f"organizations/{quote(org['uuid'], safe='', errors='replace')}"
        try:
            reply = site.get(f"{path}/usage", tolerate=(403, 404))
            statuses.add(reply.status)
            if reply.status == 200 and (reading := _reading(site, path, org, reply.object())).metrics:
                readings.append(reading)
        except ProviderError as failure:
            failures.append(failure)
    if readings:
        holder = poll.lookup("email", DAY, lambda: text(site.get("account").object().get("email_address")))
        return [replace(reading, holder=holder) for reading in readings]
    if failures:
        raise failures[0]
    if 403 in statuses and 200 not in statuses:
        raise AuthError("This cookie may not read usage in any organization. Sign in again and paste the new one.")
    return []


def _organizations(site: _Site) -> list[dict[str, Any]]:
    """Without those that are only for the API."""
    listed = site.get("organizations").json
    orgs = [org for org in rows(listed) if text(org.get("uuid"))]
    if not orgs and listed != []:
        raise SchemaError("Claude's answer was not a list of organizations.")
    return [org for org in orgs if not _capabilities(org) or "chat" in _capabilities(org)]


def _capabilities(org: dict[str, Any]) -> list[Any]:
    return org["capabilities"] if isinstance(org.get("capabilities"), list) else []


def _reading(site: _Site, path: str, org: dict[str, Any], usage: dict[str, Any]) -> Reading:
    metrics = usage_metrics(usage, site.poll.now)
    is_team = org.get("raven_type") in _TEAM_PLANS
    with suppress(ProviderError):
        overage = overage_metric(site.get(f"{path}/overage_spend_limit").object(), site.poll.now, whole_org=is_team)
        if overage and all(metric.key != overage.key for metric in metrics):
            metrics.append(overage)
    if balance := _balance(site, path):
        metrics.append(balance)
    personal = next((kind for kind in ("claude_max", "claude_pro") if kind in _capabilities(org)), "free")
    plan = plan_label(org["raven_type"] if is_team else personal, text(org.get("rate_limit_tier")))
    return Reading(
        metrics=tuple(metrics),
        org=Org(org["uuid"], text(org.get("name"))),
        plan=plan,
        metered=is_metered(plan, metrics),
    )


def _balance(site: _Site, path: str) -> Metric | None:
    def load() -> dict[str, str | None]:
        body = site.get(f"{path}/prepaid/credits").object()
        amount = str(number(body.get("amount")))
        return {"amount": amount, "currency": text(body.get("currency")), "at": iso(site.poll.now)}

    credits = site.poll.lookup(f"{path}/credits", HOUR, load, keep=False) or {}
    metric = credit_metric(credits)
    return metric and replace(metric, as_of=iso_time(credits["at"]))
