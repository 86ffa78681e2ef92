"""One connected account without the database: it keeps its secret and its lookups from poll to poll."""

import base64
import json
from datetime import UTC, datetime, timedelta

from providers.fetching import fetch, read_credential
from providers.kit.http import Http
from providers.kit.poll import Poll
from providers.registry import PROVIDERS

NOW = datetime(2026, 12, 20, 12, tzinfo=UTC)


def token_with(claims):
    return f"eyJhbGciOiJub25lIn0.{base64.urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip('=')}.fake"


def secret_of(slug, pasted, **options):
    return read_credential(PROVIDERS[slug], pasted, PROVIDERS[slug].read_options(options))


def answer(path, body=None, status=200, **more):
    """A route; `more` may hold `method`, `headers`, `text` and the like."""
    return {"path": path, "status": status, "json": body, **more}


def by_key(metrics):
    return {metric.key: metric for metric in metrics}


class Seat:
    def __init__(self, upstream, slug, pasted, **options):
        self.upstream, self.provider = upstream, PROVIDERS[slug]
        self.options = self.provider.read_options(options)
        self.secret, self.memo = secret_of(slug, pasted, **options), {}

    def poll(self, *routes, minutes=0, may_refresh=True):
        """Afterwards `trace` has the path of each request and "commit" for each stored secret, in order."""
        self.upstream.routes, self.upstream.requests = list(routes) or self.upstream.routes, []
        commits, now = [], NOW + timedelta(minutes=minutes)

        def commit(secret):
            self.secret = json.loads(json.dumps(secret))
            commits.append(len(self.upstream.requests))

        http = Http(self.provider.slug, now)
        given = {"secret": self.secret, "options": self.options, "memo": self.memo}
        outcome = fetch(self.provider, Poll(**given, now=now, http=http, commit=commit, may_refresh=may_refresh))
        self.memo = json.loads(json.dumps(self.memo))
        self.trace = [request.path for request in self.upstream.requests]
        for position in reversed(commits):
            self.trace.insert(position, "commit")
        return outcome
