import json

import httpx
import pytest

from providers.kit.errors import AuthError
from providers.kit.http import Reply
from providers.kit.poll import Poll
from providers.perplexity.sign_in import keep_reissued
from providers.perplexity.usage import credit_metrics
from tests.support.scene import NOW, Scene, answer, secret_of

NAME = "__Secure-next-auth.session-token"
CREDITS, GROUPS = "/rest/billing/credits", "/rest/pplx-api/v2/groups"
SIGNED_IN = answer("/api/auth/session", {"user": {"id": "u1"}})
COUNTS = answer("/rest/rate-limit/all", {"remaining_pro": 0})


@pytest.fixture
def scene(upstream):
    return Scene(upstream, "perplexity", "old")


@pytest.mark.parametrize(("pasted", "cause"), [("export K=pplx-a", "API key"), ("cf_clearance=a", "not in that")])
def test_unusable_pastes_say_why(pasted, cause):
    with pytest.raises(AuthError, match=cause):
        secret_of("perplexity", pasted)


@pytest.mark.parametrize(("active", "asked"), [("b", "b"), ("gone", "a")])
def test_of_several_accounts_the_active_one_is_asked_for(upstream, active, asked):
    pasted = f"__Secure-pplx.session.a=1; __Secure-pplx.session.b=2; __Host-pplx-last-active-account={active}"
    Scene(upstream, "perplexity", f"__cf_bm=x; {pasted}").poll(SIGNED_IN)
    first, second = (request.headers for request in upstream.requests[:2])
    assert (first["Cookie"], first["x-pplx-account"], second["x-pplx-account"]) == (pasted, asked, "u1")


def test_a_reissued_cookie_is_committed_before_the_next_request(scene, upstream):
    scene.poll(SIGNED_IN | {"headers": {"Set-Cookie": f"{NAME}=new; Path=/"}}, COUNTS)
    assert (scene.trace[1], upstream.requests[1].headers["Cookie"]) == ("commit", f"{NAME}=new")


@pytest.mark.parametrize(
    ("lines", "kept"),
    [
        ([f"{NAME}=new", f"{NAME}.0=; Max-Age=0", f"{NAME}.1=; Max-Age=0"], {NAME: "new"}),
        ([f"{NAME}.0=", "__cf_bm=x"], {f"{NAME}.0": "a", f"{NAME}.1": "b"}),
    ],
)
def test_old_parts_go_only_when_a_new_value_replaces_them(lines, kept):
    poll = Poll(secret={f"{NAME}.0": "a", f"{NAME}.1": "b"}, options={}, now=NOW, http=None)
    keep_reissued(poll, Reply(200, httpx.Headers([("set-cookie", line) for line in lines]), b"", NOW))
    assert poll.secret == kept


@pytest.mark.parametrize(
    ("routes", "status"),
    [
        ([SIGNED_IN | {"status": 302}], "auth"),
        ([SIGNED_IN | {"text": "hello"}], "schema"),
        ([SIGNED_IN, answer(CREDITS, {}, 429)], "rate_limited"),
        ([SIGNED_IN, answer(CREDITS, {}, 429), COUNTS], "ok"),
        ([SIGNED_IN, answer(CREDITS, {"balance_cents": 0}), COUNTS | {"json": {"remaining_pro": None}}], "no_plan"),
    ],
)
def test_failures(scene, routes, status):
    assert scene.poll(*routes).status == status


def test_the_console_is_asked_hourly_and_only_its_figures_are_kept(scene):
    scene.poll(
        SIGNED_IN,
        COUNTS,
        answer("/api/user", {"subscription_tier": None}),
        answer(GROUPS, {"orgs": [{"api_org_id": "broken"}, {"api_org_id": "o1"}]}),
        answer(f"{GROUPS}/o1", {"customerInfo": {"balance": 3, "card": "last-digits"}}),
    )
    own, api = scene.poll(minutes=15).readings
    assert (len(scene.trace), own.plan, api.metered) == (3, "Free", True)
    assert [(metric.key, metric.shared, metric.as_of) for metric in api.metrics] == [("balance", True, NOW)]
    assert "last-digits" not in json.dumps(scene.memo)


def test_credits_that_do_not_refill_have_no_reset():
    body = {"balance_cents": 75, "total_usage_cents": 25, "renewal_date_ts": 1799143200}
    (metric,) = credit_metrics(body | {"credit_grants": [{"type": "promotional", "amount_cents": 100}]})
    assert (metric.percent, metric.resets_at, metric.window_seconds) == (25, None, None)
