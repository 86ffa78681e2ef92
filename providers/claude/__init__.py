"""Claude subscriptions: Pro, Max, Team and Enterprise."""

from providers.claude import by_cookie, by_token, credential
from providers.kit import paste
from providers.kit.poll import Poll, Secret
from providers.kit.provider import Intervals, Option, Provider
from providers.kit.readings import Reading

_SPELLINGS = dict.fromkeys(("1", "yes", "on"), "true") | dict.fromkeys(("0", "no", "off"), "false")
# A retry just as Retry-After ends often earns another hour of waiting.
_CUSHION = 300


def _fetch(poll: Poll) -> list[Reading]:
    return by_cookie.fetch(poll) if "cookie" in poll.secret else by_token.fetch(poll)


def _intervals(secret: Secret) -> Intervals:
    if "cookie" in secret:
        return Intervals(idle=300, cushion=_CUSHION)
    # A token gets about 30 requests an hour, which the member's other tools may share.
    return Intervals(idle=600, floor=300, cushion=_CUSHION)


PROVIDER = Provider(
    slug="claude",
    name="Claude",
    shows="5-hour and weekly limits, per-model limits and extra usage",
    verified="undocumented",
    steps=(
        "With Claude Code on Linux or Windows, copy the whole of `~/.claude/.credentials.json`. "
        "On macOS, copy what `security find-generic-password -s 'Claude Code-credentials' -w` prints.",
        "For a login that lasts, run `claude` with `CLAUDE_CONFIG_DIR` set to an empty folder, sign in, "
        "copy that login and let this server renew it. Never use the folder again, and do not `/logout`.",
        "Or sign in at claude.ai, open the browser's developer tools and copy the cookie `sessionKey` "
        "(under Application, Cookies). It covers all your organizations, but claude.ai often blocks servers.",
    ),
    grants="The cookie opens your whole Claude account, chats included. A Claude Code login can spend your quota.",
    lifetime=(
        "A copy of your everyday Claude Code login lasts about 8 hours, and a separate one that we renew about "
        "four weeks. The cookie lasts up to 28 days, or until you sign out."
    ),
    warning=(
        "Anthropic's terms do not allow other tools to store Claude sign-ins or to use them by script, and make no "
        "exception for read-only or self-hosted ones. Anthropic may act against your account without notice. "
        "The laptop collector reports your limits without any credential."
    ),
    options=(
        Option(
            name="allow_refresh",
            label="Renew the login",
            help="Only for a login made for this server alone. Renewing your everyday one signs Claude Code out.",
            default="false",
            choices=(("false", "No, I use this login too"), ("true", "Yes, nothing else uses it")),
            clean=lambda value: _SPELLINGS.get(value.lower(), value.lower()),
        ),
    ),
    parse=credential.parse,
    fetch=_fetch,
    intervals=_intervals,
    looks_like="|".join(
        (
            '"claudeAiOauth"',
            r'"accessToken"\s*+:\s*+"sk-ant-oat',
            "sessionKey=sk-ant-",
            paste.alone("sk-ant-(?:sid|oat|ort)"),
        )
    ),
    expires_at=credential.expires_at,
    collected=True,
)
