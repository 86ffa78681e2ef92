"""A replay case as a starting point: change its answers, then poll it as often as a test likes."""

from datetime import datetime, timedelta

from providers.fetching import Outcome, fetch, read_credential
from providers.kit.errors import ProviderError
from providers.kit.http import Http
from providers.kit.poll import Poll
from providers.kit.readings import metric_json
from providers.registry import PROVIDERS
from tests.support.upstream import CASES, load_case

NAMES = sorted(f"{path.parent.name}/{path.stem}" for path in CASES.glob("*/*.json"))
GOOD = [name for name in NAMES if load_case(name)["expect"]["status"] == "ok"]
#: One case for each provider in which all goes well.
ORDINARY = {name.split("/")[0]: name for name in GOOD}


class Scene:
    def __init__(self, upstream, name, **options):
        case = load_case(name)
        self.upstream = upstream
        self.provider = PROVIDERS[case["provider"]]
        self.credential = case["credential"]
        self.options = {key: str(value) for key, value in case.get("options", {}).items()} | options
        self.now = datetime.fromisoformat(case["now"])
        self.memo = {}
        upstream.routes = case["routes"]

    def body(self, path_end):
        """The JSON that a path answers, to be changed in place."""
        return next(route["json"] for route in self.upstream.routes if route["path"].endswith(path_end))

    def answer(self, path, method="GET", **route):
        self.upstream.routes.insert(0, {"method": method, "path": path, **route})

    def sent(self, path_end):
        return [request for request in self.upstream.requests if request.path.endswith(path_end)]

    def poll(self, **later):
        self.now += timedelta(**later)
        options = self.provider.read_options(self.options)
        try:
            secret = read_credential(self.provider, self.credential, options)
        except ProviderError as error:
            return Outcome.of(error)
        http = Http(self.provider.slug, self.now)
        return fetch(self.provider, Poll(secret=secret, options=options, now=self.now, http=http, memo=self.memo))

    def reading(self, **later):
        outcome = self.poll(**later)
        assert outcome.status == "ok", outcome.message
        (reading,) = outcome.readings
        return reading

    def metrics(self, **later):
        return {metric.key: metric for metric in self.reading(**later).metrics}

    def figures(self, key, *fields):
        """Some fields of one metric, as `probe --json` prints them."""
        printed = metric_json(self.metrics()[key])
        return tuple(printed[field] for field in fields)

    def flagged(self, flag, value=True):
        return [metric.key for metric in self.reading().metrics if getattr(metric, flag) is value]
