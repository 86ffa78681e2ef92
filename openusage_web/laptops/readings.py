"""A laptop's observation as a reading, by the mappings that polls use, so that both give the same metrics."""

from datetime import datetime
from typing import Any

from openusage_web.collector.whitelist import CLAUDE_BUCKETS
from openusage_web.history.models import instant
from openusage_web.laptops.protocol import AnyObservation, ClaudeObservation, CodexObservation, Window
from providers.claude import usage as claude
from providers.codex import usage as codex
from providers.kit.readings import Metric, Reading
from providers.kit.tidy import tidy


def reading_of(seen: AnyObservation) -> Reading:
    """Without its org, and without the windows that were already over when it was observed."""
    at = instant(seen.observed_at)
    if isinstance(seen, ClaudeObservation):
        metrics, plan = _claude_metrics(seen, at), None
    else:
        metrics, plan = _codex_metrics(seen, at), codex.plan_label(seen.plan_type)
    current = tuple(metric for metric in metrics if metric.resets_at is None or metric.resets_at > at)
    return tidy(Reading(metrics=current, plan=plan))


def _claude_metrics(seen: ClaudeObservation, at: datetime) -> list[Metric]:
    usage: dict[str, Any] = {
        key: {"utilization": bucket.percent, "resets_at": _iso_reset(bucket)}
        for key, bucket in seen.buckets.items()
        if key in CLAUDE_BUCKETS
    }
    usage["limits"] = [
        {
            "kind": limit.kind,
            "percent": limit.percent,
            "resets_at": _iso_reset(limit),
            "scope": {"model": {"display_name": limit.model}},
        }
        for limit in seen.limits
    ]
    usage["extra_usage"] = seen.extra_usage and seen.extra_usage.model_dump()
    return claude.usage_metrics(usage, at)


def _iso_reset(window: Window) -> str | None:
    return instant(window.resets_at).isoformat() if window.resets_at else None


def _codex_metrics(seen: CodexObservation, at: datetime) -> list[Metric]:
    windows = {
        slot: {"used_percent": window.percent, **window.model_dump()}
        for slot, window in (("primary", seen.primary), ("secondary", seen.secondary))
        if window
    }
    body: dict[str, Any] = {"credits": {"has_credits": True, "balance": seen.credits}}
    if seen.limit_id == "codex":
        body["rate_limit"] = windows
    else:
        pool = {"metered_feature": seen.limit_id, "limit_name": seen.limit_name, "rate_limit": windows}
        body["additional_rate_limits"] = [pool]
    return codex.usage_metrics(body, at)
