"""Codex as the stand-in for any provider: one request, and the shortest floor."""

import json
import time

from tests.support.jwt import token_with

USAGE = "/backend-api/wham/usage"


def token(account_id="acct-1", lasts=864000, mark="signature"):
    claims = {"exp": int(time.time() + lasts), "https://api.openai.com/auth": {"chatgpt_account_id": account_id}}
    return token_with(claims, mark)


def login(refresh_token="rt-1", lasts=864000):
    return json.dumps({"tokens": {"access_token": token(lasts=lasts), "refresh_token": refresh_token}})


def usage(percent=22, resets_in=13350, *, resets_at=None, user="user-1"):
    """A route. By default its tile reads `resets 3h 42m · ~85% by reset` for the half minute after a poll."""

    def answer(request):
        window = {"used_percent": percent, "limit_window_seconds": 18000}
        window["reset_at"] = int(resets_at or time.time() + resets_in)
        return {"json": {"plan_type": "plus", "user_id": user, "rate_limit": {"primary_window": window}}}

    return {"path": USAGE, "call": answer}


def failure(status, **headers):
    return {"path": USAGE, "status": status, "json": {}, "headers": headers}
