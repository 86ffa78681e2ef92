"""Single sign-on settings from the environment. No Django: settings read this."""

from typing import Any


def apps() -> list[str]:
    return []


def providers() -> dict[str, Any]:
    return {}
