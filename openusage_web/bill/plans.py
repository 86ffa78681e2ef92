"""Who sells which plans. A list price is only ever a suggestion, until an admin confirms it."""

from typing import NamedTuple

from providers.sources.registry import VENDORS


class Plan(NamedTuple):
    name: str
    #: In USD a month.
    list_price: int
    #: What else its provider calls it.
    aliases: tuple[str, ...] = ()


#: For each provider, the plans between which a seat can move, smallest first.
LADDERS = {
    "claude": (
        (Plan("Pro", 20), Plan("Max 5x", 100), Plan("Max 20x", 200)),
        (Plan("Team Standard", 25, ("Team",)), Plan("Team Premium", 125)),
    ),
    "codex": (
        (Plan("Plus", 20),),
        (Plan("Business Standard", 25, ("Business", "Team")), Plan("Business Premium", 125)),
    ),
    "cursor": (
        (Plan("Pro", 20), Plan("Pro+", 60), Plan("Ultra", 200)),
        (Plan("Teams Standard", 40, ("Teams", "Team")), Plan("Teams Premium", 120)),
    ),
    "copilot": (
        (Plan("Pro", 10, ("Individual",)), Plan("Pro+", 39, ("Individual Pro",))),
        (Plan("Business", 19), Plan("Enterprise", 39)),
    ),
}
_PLACES = {
    (provider, name.lower()): (ladder, rung)
    for provider, ladders in LADDERS.items()
    for ladder in ladders
    for rung, plan in enumerate(ladder)
    for name in (plan.name, *plan.aliases)
}


#: The sources whose people hold seats, each with the provider whose seats those are.
SEAT_SOURCES = {
    "claude_enterprise": "claude",
    "chatgpt_workspace": "codex",
    "cursor_team": "cursor",
    "copilot_org": "copilot",
}
_PROVIDERS = SEAT_SOURCES | {
    "claude_org": "anthropic_api",
    "openai_org": "openai_api",
    "openrouter_org": "openrouter",
    "litellm_org": "litellm",
}


def provider_of(slug: str) -> str:
    """The provider who sends the invoice for what an account of this provider or source reports."""
    return _PROVIDERS.get(slug, slug)


def provider_name_of(slug: str) -> str:
    return VENDORS[provider_of(slug)].name


def known_plan(provider: str, name: str, *, step: int = 0) -> Plan | None:
    """The plan of this name or, with `step`, the next larger (1) or smaller (-1) one."""
    ladder, rung = _PLACES.get((provider, name.lower()), ((), 0))
    return ladder[rung + step] if 0 <= rung + step < len(ladder) else None


def plan_key(provider: str, name: str) -> str:
    """The key of a plan, which is the same for all of its names."""
    plan = known_plan(provider, name)
    return (plan.name if plan else name).lower()


def suggested_price(provider: str, name: str) -> int | None:
    plan = known_plan(provider, name)
    return plan.list_price if plan else 0 if name.lower() == "free" else None
