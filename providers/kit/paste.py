"""Pastes as people really make them: quoted, wrapped, from a shell line, a JSON file or a word processor."""

import codecs
import json
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from providers.kit.errors import AuthError
from providers.kit.values import mapping

MAX_BYTES = 256 * 1024

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„‟«»", '"') | dict.fromkeys("‘’‚‛", "'") | dict.fromkeys("\u2010\u2011", "-") | {"\x1a": ""}
)
_FENCE = re.compile(r"\A```(?:\w*\n)?(.*)```\Z", re.DOTALL)
_ASSIGNMENT = re.compile(
    r"""^[ \t]*(?:(?:export|set|setx)[ ]+|\$env:)?(?P<name>[A-Za-z_]\w{0,99})[ ]?=[ ]?
    (?: "(?P<double>[^"]*)" | '(?P<single>[^']*)'
      | (?P<bare>[^\s=;"'][^\s;]*+(?:\n[ \t]*+[\w.+/-]++$)*) )""",
    re.MULTILINE | re.VERBOSE,
)
_HEADER_PREFIX = re.compile(r"\A(?:(?:authorization|x-api-key):\s*)?(?:(?:bearer|token)\s+)?", re.IGNORECASE)
_SECRET_NAME = re.compile("key|token", re.IGNORECASE)


def clean(pasted: str | bytes) -> str:
    """The text that was meant, whatever the editor, the encoding or the chat app did to it."""
    if len(pasted) > MAX_BYTES:
        raise AuthError("That is over 256 KB, far more than any credential. Paste only the credential or its file.")
    text = _decode(pasted) if isinstance(pasted, bytes) else pasted
    text = "\n".join(text.splitlines()).translate(_TYPOGRAPHY)
    if not text.isascii():
        kinds = ((char, unicodedata.category(char)) for char in text)
        text = "".join(" " if kind == "Zs" else char for char, kind in kinds if kind not in ("Cf", "Cs"))
    text = unquote(_FENCE.sub(r"\1", text.replace("\0", "").strip()))
    if not text:
        raise AuthError("Nothing was pasted.")
    return text


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # Credentials are ASCII, so the code page matters only for curly quotes, which this one has.
        return data.decode("cp1252", errors="replace")


def unquote(text: str) -> str:
    text = text.strip()
    for _ in range(3):
        if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`":
            text = text[1:-1].strip()
    return text


def unwrap(value: str) -> str:
    """No credential has white space, so any inside one came from line wrapping."""
    return "".join(value.split())


def json_object(text: str) -> dict[str, Any] | None:
    """The paste as a JSON object, or None if it is not meant as one. Pass its strings through `unwrap`."""
    if not text.startswith("{"):
        return None
    try:
        return mapping(json.loads(text, strict=False))
    except (ValueError, RecursionError):
        raise AuthError("That looks like JSON, but it is cut off or damaged. Copy the whole file again.") from None


def assignments(text: str) -> dict[str, str]:
    """The variables that shell lines or an .env file set."""
    return {
        found["name"]: unwrap(found["double"] or found["single"] or found["bare"] or "")
        for found in _ASSIGNMENT.finditer(text)
    }


def bare(text: str) -> str:
    """A lone token, without quotes, a header name, `Bearer` or line wraps."""
    return unwrap(unquote(_HEADER_PREFIX.sub("", unquote(text))))


def token(text: str, *names: str) -> str:
    """A key of no fixed shape: alone, or in shell lines or JSON under one of `names` or as the only key there."""
    document = json_object(text)
    named = dict(_strings(document)) if document is not None else assignments(text)
    if document is None and not named:
        return _sendable(bare(text))
    for name in names:
        if named.get(name):
            return _sendable(bare(named[name]))
    candidates = {value for name, value in named.items() if value and (len(named) == 1 or _SECRET_NAME.search(name))}
    if len(candidates) != 1:
        raise AuthError("We could not tell which value in that is the key. Paste the key alone.")
    return _sendable(bare(candidates.pop()))


def find(text: str, pattern: str) -> str | None:
    """The first key of a known shape, wherever in the paste it is."""
    document = json_object(text)
    values = [value for _, value in _strings(document)] if document is not None else assignments(text).values()
    lone = unquote(_HEADER_PREFIX.sub("", text))
    # Only a paste that is one word on each line can be a wrapped key; joining any other would glue words to it.
    wrapped = [unwrap(lone)] if all(len(line.split()) <= 1 for line in lone.splitlines()) else []
    for candidate in [*map(unwrap, values), *wrapped, text]:
        if found := re.search(pattern, candidate):
            return found[0]
    return None


def _strings(document: Any) -> Iterator[tuple[str, str]]:
    pending = [("", document)]
    while pending:
        name, value = pending.pop()
        if isinstance(value, str):
            yield name, value
        elif isinstance(value, dict):
            pending += reversed(value.items())
        elif isinstance(value, list):
            pending += [(name, item) for item in reversed(value)]


def _sendable(key: str) -> str:
    if not re.fullmatch(r"[!-~]{1,16384}", key):
        raise AuthError("That is not a key: it is empty, too long, or has characters that no key has. Copy it again.")
    return key
