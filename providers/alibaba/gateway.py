"""Calls to the console gateway of one region, with a token or with the browser's cookie."""

import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from providers.alibaba import replies, signing
from providers.kit import cookies
from providers.kit.errors import AuthError, ProviderError, SchemaError
from providers.kit.poll import Poll
from providers.kit.values import dig, text

_TOKEN_SECONDS = 20 * 60
_CORNERSTONE = {
    "protocol": "V2",
    "console": "ONE_CONSOLE",
    "productCode": "p_efm",
    "switchUserType": 3,
    "consoleSite": "BAILIAN_ALIYUN",
}


@dataclass(frozen=True, kw_only=True)
class Region:
    id: str
    gateway_host: str
    console_host: str
    action: str
    suffix: str
    site: str


REGIONS = {
    "global": Region(
        id="ap-southeast-1",
        gateway_host="bailian-singapore-cs.alibabacloud.com",
        console_host="modelstudio.console.alibabacloud.com",
        action="IntlBroadScopeAspnGateway",
        suffix="intl",
        site="MODELSTUDIO_ALIBABACLOUD",
    ),
    "china": Region(
        id="cn-beijing",
        gateway_host="bailian-cs.console.aliyun.com",
        console_host="bailian.console.aliyun.com",
        action="BroadScopeAspnGateway",
        suffix="cn",
        site="BAILIAN_ALIYUN",
    ),
}


class Gateway:
    def __init__(self, poll: Poll) -> None:
        self._poll = poll
        self.region = REGIONS[poll.options.get("region") or "global"]
        self._memo_name = f"token/{self.region.id}"
        self._minted = False

    def call(self, api: str, **data: Any) -> list[dict[str, Any]]:
        """Every object in the answer."""

        def with_token(token: str) -> list[dict[str, Any]]:
            return self._post(
                "cli", api, data | {"cornerstoneParam": _CORNERSTONE}, {"Authorization": f"Bearer {token}"}
            )

        if "cookie" in self._poll.secret:
            return self._with_cookie(api, data)
        if "token" in self._poll.secret:
            return with_token(self._poll.secret["token"])
        return self._with_minted_token(with_token)

    def _with_minted_token(self, send: Callable[[str], list[dict[str, Any]]]) -> list[dict[str, Any]]:
        if cached := self._poll.recall(self._memo_name, _TOKEN_SECONDS):
            try:
                return send(cached)
            except AuthError as error:
                if self._minted or isinstance(error, replies.NotPermitted):
                    raise
        return send(self._mint())

    def _mint(self) -> str:
        host, pair = f"modelstudio.{self.region.id}.aliyuncs.com", self._poll.secret
        headers = signing.mint_headers(
            pair["key_id"], pair["key_secret"], host=host, now=self._poll.now, nonce=secrets.token_hex(16)
        )
        answer = replies.payload(self._poll.http.post(f"https://{host}{signing.MINT_PATH}", headers=headers))[0]
        token = text(answer.get("cliAccessToken"))
        if not token:
            raise SchemaError("Alibaba Cloud accepted the AccessKey pair but sent no token.")
        self._minted = True
        self._poll.remember(self._memo_name, token)
        return token

    def _with_cookie(self, api: str, data: dict[str, Any]) -> list[dict[str, Any]]:
        cookie, console = self._poll.secret["cookie"], f"https://{self.region.console_host}"
        headers = {"Cookie": cookie, "Origin": console, "Referer": f"{console}/", "X-Requested-With": "XMLHttpRequest"}
        for csrf in cookies.named(cookie, "login_aliyunid_csrf").values():
            headers |= {"x-xsrf-token": csrf, "x-csrf-token": csrf}
        cornerstone = _CORNERSTONE | {"consoleSite": self.region.site, "domain": self.region.console_host}
        return self._post("data", api, data | {"cornerstoneParam": cornerstone}, headers, **self._security_field)

    @cached_property
    def _security_field(self) -> dict[str, str]:
        url = f"https://{self.region.console_host}/tool/user/info.json"
        with suppress(ProviderError):
            reply = self._poll.http.get(url, headers={"Cookie": self._poll.secret["cookie"]}).check()
            if token := text(dig(reply.json, "data", "secToken")):
                return {"sec_token": token}
        return {}

    def _post(
        self, door: str, api: str, data: dict[str, Any], headers: dict[str, str], **form: str
    ) -> list[dict[str, Any]]:
        reply = self._poll.http.post(
            f"https://{self.region.gateway_host}/{door}/api.json",
            headers=headers,
            params={"action": self.region.action, "product": "sfm_bailian", "api": api},
            form={"region": self.region.id, "params": json.dumps({"Api": api, "V": "1.0", "Data": data}), **form},
        )
        return replies.payload(reply)
