"""A collector, as the server sees it."""

import secrets
import time

from django.test import Client
from django.urls import reverse

from openusage_web.history.placing import org_digest
from openusage_web.laptops.pairing import new_code
from tests.support import team

ORG = org_digest("claude", team.ORG.id)


def ask_to_pair(code, machine=None, **about):
    body = {"code": code, "machine": machine or secrets.token_hex(32), "name": "Work laptop", **about}
    return Client(enforce_csrf_checks=True).post(reverse("laptops:pairing"), body, "application/json")


class Device:
    def __init__(self, owner=None, **about):
        self.owner, self.ledger = owner or team.member(), secrets.token_hex(16)
        token = ask_to_pair(new_code(self.owner), **about).json()["token"]
        self.client = Client(enforce_csrf_checks=True, headers={"Authorization": f"Bearer {token}"})

    def post(self, body):
        return self.client.post(reverse("laptops:push"), body, "application/json")

    def push(self, *readings):
        return self._accepted({"readings": readings})

    def report(self, *reports):
        return self._accepted({"version": "0.1", "reports": reports})

    def tokens(self, *days, **about):
        return {"ledger": self.ledger, "counted_at": time.time(), "utc_offset": 0, "days": days, **about}

    def count(self, *days, **about):
        return self._accepted({"tokens": self.tokens(*days, **about)})

    def _accepted(self, body):
        response = self.post(body)
        assert response.status_code == 200, response.content
        return response.json()


def seen(percent, ago=0, *, resets_in=13_350, org=ORG, kind="session"):
    now = int(time.time())
    limit = {"kind": kind, "percent": percent, "resets_at": now + resets_in}
    return {"tool": "claude", "org": org, "observed_at": now - ago, "limits": [limit]}


def day(output=100, days_ago=0, **fields):
    date = time.strftime("%Y-%m-%d", time.gmtime(time.time() - days_ago * 86400))
    return {"date": date, "tool": "claude", "org": ORG, "model": "claude-opus-5", "output": output, **fields}
