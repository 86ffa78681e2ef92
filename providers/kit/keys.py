"""Plain API keys: finding one in a paste, recognising whose it is, and sending it."""

import re
from collections.abc import Sequence

from providers.kit import paste
from providers.kit.errors import AuthError
from providers.kit.poll import Poll

#: Where Claude Code's settings keep the key of whichever provider they point at.
CLAUDE_CODE_VARIABLE = "ANTHROPIC_AUTH_TOKEN"

_COMMAND = re.compile(r"^[ \t$]{0,20}curl(?:\.exe)?\s", re.MULTILINE)
_HEADER = re.compile(
    r"""(?: (?:-H|--header)[ ]{0,9}[$^]?["'] (?:authorization|x-api-key): (?P<quoted>[^"']*)
          | ^(?:authorization|x-api-key): (?P<line>.*(?:\n[\w.-]+$)*) )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_COOKIES = re.compile(r"(?i:cookie:)|[\w.-]+=[^;\s]*; ?[a-z_][\w.-]*=")


def prefixed(prefix: str) -> str:
    """The pattern of a key that starts with the pattern `prefix`."""
    return rf"(?<![A-Za-z0-9_-]){prefix}[A-Za-z0-9_-]+"


def signs(*shapes: str, variables: Sequence[str] = (), hosts: Sequence[str] = ()) -> str:
    """A `looks_like` pattern: a key of one of the shapes, a variable being set, or an address on one of the hosts."""
    assigned = [rf"""\b{name}["']? ?[:=] ?["']?\w""" for name in variables]
    return "|".join([*shapes, *assigned, *(rf"//{re.escape(host)}(?![\w.-])" for host in hosts)])


def find(text: str, *shapes: str) -> str | None:
    """A key of the first of the shapes that the paste holds."""
    found = (paste.find(source, shape) for shape in shapes for source in (_in_header(text) or text, text))
    return next(filter(None, found), None)


def opaque(text: str, *variables: str) -> str:
    """A key of no fixed shape, from a request header, one of the variables, or on its own."""
    if key := _in_header(text):
        return paste.token(key)
    named = paste.assignments(text)
    if _COOKIES.match(text) and not set(variables) & set(named):
        raise AuthError("That is a browser cookie, which cannot read usage here. Paste an API key.")
    if _COMMAND.search(text) and not named:
        raise AuthError("That command has no key in an Authorization header. Paste the key alone.")
    return paste.token(text, *variables)


def bearer(poll: Poll) -> dict[str, str]:
    return {"Authorization": f"Bearer {poll.secret['key']}"}


def _in_header(text: str) -> str | None:
    if text.startswith("{") or not (found := _HEADER.search(text)):
        return None
    # Windows cmd escapes with carets; both shells continue a line with a trailing character.
    key = paste.bare(re.sub(r"\^|\\\n", "", found["quoted"] or found["line"] or ""))
    is_placeholder = key.startswith(("$", "%", "<"))
    return None if is_placeholder else key
