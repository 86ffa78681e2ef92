"""Alerts that time brings about, with no reading to announce them. Safe to run twice at once."""

from collections import defaultdict
from datetime import datetime

from openusage_web.accounts.models import Account
from openusage_web.accounts.running import running
from openusage_web.alerts.detect import credentials, digests, releases
from openusage_web.alerts.detect.isolation import isolated
from openusage_web.alerts.models import Kind
from openusage_web.team.policy import Policy


def sweep(now: datetime) -> None:
    accounts = Account.objects.filter(running(Policy()))
    for account in credentials.long_failing(accounts, now):
        with isolated():
            credentials.report_failure(account, Kind.FAILING, now)
    for account, expires_at in credentials.expiring(accounts, now).items():
        with isolated():
            credentials.report_expiry(account, expires_at, now)
    by_seat = defaultdict(list)
    for metric in releases.reset_unseen(now).filter(seat__account__in=accounts).select_related("seat__account"):
        by_seat[metric.seat_id].append(metric)
    for metrics in by_seat.values():
        with isolated():
            releases.release(metrics, now)
    for subscriber in digests.subscribers_due(now):
        with isolated():
            digests.issue(subscriber, now)
