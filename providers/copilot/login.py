"""A GitHub token for one host: pasted, or made by device code."""

import os
import re
from typing import Any

from providers.kit import cookies, paste
from providers.kit.errors import AuthError, SchemaError
from providers.kit.http import Http
from providers.kit.poll import Options, Secret
from providers.kit.provider import DeviceCode, OptionError, Waiting
from providers.kit.values import dig, number, text

DEFAULT_HOST = "github.com"
# The public id of GitHub's own Copilot plugin, which the consent page therefore names.
_CLIENT_ID = "Iv1.b507a08c87ecfe98"
_ENDINGS = {
    "expired_token": "The code expired before it was approved. Start again with a new one.",
    "access_denied": "The sign-in was declined on GitHub. Start again if that was a mistake.",
}


def clean_host(given: str) -> str:
    name = given.lower().removeprefix("https://").rstrip("/")
    # The token is sent there, so nothing but GitHub's own hosts will do.
    if not re.fullmatch(r"github\.com|[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?\.ghe\.com", name):
        raise OptionError("host must be github.com or your enterprise's NAME.ghe.com.")
    return name


def host(options: Options) -> str:
    return options.get("host") or DEFAULT_HOST


def parse(pasted: str, options: Options) -> Secret:
    if (document := paste.json_object(pasted)) is not None:
        ours = (entry for key, entry in document.items() if key.partition(":")[0].lower() == host(options))
        if token := next(filter(None, (paste.field(dig(entry, "oauth_token")) for entry in ours)), None):
            return {"token": token}
        raise AuthError(f"That file has no sign-in for {host(options)}. Check the host, or sign in with a device code.")
    if re.search(r"\btid=", pasted) or cookies.is_header(pasted):
        raise AuthError("A browser cookie or a plugin's tid= token will not do. Use a GitHub token or a device code.")
    return {"token": paste.token(pasted, "COPILOT_GITHUB_TOKEN", "GH_TOKEN", "GITHUB_TOKEN")}


def start_device_login(http: Http, options: Options) -> DeviceCode:
    answer = _ask(http, options, "device/code", scope="read:user")
    device, user_code, url = (text(answer.get(name)) for name in ("device_code", "user_code", "verification_uri"))
    if not device or not user_code:
        raise SchemaError("GitHub gave no device code. Paste a token instead.")
    # The member will sign in at this address, so an answer may not send them anywhere else.
    if not url or not re.fullmatch(rf"https://{re.escape(host(options))}/[\w/-]{{0,200}}", url, re.ASCII):
        url = f"https://{host(options)}/login/device"
    return DeviceCode(
        user_code=user_code,
        url=url,
        interval=_seconds(answer.get("interval"), usual=5, longest=60),
        expires_in=_seconds(answer.get("expires_in"), usual=900, longest=3600),
        state={"device": device},
    )


def check_device_login(http: Http, options: Options, code: DeviceCode) -> Secret | Waiting:
    grant = {"device_code": code.state["device"], "grant_type": "urn:ietf:params:oauth:grant-type:device_code"}
    answer = _ask(http, options, "oauth/access_token", **grant)
    if token := text(answer.get("access_token")):
        return {"token": token}
    match text(answer.get("error")):
        case "authorization_pending":
            return Waiting(code.interval)
        case "slow_down":
            return Waiting(max(code.interval + 5, _seconds(answer.get("interval"), usual=0, longest=300)))
        case error:
            raise AuthError(
                _ENDINGS.get(error or "", "GitHub did not complete the sign-in. Start again, or paste a token.")
            )


def _ask(http: Http, options: Options, path: str, **form: str) -> dict[str, Any]:
    form["client_id"] = os.environ.get("OPENUSAGE_COPILOT_CLIENT_ID") or _CLIENT_ID
    reply = http.post(f"https://{host(options)}/login/{path}", headers={}, form=form)
    return reply.check("GitHub refused the sign-in by device code. Paste a token instead.").object()


def _seconds(value: Any, *, usual: int, longest: int) -> int:
    stated = int(number(value) or 0)
    return min(stated, longest) if stated > 0 else usual
