"""Task arguments are ids and slugs only: a credential never enters the broker."""

from celery import signals
from django.utils import timezone

from openusage_web.celery import app, every
from openusage_web.polling import heartbeat
from openusage_web.polling.lanes import Lanes
from openusage_web.polling.leases import claim_due
from openusage_web.polling.poll import poll_account

lanes = Lanes()
signals.worker_shutting_down.connect(lambda **_: lanes.close(), weak=False)


@every(2)
def tick() -> None:
    now = timezone.now()
    for account_id, provider in claim_due(now):
        poll.delay(account_id, provider)
    heartbeat.beat(now)


@app.task
def poll(account_id: int, provider: str) -> None:
    lanes.run(provider, account_id, poll_account)
