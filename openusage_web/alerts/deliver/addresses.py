"""What a pasted channel URL means.

Only the parts named here reach Apprise. Its own URL syntax can also load a template or attachment from a file or a
URL, change the host or follow redirects, so no URL is handed to it whole.
"""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from openusage_web.alerts.models import Service
from providers.kit import paste
from providers.kit.errors import AuthError

LONGEST = 2000
ADMINS_ONLY = "Only admins can send to a host of their choice. Use Slack, Discord, Teams, Telegram or ntfy.sh."
EXAMPLES = {
    Service.SLACK: "https://hooks.slack.com/services/T…/B…/…",
    Service.DISCORD: "https://discord.com/api/webhooks/ID/TOKEN",
    Service.TEAMS: "https://….api.powerplatform.com/…/invoke?…&sig=…",
    Service.TELEGRAM: "tgram://BOT_TOKEN/CHAT_ID",
    Service.NTFY: "https://ntfy.sh/TOPIC",
    Service.WEBHOOK: "https://example.com/hook",
}

_TEAMS_HOST = r"(?:[a-z0-9-]+\.)+(?:logic\.azure\.(?:com|us)|api\.powerplatform\.com)"
#: A service's own hosts, and its schemes in Apprise.
_SIGNS = {
    Service.SLACK: (r"(?:.+\.)?slack\.com", ("slack",)),
    Service.DISCORD: (r"(?:.+\.)?discord(?:app)?\.com", ("discord",)),
    Service.TEAMS: (rf"{_TEAMS_HOST}|(?:.+\.)?(?:webhook|outlook)\.office\.com", ("workflow", "workflows", "msteams")),
    Service.TELEGRAM: (r"api\.telegram\.org|t\.me", ("tgram",)),
    Service.NTFY: (r"ntfy\.sh", ("ntfy", "ntfys")),
}
_WEB = ("http", "https")
_START = re.compile(r"[a-z]+://|\b(?:hooks\.slack\.com|discord\.com|ntfy\.sh)/", re.IGNORECASE)


class BadAddress(Exception):
    """The message names the cause and the remedy, and never quotes the URL."""


@dataclass(frozen=True)
class Address:
    service: Service
    #: The only host that a message may go to.
    host: str
    #: For the service's Apprise plugin.
    arguments: dict[str, Any] = field(repr=False)
    #: The host is the service's own, not one that a person chose.
    fixed: bool = True


def clean(pasted: str | bytes) -> str:
    """The URL in a paste, without quotes, brackets, a variable's name or line wraps."""
    try:
        text = paste.clean(pasted)
    except AuthError:
        text = ""
    start = _START.search(text)
    if start is None:
        raise BadAddress(f"That is not a URL. Paste the whole webhook URL, such as `{EXAMPLES[Service.SLACK]}`.")
    url = re.split(r"""["'`<>]|\n\s*\n""", text[start.start() :])[0].strip().replace("&amp;", "&")
    if re.search(r"\s[a-z]+://|\S[ \t]+[^\s\\]", url, re.IGNORECASE):
        raise BadAddress("That holds more than one URL, or a space. Paste one URL alone.")
    url = paste.unwrap(url)
    if len(url) > LONGEST or not re.fullmatch(r"[!-~]+", url):
        raise BadAddress("That URL is too long, or has characters that no URL has. Copy it again.")
    return url if start[0].endswith("://") else f"https://{url}"


def parse(url: str, *, any_host: bool) -> Address:
    """`url` comes from `clean`."""
    try:
        # Apprise's URLs write a Slack channel as #name.
        parts = urlsplit(url, allow_fragments=url.lower().startswith(_WEB))
        address = _READERS[_service(parts)](parts)
    except ValueError:
        raise BadAddress("That URL's host or port is damaged. Copy it again.") from None
    if not (address.fixed or any_host):
        raise BadAddress(ADMINS_ONLY)
    return address


def _service(parts: SplitResult) -> Service:
    for service, (hosts, schemes) in _SIGNS.items():
        if parts.scheme in schemes or (parts.scheme in _WEB and re.fullmatch(hosts, parts.hostname or "")):
            return service
    if parts.scheme in (*_WEB, "json", "jsons"):
        return Service.WEBHOOK
    raise BadAddress(f"We cannot send to that kind of URL. We can to {', '.join(Service.labels)}.")


def _read(service: Service, parts: SplitResult, *shapes: str, options: tuple[str, ...] = ()) -> dict[str, str]:
    """The named parts of the first shape that fits the URL's host and path, with its query."""
    place = unquote(parts.netloc + parts.path).rstrip("/")
    found = next(filter(None, (re.fullmatch(shape, place, re.ASCII | re.IGNORECASE) for shape in shapes)), None)
    query = dict(parse_qsl(parts.query))
    if found is None:
        raise _incomplete(service)
    if query.keys() - set(options):
        raise BadAddress(f"That {service.label} URL has options that we do not use. Remove what you added after `?`.")
    return query | {name: value for name, value in found.groupdict().items() if value}


def _incomplete(service: Service) -> BadAddress:
    remedy = "Make a webhook in Teams' Workflows app" if service is Service.TEAMS else "Copy it again"
    return BadAddress(f"That is not a whole {service.label} URL. {remedy}; it looks like `{EXAMPLES[service]}`.")


