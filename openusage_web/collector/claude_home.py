"""Where Claude Code keeps its settings, and who is signed in to it. Its credential is never read."""

from __future__ import annotations

import json
import os

from openusage_web.collector.values import mapping


def chosen_folders() -> list[str]:
    names = (name.strip() for name in os.environ.get("CLAUDE_CONFIG_DIR", "").split(","))
    return [os.path.abspath(os.path.expanduser(name)) for name in names if name]


def settings_file() -> str:
    default = os.path.join(os.path.expanduser("~"), ".claude")
    return os.path.join(next(iter(chosen_folders()), default), "settings.json")


def state_files() -> list[str]:
    """One `.claude.json` for each profile."""
    return [os.path.join(name, ".claude.json") for name in chosen_folders() or [os.path.expanduser("~")]]


def signed_in_org(state_file: str) -> str | None:
    """The file can hold megabytes of history, so only the one object is parsed."""
    try:
        with open(state_file, "rb") as opened:
            content = opened.read()
        start = content.index(b":", content.index(b'"oauthAccount"')) + 1
        account, _ = json.JSONDecoder().raw_decode(content[start : start + 65536].decode(errors="replace").lstrip())
    except (OSError, ValueError):
        return None
    org = mapping(account).get("organizationUuid")
    return org if isinstance(org, str) and org else None
