"""Claude's usage payload as metrics. No I/O: polls and the laptop collector's reports share it."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from providers.kit.errors import SchemaError
from providers.kit.periods import FIVE_HOURS, SEVEN_DAYS, utc_month
from providers.kit.readings import Metric
from providers.kit.values import currency, dig, iso_time, mapping, number, percent_of, rows, slug, text

log = logging.getLogger(__name__)

_LABELS = {
    "five_hour": "5-hour",
    "seven_day": "Weekly",
    "seven_day_sonnet": "Weekly Sonnet",
    "seven_day_opus": "Weekly Opus",
    "seven_day_oauth_apps": "Weekly OAuth apps",
    "seven_day_omelette": "Weekly Design",
    "seven_day_cowork": "Weekly Cowork",
}
_KEY_OF_KIND = {"session": "five_hour", "weekly_all": "seven_day"}
_WINDOW_OF_GROUP = {"session": FIVE_HOURS, "weekly": SEVEN_DAYS}
_WINDOW_OF_PREFIX = {"five_hour": FIVE_HOURS, "seven_day": SEVEN_DAYS}
_MONEY_KEYS = ("extra_usage", "spend")
_JITTER = timedelta(seconds=5)


def usage_metrics(usage: dict[str, Any], now: datetime) -> list[Metric]:
    """Empty if there is nothing to meter; SchemaError if the payload is not a usage report."""
    buckets = {metric.key: metric for metric in _buckets(usage)}
    entries: dict[str, Metric] = {}
    for metric in filter(None, map(_limit, rows(usage.get("limits")))):
        fallback = buckets[metric.key].resets_at if metric.key in buckets else None
        entries.setdefault(metric.key, replace(metric, resets_at=metric.resets_at or fallback))
    metrics = sorted(
        (buckets | entries).values(), key=lambda metric: (not metric.window_seconds, metric.window_seconds)
    )
    if money := _extra_usage(usage, now):
        metrics.append(money)
    if not metrics and _is_foreign(usage):
        raise SchemaError("Claude's answer had none of the usage figures that we know.")
    return metrics


def overage_metric(overage: dict[str, Any], now: datetime, *, whole_org: bool) -> Metric | None:
    used, limit = (_major(overage.get(name)) for name in ("used_credits", "monthly_credit_limit"))
    metric = _money(used, limit, overage.get("currency"), overage.get("is_enabled"), now)
    if metric and whole_org:
        # Not `spend`: it is the sum of what the members report themselves.
        return replace(
            metric, key="org_extra_usage", label="Extra usage (whole organization)", shared=True, spend=False
        )
    return metric


def credit_metric(credits: dict[str, Any]) -> Metric | None:
    balance = _major(credits.get("amount"))
    if balance is None:
        return None
    unit = currency(credits.get("currency"))
    # Most seats never buy credits, and their empty balance is no news for the tile.
    return Metric(
        key="credit_balance", label="Usage credits", unit=unit, remaining=balance, shared=True, detail=not balance
    )


def plan_label(kind: str | None, tier: str | None = None) -> str | None:
    """From an organization or subscription type, such as `claude_max`, and a rate limit tier."""
    if not kind:
        return None
    name = kind.removeprefix("claude_").replace("_", " ").title()
    multiple = next((size for size in ("5x", "20x") if (tier or "").endswith(f"_{size}")), None)
    return f"Max {multiple}" if name == "Max" and multiple else name


def is_metered(plan: str | None, metrics: list[Metric]) -> bool:
    return plan == "Enterprise" and not any(metric.window_seconds in _WINDOW_OF_GROUP.values() for metric in metrics)


def _is_foreign(usage: dict[str, Any]) -> bool:
    if usage and not usage.keys() & {"five_hour", "seven_day", "limits", *_MONEY_KEYS}:
        return True
    return isinstance(usage.get("five_hour"), dict) and "utilization" not in usage["five_hour"]


def _buckets(usage: dict[str, Any]) -> Iterator[Metric]:
    has_limits = isinstance(usage.get("limits"), list) and bool(usage["limits"])
    for key, bucket in usage.items():
        percent, resets_at = number(dig(bucket, "utilization")), _reset_time(dig(bucket, "resets_at"))
        if percent is None or key in _MONEY_KEYS or not slug(key) or not (key in _LABELS or percent or resets_at):
            continue
        window, limit = _window(key), number(bucket.get("limit_dollars"))
        if 0 < percent < 1 and window and limit is None and not has_limits:
            log.info("Read a Claude utilization of %s as a fraction", percent)
            percent *= 100
        metric = _metric(key, percent, window, resets_at)
        if limit is not None:
            used, remaining = number(bucket.get("used_dollars")), number(bucket.get("remaining_dollars"))
            metric = replace(metric, unit="USD", used=used, limit=limit, remaining=remaining)
        yield metric


def _limit(entry: dict[str, Any]) -> Metric | None:
    kind, percent = text(entry.get("kind")) or "", number(entry.get("percent"))
    resets_at = _reset_time(entry.get("resets_at"))
    if percent is None or not slug(kind):
        return None
    if kind in _KEY_OF_KIND:
        return _metric(_KEY_OF_KIND[kind], percent, _window(_KEY_OF_KIND[kind]), resets_at)
    if kind != "weekly_scoped":
        return _metric(slug(kind), percent, _WINDOW_OF_GROUP.get(text(entry.get("group")) or ""), resets_at)
    model = text(dig(entry, "scope", "model", "display_name")) or ""
    if slug(model) in ("", "all_models") or dig(entry, "scope", "surface") is not None:
        return None
    return replace(_metric(f"seven_day_{slug(model)}", percent, SEVEN_DAYS, resets_at), label=f"Weekly {model}")


def _metric(key: str, percent: Decimal, window: int | None, resets_at: datetime | None) -> Metric:
    words = key.replace("five_hour", "5-hour").replace("seven_day", "weekly").replace("_", " ")
    return Metric(
        key=key,
        label=_LABELS.get(key) or words.capitalize(),
        percent=float(percent),
        window_seconds=window,
        resets_at=resets_at,
        # What has no window is a promotion under a code name, which would mean nothing on a tile.
        detail=window is None,
    )


def _window(key: str) -> int | None:
    return next((seconds for prefix, seconds in _WINDOW_OF_PREFIX.items() if key.startswith(prefix)), None)


def _reset_time(value: Any) -> datetime | None:
    """Resets jitter around a whole minute from poll to poll."""
    moment = iso_time(value)
    if moment is None:
        return None
    minute = (moment + _JITTER).replace(second=0, microsecond=0)
    return minute if abs(moment - minute) <= _JITTER else moment.replace(microsecond=0)


def _extra_usage(usage: dict[str, Any], now: datetime) -> Metric | None:
    extra, spend = (mapping(usage.get(key)) for key in _MONEY_KEYS)
    if number(extra.get("used_credits")) is not None:
        used, limit = (
            _major(extra.get(name), extra.get("decimal_places")) for name in ("used_credits", "monthly_limit")
        )
        return _money(used, limit, extra.get("currency"), extra.get("is_enabled"), now)
    used, limit = (_major(dig(spend, name, "amount_minor"), dig(spend, name, "exponent")) for name in ("used", "limit"))
    return _money(used, limit, dig(spend, "used", "currency"), spend.get("enabled"), now)


def _major(minor: Any, places: Any = None) -> Decimal | None:
    amount, exponent = number(minor), number(places)
    if exponent is None:
        exponent = Decimal(2)
    return amount.scaleb(-int(exponent)) if amount is not None and exponent in range(10) else None


def _money(used: Decimal | None, limit: Decimal | None, code: Any, enabled: Any, now: datetime) -> Metric | None:
    if used is None or (used == 0 and enabled is False):
        return None
    cap = limit if limit and limit > 0 else None
    return Metric(
        key="extra_usage",
        label="Extra usage",
        unit=currency(code),
        percent=percent_of(used, cap),
        used=used,
        limit=cap,
        remaining=cap and max(cap - used, Decimal(0)),
        spend=True,
        **utc_month(now)._asdict(),
    )