def _slack(parts: SplitResult) -> Address:
    tokens = r"(?P<token_a>[a-z0-9]+)/(?P<token_b>[a-z0-9]+)/(?P<token_c>[a-z0-9]+)"
    channel = r"/(?P<targets>[#+]?[\w-]+)"
    if parts.scheme in _WEB:
        flow = r"(?:workflows/(?=(?:\w+/){3}\w+$)|triggers/(?=(?:\w+/){2}\w+$))(?P<workflow_path>[\w/]+)"
        found = _read(Service.SLACK, parts, rf"hooks\.slack\.com/(?:services/{tokens}|{flow})")
    else:
        found = _read(Service.SLACK, parts, rf"{tokens}(?:{channel})?", rf"(?P<access_token>xoxb-[a-z0-9-]+){channel}")
    return Address(Service.SLACK, "slack.com" if "access_token" in found else "hooks.slack.com", found)


def _discord(parts: SplitResult) -> Address:
    site = r"(?:\w+\.)?discord(?:app)?\.com/api(?:/v\d+)?/webhooks/" if parts.scheme in _WEB else ""
    shape = rf"{site}(?P<webhook_id>\d+)/(?P<webhook_token>[\w-]+)(?:/slack|/github)?"
    found = _read(Service.DISCORD, parts, shape, options=("thread_id", "thread", "wait"))
    arguments = {name: found[name] for name in ("webhook_id", "webhook_token")}
    return Address(Service.DISCORD, "discord.com", arguments | {"thread": found.get("thread_id", found.get("thread"))})


def _teams(parts: SplitResult) -> Address:
    host, workflow = rf"(?P<host>{_TEAMS_HOST})(?::443)?", r"(?P<workflow>[\w-]+)"
    direct = r"(?P<direct>/powerautomate/automations/direct(?:/cu/(?P<route>\d+))?)?"
    shapes = (
        rf"{host}{direct}/workflows/{workflow}/triggers/manual/paths/invoke",
        rf"{host}/{workflow}/(?P<sig>[\w-]+)",
    )
    found = _read(Service.TEAMS, parts, *shapes, options=("api-version", "sp", "sv", "sig", "tenantId"))
    if not re.fullmatch(r"[\w-]+", found.get("sig", ""), re.ASCII):
        raise _incomplete(Service.TEAMS)
    arguments = {
        "host": found["host"].lower(),
        "workflow": found["workflow"],
        "signature": found["sig"],
        "power_automate": "direct" in found,
        "routing_id": found.get("route"),
        "version": found.get("api-version"),
    }
    return Address(Service.TEAMS, found["host"].lower(), arguments)


def _telegram(parts: SplitResult) -> Address:
    token = r"(?P<token>\d+:[\w-]+)"
    shapes = (rf"api\.telegram\.org/bot{token}(?:/\w+)?", rf"(?:bot)?{token}/(?P<chat_id>[^/]+)")
    found = _read(Service.TELEGRAM, parts, *shapes, options=("chat_id", "text"))
    if not re.fullmatch(r"(?:-?\d{1,32}|@?[A-Za-z]\w+)(?::\d{1,18})?", found.get("chat_id", ""), re.ASCII):
        raise _incomplete(Service.TELEGRAM)
    return Address(Service.TELEGRAM, "api.telegram.org", {"bot_token": found["token"], "targets": [found["chat_id"]]})


def _ntfy(parts: SplitResult) -> Address:
    found = _read(Service.NTFY, parts, r"(?:[^/]*@)?(?P<server>[^/@]+/)?(?P<topic>[\w-]{1,64})", options=("token",))
    arguments: dict[str, Any] = {"targets": [found["topic"]]}
    if parts.password:
        arguments |= {"user": parts.username, "password": parts.password}
    elif token := found.get("token", parts.username):
        if not re.fullmatch(r"\w+", token, re.ASCII):
            raise _incomplete(Service.NTFY)
        arguments |= {"auth": "token", "token": token}
    if found.get("server", "ntfy.sh/").lower() == "ntfy.sh/":
        return Address(Service.NTFY, "ntfy.sh", arguments | {"mode": "cloud"})
    return _on_chosen_host(Service.NTFY, parts, arguments | {"mode": "private"})


def _webhook(parts: SplitResult) -> Address:
    # As in Apprise, `+Name=value` in a json:// URL is a header.
    pairs = parts.query.split("&")
    headers = [pair for pair in pairs if pair.startswith("+") and parts.scheme not in _WEB]
    query = "&".join(pair for pair in pairs if pair not in headers)
    arguments = {
        "fullpath": f"{parts.path or '/'}{'?' if query else ''}{query}",
        "headers": {name: unquote(value) for name, _, value in (pair[1:].partition("=") for pair in headers)},
        "user": parts.username,
        "password": parts.password,
    }
    return _on_chosen_host(Service.WEBHOOK, parts, arguments)


def _on_chosen_host(service: Service, parts: SplitResult, arguments: dict[str, Any]) -> Address:
    host = parts.hostname or ""
    if not re.fullmatch(r"[\w.:-]+", host, re.ASCII):
        raise ValueError(host)
    place = {"host": f"[{host}]" if ":" in host else host, "port": parts.port, "secure": parts.scheme.endswith("s")}
    return Address(service, host, arguments | place, fixed=False)


_READERS = {
    Service.SLACK: _slack,
    Service.DISCORD: _discord,
    Service.TEAMS: _teams,
    Service.TELEGRAM: _telegram,
    Service.NTFY: _ntfy,
    Service.WEBHOOK: _webhook,
}
