"""OpenRouter: a key's spend and caps or, with a management key, the whole account's balance and activity."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from providers.kit import keys, ledger, periods, reports
from providers.kit.errors import AuthError, ProviderError, SchemaError
from providers.kit.periods import HOUR, Period
from providers.kit.poll import Options, Poll, Secret
from providers.kit.provider import Intervals, Provider
from providers.kit.readings import Metric, Reading
from providers.kit.values import iso_time, mapping, number, percent_of, text

KEY = keys.prefixed("sk-or-")
PERIODS = {"daily": periods.utc_day, "weekly": periods.utc_week, "monthly": periods.utc_month}
SPANS = {"daily": "today", "weekly": "this week", "monthly": "this month"}


def parse(pasted: str, options: Options) -> Secret:
    if key := keys.find(pasted, KEY):
        return {"key": key}
    raise AuthError("There is no OpenRouter key in that. Paste one from openrouter.ai/settings/keys; it starts sk-or-.")


def fetch(poll: Poll) -> list[Reading]:
    about = _get(poll, "key")
    if not isinstance(about, dict):
        raise SchemaError("OpenRouter's answer did not describe the key.")
    manages = about.get("is_management_key") is True or about.get("is_provisioning_key") is True
    reading = _account(poll) if manages else _own(poll, about)
    plan = "Free tier" if about.get("is_free_tier") is True else "Pay as you go"
    return [replace(reading, plan=plan, metered=True)]


def _get(poll: Poll, path: str) -> Any:
    reply = poll.http.get(f"https://openrouter.ai/api/v1/{path}", headers=keys.bearer(poll))
    rejected = "OpenRouter rejected the key: it is deleted, disabled or expired. See openrouter.ai/settings/keys."
    return reply.check(rejected).object().get("data")


def _own(poll: Poll, about: dict[str, Any]) -> Reading:
    caps = [*_key_limit(about, poll.now), *_budget(about, poll.now)]
    metrics = [*caps, *_spend(about, poll.now, capped=bool(caps)), *_free_requests(about, poll.now)]
    with suppress(ProviderError):
        bought, spent = _credits(poll)
        # An ordinary key can get two zeros for an account that has money.
        if bought or spent:
            metrics.append(_balance(bought - spent, spend=False))
    if not metrics:
        raise SchemaError("OpenRouter's answer had no figure that we could read.")
    return Reading(metrics=tuple(metrics))


def _account(poll: Poll) -> Reading:
    bought, spent = _credits(poll)
    balance = _balance(bought - spent, spend=True)
    activity = poll.lookup("activity", HOUR, lambda: _activity(poll), keep=False)
    if activity is None:
        return Reading(metrics=(balance,))
    recent = Metric(
        key="account_spend_30d",
        label="Account, last 30 days",
        unit="USD",
        used=Decimal(activity["total"]),
        window_seconds=30 * periods.DAY,
        shared=True,
        as_of=iso_time(activity["until"]),
    )
    return Reading(metrics=(balance, recent), days=ledger.days(_dated(activity["spend"]), _dated(activity["tokens"])))


def _credits(poll: Poll) -> tuple[Decimal, Decimal]:
    totals = mapping(_get(poll, "credits"))
    return reports.amount(totals.get("total_credits")), reports.amount(totals.get("total_usage"))


def _balance(left: Decimal, *, spend: bool) -> Metric:
    return Metric(key="balance", label="Account balance", unit="USD", remaining=left, shared=True, spend=spend)


def _activity(poll: Poll) -> dict[str, Any]:
    """The last 30 finished days, as JSON values for the memo."""
    total, spend, tokens = Decimal(0), [], []
    for row in reports.objects(_get(poll, "activity")):
        cost = reports.amount(row.get("usage"))
        total += cost
        place = [text(row.get("date")), text(row.get("model")) or ""]
        spend.append([*place, str(cost)])
        # Reasoning tokens are part of the completion's.
        sent, received = number(row.get("prompt_tokens")), number(row.get("completion_tokens"))
        if sent is not None and received is not None:
            tokens.append([*place, str(sent + received)])
    return {"total": str(total), "spend": spend, "tokens": tokens, "until": periods.midnight(poll.now).isoformat()}


def _dated(rows: list[list[str]]) -> list[ledger.Entry]:
    return [ledger.Entry(at, model, Decimal(amount)) for day, model, amount in rows if (at := iso_time(day))]


def _period(word: str | None, now: datetime) -> Period:
    return PERIODS[word](now) if word in PERIODS else Period()


def _cap(key: str, label: str, limit: Decimal, used: Decimal | None, left: Decimal | None, period: Period) -> Metric:
    if used is None and left is not None:
        used = limit - left
    if left is None and used is not None:
        left = limit - used
    # A cap of zero blocks all spend.
    percent = 100.0 if limit == 0 else percent_of(used, limit)
    return Metric(
        key=key, label=label, unit="USD", percent=percent, used=used, limit=limit, remaining=left, **period._asdict()
    )


def _key_limit(about: dict[str, Any], now: datetime) -> Iterator[Metric]:
    if (limit := number(about.get("limit"))) is None:
        return
    reset, left = about.get("limit_reset"), number(about.get("limit_remaining"))
    used = None
    if left is None:
        # `usage` is the key's whole life, so it measures only a cap that never resets.
        field = "usage" if reset is None else f"usage_{text(reset)}"
        fields = [field, f"byok_{field}"] if about.get("include_byok_in_limit") is True else [field]
        parts = [part for name in fields if (part := number(about.get(name))) is not None]
        used = sum(parts, Decimal(0)) if len(parts) == len(fields) else None
    yield _cap("key_limit", "Key limit", limit, used, left, _period(text(reset), now))


def _budget(about: dict[str, Any], now: datetime) -> Iterator[Metric]:
    budget = mapping(about.get("effective_budget"))
    limit, word = number(budget.get("limit_usd")), text(budget.get("reset_interval"))
    if limit is None or (limit, word) == (number(about.get("limit")), text(about.get("limit_reset"))):
        return
    period = _period(word, now)
    period = period._replace(resets_at=iso_time(budget.get("resets_at")) or period.resets_at)
    used, left = number(budget.get("spend_usd")), number(budget.get("remaining_usd"))
    yield replace(_cap("budget", "Budget", limit, used, left, period), shared=True)


def _spend(about: dict[str, Any], now: datetime, *, capped: bool) -> Iterator[Metric]:
    on_tile = {"spend_monthly"} if capped else {"spend_daily", "spend_monthly"}
    wanted = [(f"spend_{word}", span.capitalize(), f"usage_{word}", word) for word, span in SPANS.items()]
    # The month's counter also knows what was spent before the first poll, and misses only the month's last minutes.
    counted = "spend_total" if number(about.get("usage_monthly")) is None else "spend_monthly"
    wanted.append(("spend_total", "Key lifetime", "usage", ""))
    if (number(about.get("byok_usage")) or 0) > 0:
        wanted += [(f"byok_{word}", f"BYOK {span}", f"byok_usage_{word}", word) for word, span in SPANS.items()]
    for key, label, field, word in wanted:
        if (used := number(about.get(field))) is not None:
            yield Metric(
                key=key,
                label=label,
                unit="USD",
                used=used,
                detail=key not in on_tile,
                spend=key == counted,
                **_period(word, now)._asdict(),
            )


def _free_requests(about: dict[str, Any], now: datetime) -> Iterator[Metric]:
    free = mapping(about.get("free_model_daily_requests"))
    limit, used, left = (number(free.get(name)) for name in ("limit", "used", "remaining"))
    if limit is not None and limit > 0:
        metric = _cap("free_requests_daily", "Free-model requests", limit, used, left, periods.utc_day(now))
        yield replace(metric, unit="requests", detail=about.get("is_free_tier") is not True and not metric.used)


PROVIDER = Provider(
    slug="openrouter",
    name="OpenRouter",
    shows="A key's spend and caps, and the account balance",
    verified="official API",
    steps=(
        "Find the API key that your tools use. Spend is counted per key, so a new one would show nothing.",
        "Paste it here. It starts with `sk-or-`; keys are managed at `openrouter.ai/settings/keys`.",
        "For the whole account instead, paste a read-only key from `openrouter.ai/settings/management-keys`.",
    ),
    grants=(
        "An API key can run models on the account's credit. A management key cannot, but unless it is read-only "
        "it can create and delete keys. We only read."
    ),
    lifetime="Until it is deleted or disabled, or reaches the expiry that it was given.",
    parse=parse,
    fetch=fetch,
    intervals=Intervals(idle=300),
    looks_like=KEY,
)
