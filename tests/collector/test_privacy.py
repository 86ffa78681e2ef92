"""What leaves the laptop."""

import json
import socket
import time

from openusage_web.history.placing import org_digest
from tests.collector.laptop import codex_limits, event, iso, reply, token_count, turn_context
from tests.support.services import eventually

PROMPT, PATH, TOKEN = "MARKED prompt, with a plan", "/home/MARKED/repository", "sk-ant-oat01-MARKED/token+" + "x" * 99
SECRETS = {"prompt": PROMPT, "cwd": PATH, "access_token": TOKEN, PROMPT: 1}


def fill(laptop):
    """Marks in unknown fields, in ids, in file names, and in the fields that are sent when they are well formed."""
    now = time.time()
    bucket = {"utilization": 12, "resets_at": iso(now + 900), **SECRETS}
    scoped = {"kind": "weekly_scoped", "percent": 3, "scope": {"model": {"display_name": PATH}}}
    usage = {
        "five_hour": bucket,
        "seven_day_MARKED": bucket,
        "limits": [scoped, {"kind": PROMPT, "percent": 1}, {"kind": "session", "percent": 12, "resets_at": PATH}],
        "extra_usage": {"used_credits": 5, "currency": TOKEN, "disabled_reason": PROMPT},
    }
    cached = {"fetchedAtMs": now * 1000, "accountUuid": "account-1", "utilization": usage}
    laptop.sign_in("MARKED-org", cachedUsageUtilization=cached, projects={PATH: SECRETS})
    laptop.write(".claude/.credentials.json", SECRETS)
    laptop.transcript(reply("MARKED", usage=SECRETS, **SECRETS), reply("b", model=PROMPT), name="MARKED")
    laptop.write(".codex/auth.json", {"tokens": {"account_id": "MARKED-workspace", **SECRETS}})
    limits = codex_limits(7, limit_name=PATH, plan_type="MARKED", credits={"balance": TOKEN}, **SECRETS)
    limits |= {"rate_limit_reached_type": PROMPT, "individual_limit": {"limit": "9", "used": "1", **SECRETS}}
    counted = token_count((9, 0, 1), at=iso(now), limits=limits)
    laptop.rollout(turn_context(f"{PATH}/model.gguf", **SECRETS), counted, name="MARKED")


def test_a_marked_prompt_path_and_token_are_in_no_request(laptop, stand_in, upstream):
    fill(laptop)
    stand_in()
    laptop.status_line(event(22, session="MARKED", **SECRETS) | SECRETS | {"transcript_path": PATH})
    eventually(lambda: not laptop.waiting(), "the upload")
    laptop.run("status")

    sent = "".join(f"{each.path} {each.query} {each.headers} {each.body.decode()}" for each in upstream.requests)
    for private in ("marked", str(laptop.home).lower(), f'"{socket.gethostname().lower()}"', "account-1"):
        assert private not in sent.lower()
    for figure in ('"percent": 22', '"percent": 12', '"percent": 7', "claude-opus-5", "model.gguf", "used_credits"):
        assert figure in sent
    assert org_digest("claude", "MARKED-org") in sent
    assert org_digest("codex", "MARKED-workspace") in sent


def test_a_dry_run_prints_exactly_what_a_sync_then_sends(laptop, stand_in, upstream, collect, time_machine):
    stand_in()
    fill(laptop)
    laptop.set_turn(59)
    laptop.status_line(event(22))
    upstream.requests.clear()
    time_machine.move_to(time.time(), tick=False)

    printed = collect("sync", "--dry-run").splitlines()
    assert (len(printed), upstream.requests) == (3, [])
    collect("sync")
    assert [request.body.decode() for request in upstream.requests] == printed


def test_a_redirect_is_not_followed(stand_in, upstream, collect):
    stand_in()
    upstream.routes = [{"path": "/api/v1/collector/status", "status": 302, "headers": {"Location": "/elsewhere"}}]
    assert "redirects to /elsewhere" in json.loads(collect("status", "--format", "json"))["error"]
    assert "/elsewhere" not in [request.path for request in upstream.requests]
