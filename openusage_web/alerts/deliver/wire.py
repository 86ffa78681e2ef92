"""Stands in for `requests` inside Apprise's plugins: they build each request, and our own client sends it.

That gives one deadline for a whole exchange, a cap on the answer, no redirects, a check of the host that is really
contacted, and failures in words that never quote the URL.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import httpx
import requests

from openusage_web.alerts.deliver.errors import NotDelivered
from providers.kit import transport

SECONDS = 10
LONGEST_ANSWER = 64 * 1024

codes = requests.codes
RequestException = requests.RequestException

_host: ContextVar[str] = ContextVar("host")


@contextmanager
def only_to(host: str) -> Iterator[None]:
    token = _host.set(host)
    try:
        with transport.deadline(SECONDS):
            yield
    finally:
        _host.reset(token)


def post(url: str, **options: Any) -> httpx.Response:
    return request("POST", url, **options)


def request(method: str, url: str, **options: Any) -> httpx.Response:
    parts = {name: options.get(name) for name in ("data", "params", "headers", "auth")}
    try:
        built: Any = requests.Request(method, url, **parts).prepare()
        headers = {**built.headers, "Accept-Encoding": "identity"}
        outgoing = httpx.Request(method.upper(), built.url or "", headers=headers, content=built.body)
        if outgoing.url.host != _host.get():
            raise NotDelivered("The message would have gone to another host than the channel's, so it was stopped.")
        answer = exchange(outgoing)
    except httpx.TimeoutException:
        raise NotDelivered(f"No answer came within {SECONDS} seconds.") from None
    except httpx.HTTPError:
        raise NotDelivered("The connection failed. Check that the host is up and its certificate valid.") from None
    except (httpx.InvalidURL, RequestException):
        raise NotDelivered("No request can be made from the channel's URL. Enter it again.") from None
    if not answer.is_success:
        wait = answer.headers.get("Retry-After", "")
        raise NotDelivered(_refusal(answer), retry_after=int(wait) if wait.isdecimal() and len(wait) < 6 else 0)
    return answer


def exchange(outgoing: httpx.Request) -> httpx.Response:
    answer, body = transport.client().send(outgoing, stream=True), b""
    try:
        for chunk in answer.iter_raw():
            if len(body := body + chunk) > LONGEST_ANSWER:
                break
    finally:
        answer.close()
    answer.headers.pop("Content-Encoding", None)
    return httpx.Response(answer.status_code, headers=answer.headers, content=body)


def _refusal(answer: httpx.Response) -> str:
    if answer.status_code == httpx.codes.TOO_MANY_REQUESTS:
        cause = "too many messages"
    elif answer.is_client_error:
        cause = "the message was refused. If the webhook was deleted or its token changed, enter its new URL"
    elif answer.is_server_error:
        cause = "the service has a fault"
    else:
        cause = "a redirect, which we never follow. Enter the address that it leads to"
    return f"HTTP {answer.status_code}: {cause}."
