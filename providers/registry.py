"""Every provider, in the order in which the connect page offers them."""

from importlib import import_module

from providers.kit.provider import Provider

SLUGS = (
    "claude",
    "codex",
    "cursor",
    "copilot",
    "zai",
    "kimi",
    "minimax",
    "alibaba",
    "ollama",
    "perplexity",
    "openrouter",
    "anthropic_api",
    "openai_api",
    "deepseek",
)

PROVIDERS: dict[str, Provider] = {slug: import_module(f"providers.{slug}").PROVIDER for slug in SLUGS}
