"""A provider that misbehaves costs one bounded, failed poll."""

import gzip
import itertools
import socketserver
import threading
from contextlib import suppress

import pytest

from providers.kit import http, reports
from providers.registry import PROVIDERS
from tests.support.scene import ORDINARY

OK = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nConnection: close\r\n"
MEGABYTE = b" " * 2**20
BOMB = gzip.compress(b"{" + MEGABYTE * 20 + b"}")
#: The most that any provider asks before it gives up, fallbacks included.
FEW_REQUESTS = 3


def whole(body, headers=b""):
    return [OK + headers + b"Content-Length: %d\r\n\r\n" % len(body) + body]


def drip(start):
    return itertools.chain([start], itertools.repeat(b"x"))


SLOW = {
    "hangs": lambda: itertools.repeat(b""),
    "drips headers": lambda: drip(OK + b"X-Slow: "),
    "drips the body": lambda: drip(OK + b"\r\n"),
}
UNREADABLE = {
    "sends 100 MB": lambda: [OK + b"\r\n{", *[MEGABYTE] * 100, b"}"],
    "sends a gzip bomb": lambda: whole(BOMB, b"Content-Encoding: gzip\r\n"),
    "nests deeply": lambda: whole(b'{"data":' * 100_000 + b"1" + b"}" * 100_000),
}


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        server = self.server
        with suppress(OSError):
            if not self.request.recv(65536):
                return
            server.asked += 1
            for piece in server.pieces():
                self.request.sendall(piece)
                server.sent += len(piece)
                if server.stopping.wait(0.005 if len(piece) < 2 else 0):
                    return
            # Closing with a request's body unread would reset the connection.
            while self.request.recv(65536):
                pass


@pytest.fixture
def misbehave(play, monkeypatch):
    """Polls a provider whose every answer is the bytes that `pieces()` gives; returns the outcome and the server."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.asked, server.sent, server.stopping, server.daemon_threads = 0, 0, threading.Event(), True
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()

        def poll(slug, pieces):
            server.pieces = pieces
            monkeypatch.setenv(f"OPENUSAGE_UPSTREAM_{slug.upper()}", f"http://127.0.0.1:{server.server_address[1]}")
            return play(ORDINARY[slug]).poll(), server

        yield poll
        server.stopping.set()
        server.shutdown()


@pytest.mark.parametrize("slug", PROVIDERS)
@pytest.mark.parametrize("habit", SLOW)
def test_a_slow_provider_runs_out_of_time(misbehave, monkeypatch, slug, habit):
    monkeypatch.setattr(http, "REQUEST_SECONDS", 0.04)
    outcome, server = misbehave(slug, SLOW[habit])
    assert (outcome.status, outcome.message) == ("unavailable", "The provider did not answer in time.")
    assert server.asked <= FEW_REQUESTS


@pytest.mark.parametrize("slug", PROVIDERS)
@pytest.mark.parametrize("habit", UNREADABLE)
def test_an_outsized_answer_is_cut_off(misbehave, slug, habit):
    outcome, server = misbehave(slug, UNREADABLE[habit])
    assert outcome.status == "schema"
    assert ("too large" in outcome.message) == (habit != "nests deeply")
    assert 1 <= server.asked <= FEW_REQUESTS
    assert server.sent < 50 * len(MEGABYTE)


@pytest.mark.parametrize("slug", PROVIDERS)
def test_a_redirect_is_not_followed(play, upstream, slug):
    scene = play(ORDINARY[slug])
    moved = {"status": 307, "headers": {"Location": f"{upstream.url}/moved"}, "json": {}}
    upstream.routes = [route | moved for route in upstream.routes]
    # Sites redirect a signed-out cookie to their sign-in page.
    assert scene.poll().status in ("unavailable", "auth")
    assert not scene.sent("/moved")
    assert 1 <= len(upstream.requests) <= FEW_REQUESTS


def test_a_malformed_redirect_does_not_condemn_the_credential(play):
    scene = play(ORDINARY["deepseek"])
    scene.answer("/user/balance", status=302, headers={"Location": "http://xn--/"})
    assert scene.poll().status == "unavailable"


@pytest.mark.parametrize(
    ("slug", "path"), [("anthropic_api", "/v1/organizations/cost_report"), ("openai_api", "/v1/organization/costs")]
)
@pytest.mark.parametrize(
    ("budget", "size", "status", "requests"),
    [
        ("MAX_REQUESTS", 250, "schema", reports.MAX_PAGES),
        ("MAX_REQUESTS", 5, "schema", 5),
        ("MAX_FETCH_BYTES", 2500, "schema", 3),
        ("FETCH_SECONDS", 0, "unavailable", 0),
    ],
)
def test_endless_pages_meet_the_first_budget(play, upstream, monkeypatch, slug, path, budget, size, status, requests):
    monkeypatch.setattr(http, budget, size)
    scene, cursors = play(ORDINARY[slug]), itertools.count()
    page = {"data": [], "has_more": True, "padding": "x" * 1000}
    scene.answer(path, call=lambda request: {"json": page | {"next_page": f"page-{next(cursors)}"}})
    assert (scene.poll().status, len(upstream.requests)) == (status, requests)


def test_an_endless_list_of_organizations_is_not_walked_to_its_end(play, upstream, monkeypatch):
    monkeypatch.setattr(http, "MAX_REQUESTS", 20)
    scene = play("perplexity/api-console-orgs")
    scene.body("/groups")["orgs"] = [{"api_org_id": f"org-{n}"} for n in range(1000)]
    scene.poll()
    assert len(upstream.requests) <= 20
