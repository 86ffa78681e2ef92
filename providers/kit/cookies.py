"""Cookies in a paste: one pair, a Cookie header, a block of request headers or "Copy as cURL"."""

import re

from providers.kit import curl, paste

# Chromium's network panel copies a header's name and its value on lines of their own.
_NAME_ABOVE_VALUE = re.compile(r"\ncookie:?\n(.+)", re.IGNORECASE)
_HEADER = re.compile(r"^[ \t]*+cookie(?::|$)(.*+(?:\n(?![ \t]*+[\w-]++:(?:\s|$)).*+)*+)", re.IGNORECASE | re.MULTILINE)
# A value goes on in the next line if that is neither another cookie nor words.
_VALUE = r"""[^\s;"']++(?:[ \t]*+\n[ \t]*+[^\s;"'=]*+=*+(?=[ \t]*+(?:[;"'\n]|\Z)))*+"""


def header(text: str) -> str | None:
    """The whole Cookie header of a command or of pasted headers: empty if a command has none, None for other text."""
    if curl.is_command(text):
        return curl.headers(text).get("cookie", "")
    found = _NAME_ABOVE_VALUE.search(text) or _HEADER.search(text)
    return one_line(found[1]) if found else None


def is_header(text: str) -> bool:
    """Whether the paste is a browser's cookies and nothing else, for providers that need a token."""
    return bool(re.match(r"(?i:cookie:)|[\w.-]++=[^;\s]*+; ?[\w.-]++=", text))


def one_line(pairs: str) -> str:
    joined = "".join(line.strip() for line in paste.unquote(pairs).splitlines())
    return "; ".join(pair.strip() for pair in joined.split(";") if pair.strip())


def named(text: str, name: str) -> dict[str, str]:
    """The non-empty cookies whose whole name matches the regular expression `name`."""
    whole = header(text)
    pair = re.compile(rf"""(?<![\w.-])(?P<name>{name})=["']?(?P<value>{_VALUE})""")
    found: dict[str, str] = {}
    # The second reading finds a cookie whose name was wrapped.
    for source in (text, one_line(text)) if whole is None else (whole,):
        for cookie in pair.finditer(source):
            found.setdefault(cookie["name"], paste.sendable(paste.unwrap(cookie["value"])))
    return found
