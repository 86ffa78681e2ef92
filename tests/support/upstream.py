"""A provider on loopback, playing routes in the format of `tests/providers/cases`."""

import json
import threading
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

CASES = Path(__file__).parents[1] / "providers" / "cases"


def load_case(name, folder=CASES):
    """A case by `provider/name`."""
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: Message
    body: bytes

    @property
    def json(self):
        return json.loads(self.body or "{}")


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def respond(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
        request = Request(self.command, url.path, parse_qs(url.query), self.headers, body)
        self.server.requests.append(request)
        route = self.server.route_for(request)
        if "call" in route:
            route = route["call"](request)
        payload = (route["text"] if "text" in route else json.dumps(route.get("json"))).encode()
        self.send_response_only(route.get("status", 200))
        default = {"content-type": "text/html" if "text" in route else "application/json"}
        for name, value in (default | {k.lower(): v for k, v in route.get("headers", {}).items()}).items():
            self.send_header(name, value)
        self.send_header("content-length", str(len(payload)))
        self.end_headers()
        self.wfile.write(payload)

    do_GET = do_POST = respond

    def log_message(self, *args):
        pass


class Upstream(ThreadingHTTPServer):
    """Change `routes` at any time; `requests` lists what arrived. A route's `call(request)` may compute its answer."""

    request_queue_size = 256
    block_on_close = False

    def __init__(self, routes=(), stops_within=0.01):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.routes, self._stops_within = list(routes), stops_within
        self.requests = []
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(self._stops_within,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def route_for(self, request):
        refusal = 404
        for route in self.routes:
            if (route.get("method", "GET"), route["path"]) != (request.method, request.path):
                continue
            if any(value not in request.query.get(name, []) for name, value in route.get("query", {}).items()):
                continue
            if any(request.json.get(name) != value for name, value in route.get("body", {}).items()):
                continue
            required = route.get("require_headers", {}).items()
            forbidden = any(name in request.headers for name in route.get("forbid_headers", ()))
            if not forbidden and all(part in request.headers.get(name, "") for name, part in required):
                return route
            refusal = 401
        return {"status": refusal, "json": {}}
