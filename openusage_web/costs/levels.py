"""Reading the history of money. The database drops the runs that change no sum."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal

from django.db import connection
from django.utils import timezone

from openusage_web.costs.counting import Level
from openusage_web.gauges.wording import HOUR
from openusage_web.history.models import Metric, Snapshot, epoch

# Kept: a metric's first and last run, both runs around a turn or a gap, the last before the cut, and the last of
# each hour, by UTC (for ledger days) and by the viewer's clock (for theirs).
_THINNED = """
    SELECT metric_id, first_seen, last_seen, amount, resets_at, after_gap FROM (
        SELECT metric_id, first_seen, last_seen, {column} AS amount, resets_at, after_gap,
            LAG({column}) OVER runs AS earlier, LEAD({column}) OVER runs AS later,
            LEAD(first_seen) OVER runs AS next_seen, LEAD(after_gap) OVER runs AS before_gap
        FROM {table}
        WHERE metric_id IN ({ids}) AND last_seen >= %(since)s AND {column} IS NOT NULL
        WINDOW runs AS (PARTITION BY metric_id ORDER BY last_seen)
    ) AS history
    WHERE earlier IS NULL OR later IS NULL
        OR amount {turn} earlier OR later {turn} amount OR after_gap OR before_gap
        OR (first_seen < %(cut)s AND next_seen >= %(cut)s)
        OR first_seen / 3600 < next_seen / 3600 OR (first_seen + %(phase)s) / 3600 < (next_seen + %(phase)s) / 3600
    ORDER BY metric_id, last_seen
"""


def is_balance(metric: Metric) -> bool:
    return metric.used is None


def levels_since(metrics: Sequence[Metric], since: int, cut: int) -> dict[int, list[Level]]:
    """By metric id, oldest first, ending with the current value. Sums from `cut` or from any midnight are exact."""
    levels: dict[int, list[Level]] = {metric.pk: [] for metric in metrics}
    offset = timezone.localtime().utcoffset() or timedelta(0)
    values = {"since": since, "cut": cut, "phase": offset.seconds % HOUR}
    for column, turn, balances in (("used", "<", False), ("remaining", ">", True)):
        chosen = [metric for metric in metrics if is_balance(metric) is balances]
        ids = ", ".join(str(metric.pk) for metric in chosen) or "NULL"
        with connection.cursor() as cursor:
            cursor.execute(_THINNED.format(table=Snapshot._meta.db_table, column=column, turn=turn, ids=ids), values)
            for metric_id, first_seen, last_seen, amount, resets_at, after_gap in cursor.fetchall():
                levels[metric_id].append(Level(first_seen, last_seen, Decimal(str(amount)), resets_at, bool(after_gap)))
        for metric in chosen:
            seen = metric.first_seen, int(metric.observed_at.timestamp())
            levels[metric.pk].append(Level(*seen, getattr(metric, column), epoch(metric.resets_at), metric.after_gap))
    return levels
