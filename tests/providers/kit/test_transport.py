import socket
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from providers.kit import http, transport
from providers.kit.errors import Unavailable
from providers.kit.http import Http


@pytest.fixture
def get(upstream):
    """With a client built anew, as in a process that has just started."""
    upstream.routes = [{"path": "/", "json": {}}]
    transport._build_client.cache_clear()
    yield lambda: Http("codex", datetime.now(UTC)).get("https://example.com/", headers={}).status
    transport._build_client.cache_clear()


def test_ipv6_exceptions_and_a_socks_proxy_are_understood(get, monkeypatch):
    monkeypatch.setenv("all_proxy", "socks5://127.0.0.1:9")
    monkeypatch.setenv("no_proxy", "localhost, 127.0.0.1,[::1],fd00::/8")

    assert get() == 200


def test_an_unusable_proxy_is_not_blamed_on_the_provider(get, monkeypatch):
    monkeypatch.setenv("https_proxy", "gopher://user:hunter2@127.0.0.1:9")

    with pytest.raises(Unavailable, match="HTTPS_PROXY") as raised:
        get()

    assert "hunter2" not in str(raised.value)


def test_an_address_that_never_answers_leaves_time_for_the_next(get, upstream, monkeypatch):
    port, resolve = upstream.server_port, socket.getaddrinfo
    with ExitStack() as stack:
        # A listener whose queue is full drops further connections in silence.
        stack.enter_context(socket.create_server(("127.0.0.2", port), backlog=0))
        stack.enter_context(socket.create_connection(("127.0.0.2", port)))
        both = resolve("127.0.0.2", port, type=socket.SOCK_STREAM) + resolve("127.0.0.1", port, type=socket.SOCK_STREAM)
        monkeypatch.setattr(
            socket, "getaddrinfo", lambda host, *a, **k: both if host == "localhost" else resolve(host, *a, **k)
        )
        monkeypatch.setenv("OPENUSAGE_UPSTREAM_CODEX", f"http://localhost:{port}")
        monkeypatch.setattr(http, "REQUEST_SECONDS", 4)

        assert get() == 200
