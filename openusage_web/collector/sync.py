"""The `sync` command: send whatever differs from what this server has confirmed."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator

from openusage_web.collector import folder, uploader
from openusage_web.collector.client import Server
from openusage_web.collector.counts import LOGGED
from openusage_web.collector.ledger import DayKey, DayTotal, Ledger, opened
from openusage_web.collector.problems import Refused
from openusage_web.collector.scan import scan
from openusage_web.collector.whitelist import Json, digest

DAYS_PER_PUSH = 1000


def run(*, dry_run: bool) -> None:
    server = None if dry_run else Server.paired()
    with opened() as ledger:
        counted_at = time.time()
        scan(ledger)
        confirmed = _Confirmed(ledger)
        if server:
            _send(server, confirmed, counted_at)
            return
        for body in (*(body for _, body in uploader.pushes()), *confirmed.pushes(counted_at)):
            print(json.dumps(body))


def _send(server: Server, confirmed: _Confirmed, counted_at: float) -> None:
    answers: list[Json] = []
    # One refused push must not keep back the others.
    refusals = []
    try:
        answers += uploader.flush(server)
    except Refused as refusal:
        refusals.append(refusal)
    for body in confirmed.pushes(counted_at):
        try:
            answers.append(uploader.push(server, body))
            confirmed.add(body, answers[-1])
        except Refused as refusal:
            refusals.append(refusal)
    readings, days = (sum(answer[name] for answer in answers) for name in ("readings", "days"))
    print(f"Sent to {server.url}. Quota readings: {readings}. Daily token totals: {days}.")
    for reason in sorted({seat["reason"] for answer in answers for seat in answer["skipped"]}):
        print(reason)
    if refusals:
        raise refusals[0]


class _Confirmed:
    """What the server has stored, under this pairing: a new one starts from nothing."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._topic = f"sent {digest(folder.load(folder.CONFIG).get('token', ''))}"

    def pushes(self, counted_at: float) -> Iterator[Json]:
        sent = self._ledger.notes(self._topic)
        quotas = [reading for reading in self._ledger.notes("quota").values() if sent.get(_key(reading)) != reading]
        for start in range(0, len(quotas), uploader.READINGS_PER_PUSH):
            yield {"readings": quotas[start : start + uploader.READINGS_PER_PUSH]}
        days = [day for day in self._days(sent) if sent.get(_key(day)) != day]
        about = {"ledger": self._ledger.identity(), "counted_at": counted_at, "utc_offset": time.localtime().tm_gmtoff}
        # Also with no days: the server can then tell "no tokens" from "not counted yet".
        for start in range(0, len(days) or 1, DAYS_PER_PUSH):
            yield {"tokens": {**about, "days": days[start : start + DAYS_PER_PUSH]}}

    def add(self, body: Json, answer: Json) -> None:
        skipped = {(seat["tool"], seat["org"]) for seat in answer["skipped"]}
        days = body["tokens"]["days"] if "tokens" in body else []
        with self._ledger.changing():
            for item in body.get("readings", days):
                if (item["tool"], item["org"]) not in skipped:
                    self._ledger.note(self._topic, _key(item), item)
            for day, prices in zip(days, answer["prices"]):
                if prices:
                    self._ledger.note(f"prices {day['tool']} {day['model']} {day['pricing']}", day["date"], prices)

    def _days(self, sent: Json) -> list[Json]:
        today = time.strftime("%Y-%m-%d")
        days = [_day(key, total) for key, total in self._ledger.days().items() if key.date <= today]
        # Replies move when the time zone changes or their org becomes known. The row they left is zeroed first,
        # since on the server it may be the very row that they move to.
        current = set(map(_key, days))
        left = [item for key, item in sent.items() if "date" in item and key not in current]
        return [_day(DayKey(*(item[name] for name in DayKey._fields)), DayTotal()) for item in left] + days


def _day(key: DayKey, total: DayTotal) -> Json:
    cost = {"logged_usd": round(total.logged_cost, 6)} if key.pricing == LOGGED else {}
    return {**key._asdict(), "org": key.org or None, **total.counts._asdict(), **cost}


def _key(item: Json) -> str:
    return " ".join(str(item.get(name)) for name in (*DayKey._fields, "limit_id"))
