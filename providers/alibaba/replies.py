"""The gateway's answers. Failures arrive as HTTP 200, and a payload can sit at any depth, even inside a string."""

import json
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any

from providers.kit.errors import AuthError, RateLimited, Unavailable
from providers.kit.http import Reply
from providers.kit.values import dig, text

_SIGNED_OUT = "Alibaba Cloud does not accept this sign-in. Check the region, or paste a new credential."


class NotPermitted(AuthError):
    default_message = "This user may not read the plan's usage. Grant the permissions in the steps, then connect again."


def payload(reply: Reply) -> list[dict[str, Any]]:
    """Every object in a successful answer, outermost first."""
    objects = list(_objects(reply.json))
    failed = [level for level in objects if level.get("success") is False or level.get("successResponse") is False]
    stated = [dig(reply.json, "data", "errorCode"), dig(reply.json, "code"), dig(reply.json, "Code")]
    stated += [level.get(name) for level in failed for name in ("errorCode", "code")]
    codes = "\n".join(filter(None, map(text, stated)))
    if re.search("NeedLogin|NotLogined|PostonlyOrTokenError", codes):
        raise AuthError(_SIGNED_OUT)
    if re.search("NotAuthorised|NoPermission|^Forbidden", codes, re.MULTILINE):
        raise NotPermitted
    if re.search("^(?:InvalidAccessKeyId|SignatureDoesNotMatch)", codes, re.MULTILINE):
        raise AuthError("Alibaba Cloud rejected the AccessKey pair. Check that it is complete and enabled.")
    sign_in_page = (
        reply.status == 200 and reply.is_html and re.search("log.?in|sign.?in|登录", reply.text, re.IGNORECASE)
    )
    if reply.status in (401, 403) or reply.is_redirect or sign_in_page:
        raise AuthError(_SIGNED_OUT)
    if re.search("^Throttling", codes, re.MULTILINE):
        raise RateLimited(retry_after=reply.retry_after)
    reply.check().object()
    if failed:
        raise Unavailable("Alibaba Cloud's gateway reported a failure.")
    return objects


def holding(objects: list[dict[str, Any]], *names: str) -> dict[str, Any]:
    """The outermost object with any of these keys."""
    return next((level for level in objects if any(level.get(name) is not None for name in names)), {})


def _objects(body: Any) -> Iterator[dict[str, Any]]:
    pending = deque([_decoded(body)])
    while pending:
        level = pending.popleft()
        if isinstance(level, dict):
            level.update({name: _decoded(value) for name, value in level.items()})
            pending += level.values()
            yield level
        elif isinstance(level, list):
            level[:] = map(_decoded, level)
            pending += level


def _decoded(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        with suppress(ValueError, ArithmeticError, RecursionError):
            return json.loads(value, parse_float=Decimal, parse_constant=str)
    return value
