"""Cursor's usage summary as metrics. Its money is in cents, and its percents are already percents."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from providers.kit.periods import Period, add_months, between
from providers.kit.readings import Metric, iso
from providers.kit.values import dig, epoch_time, iso_time, mapping, number, percent_of

_PLANS = {"pro_plus": "Pro+", "pro_student": "Pro", "free_trial": "Pro Trial", "express": "Start"}
_BUCKETS = {
    ("individualUsage", "overall"): Metric(key="member_cap", label="Personal cap", unit="USD"),
    ("individualUsage", "onDemand"): Metric(key="on_demand", label="On-demand spend", unit="USD", spend=True),
    # Never `spend`: the summary names no team, so totals could not tell that two members report the same money.
    ("teamUsage", "pooled"): Metric(key="team_pool", label="Team pool", unit="USD", shared=True),
    ("teamUsage", "onDemand"): Metric(key="team_on_demand", label="Team on-demand spend", unit="USD", shared=True),
}


def usage_metrics(summary: dict[str, Any], quota: dict[str, Any]) -> list[Metric]:
    """`quota` is the answer about the older plans that count requests, whose percents describe another price model."""
    metrics = _requests(quota) if counts_requests(quota) else _included(_enabled(summary, "individualUsage", "plan"))
    metrics += filter(None, (_bucket(blank, _enabled(summary, *path)) for path, blank in _BUCKETS.items()))
    cycle = _cycle(summary, quota)
    return [replace(metric, **cycle._asdict()) for metric in metrics]


def counts_requests(quota: dict[str, Any]) -> bool:
    return (number(dig(quota, "gpt-4", "maxRequestUsage")) or 0) > 0


def as_summary(rpc: dict[str, Any]) -> dict[str, Any]:
    """The editor's answer in the summary's shape."""
    plan, spend = mapping(rpc.get("planUsage")), mapping(rpc.get("spendLimitUsage"))

    def on_demand(whose: str) -> dict[str, Any]:
        bucket = {name: number(spend.get(whose + name.title())) for name in ("used", "limit", "remaining")}
        return bucket if max(bucket["used"] or 0, bucket["limit"] or 0) > 0 else {}

    return {
        **{bound: iso(epoch_time(rpc.get(bound), 1000)) for bound in ("billingCycleStart", "billingCycleEnd")},
        "individualUsage": {
            "plan": plan | {"used": plan.get("includedSpend"), "breakdown": {"total": plan.get("totalSpend")}},
            "onDemand": on_demand("individual"),
        },
        "teamUsage": {"onDemand": on_demand("pooled")},
    }


def plan_label(membership: str | None) -> str | None:
    return _PLANS.get(membership, membership.replace("_", " ").title()) if membership else None


def _enabled(summary: dict[str, Any], *path: str) -> dict[str, Any]:
    block = mapping(dig(summary, *path))
    return {} if block.get("enabled") is False else block


def _cycle(summary: dict[str, Any], quota: dict[str, Any]) -> Period:
    stated = between(iso_time(summary.get("billingCycleStart")), iso_time(summary.get("billingCycleEnd")))
    start = iso_time(quota.get("startOfMonth"))
    return between(start, add_months(start, 1)) if start and not stated.resets_at else stated


def _first_number(*values: Any) -> Decimal | None:
    return next((found for found in map(number, values) if found is not None), None)


def _included(plan: dict[str, Any]) -> list[Metric]:
    # `used` stops at `limit` while bonus usage goes on, so their ratio is only a last resort.
    ratio = percent_of(number(plan.get("used")), number(plan.get("limit")))
    shares = (
        ("plan_total", "Included usage", _first_number(plan.get("totalPercentUsed"), ratio)),
        ("plan_auto", "Cursor models (Auto)", number(plan.get("autoPercentUsed"))),
        ("plan_api", "Other models (API)", number(plan.get("apiPercentUsed"))),
    )
    metrics = [Metric(key=key, label=label, percent=float(share)) for key, label, share in shares if share is not None]
    if (cents := _first_number(dig(plan, "breakdown", "total"), plan.get("used"))) is not None:
        metrics.append(
            Metric(key="plan_value", label="Value of included usage", unit="USD", used=cents / 100, detail=True)
        )
    return metrics


def _requests(quota: dict[str, Any]) -> list[Metric]:
    counts = quota["gpt-4"]
    used, limit = (
        _first_number(counts.get("numRequests"), counts.get("numRequestsTotal")),
        number(counts["maxRequestUsage"]),
    )
    if used is None or limit is None:
        return []
    return [_against(Metric(key="requests", label="Included requests", unit="requests"), used, limit)]


def _bucket(blank: Metric, bucket: dict[str, Any]) -> Metric | None:
    used, limit, left = (number(bucket.get(name)) for name in ("used", "limit", "remaining"))
    if limit is None or limit <= 0:
        return None if used is None else replace(blank, used=used / 100)
    if not used and left is not None:
        used = limit - left
    return None if used is None else _against(blank, used / 100, limit / 100)


def _against(blank: Metric, used: Decimal, limit: Decimal) -> Metric:
    return replace(blank, used=used, limit=limit, remaining=limit - used, percent=percent_of(used, limit))
