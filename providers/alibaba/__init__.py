"""Alibaba Cloud Model Studio (Bailian): the Coding Plan and the personal Token Plan."""

from providers.alibaba import credential, usage
from providers.alibaba.gateway import Gateway
from providers.alibaba.replies import NotPermitted, holding
from providers.kit import paste
from providers.kit.errors import NoPlan, ProviderError, RateLimited, SchemaError, Unavailable
from providers.kit.periods import DAY, HOUR
from providers.kit.poll import Poll
from providers.kit.provider import Intervals, Provider, region_option
from providers.kit.readings import Reading
from providers.kit.values import mapping, rows, text

_CODING_PLAN = "zeldaEasy.broadscope-bailian.codingPlan.queryCodingPlanInstanceInfoV2"
_TOKEN_PLAN = "zeldaHttp.apikeyMgr./tokenplan/personal/api/v2"


def _fetch(poll: Poll) -> list[Reading]:
    gateway = Gateway(poll)
    try:
        coding_plan = _coding_plan(gateway, poll)
    except NotPermitted as refusal:
        try:
            return [_token_plan(gateway, poll)]
        except ProviderError as failure:
            # A user who may read only the Token Plan is refused every time, so an outage must not end their polling.
            passing = isinstance(failure, RateLimited | Unavailable) and poll.recall("has_token_plan", 7 * DAY)
            raise (failure if passing else refusal) from None
    return [coding_plan or _token_plan(gateway, poll)]


def _coding_plan(gateway: Gateway, poll: Poll) -> Reading | None:
    request = {"commodityCode": f"sfm_codingplan_public_{gateway.region.suffix}", "onlyLatestOne": True}
    answer = gateway.call(_CODING_PLAN, queryCodingPlanInstanceInfoRequest=request)
    instances = rows(holding(answer, "codingPlanInstanceInfos").get("codingPlanInstanceInfos"))
    # An expired instance can come first, with counters of its own.
    instance = next((instance for instance in instances if instance.get("status") == "VALID"), None)
    if instance is None:
        return None
    metrics = usage.coding_metrics(mapping(instance.get("codingPlanQuotaInfo")), poll.now)
    if not metrics:
        raise SchemaError("The Coding Plan is active, but came without any quota that we know.")
    return Reading(
        metrics=tuple(metrics), plan=text(instance.get("instanceName")) or text(instance.get("instanceType"))
    )


def _token_plan(gateway: Gateway, poll: Poll) -> Reading:
    def subscription() -> dict[str, str | None]:
        code = f"sfm_tokenplansolo_public_{gateway.region.suffix}"
        answer = gateway.call(f"{_TOKEN_PLAN}/subscription", commodityCode=code)
        found = holding(answer, "specCode") or next((level for level in answer if level.get("status") == "VALID"), {})
        return {name: text(found.get(name)) for name in ("specCode", "status")}

    attempts = (usage.token_metrics(gateway.call(f"{_TOKEN_PLAN}/usage")) for _ in range(3))
    metrics = next(attempts)
    plan = poll.lookup("subscription", HOUR if metrics else 0, subscription) or {}
    if not metrics and plan.get("status") != "VALID":
        raise NoPlan("No Coding Plan or personal Token Plan was found. Check the region; team plans are not supported.")
    # The call sometimes succeeds with nothing in it, which is not zero usage.
    metrics = metrics or next(filter(None, attempts), [])
    if not metrics:
        raise Unavailable("The Token Plan is active, but Alibaba Cloud sent no usage for it.")
    poll.remember("has_token_plan", True)
    return Reading(metrics=tuple(metrics), plan=f"Token Plan {(plan.get('specCode') or '').title()}".strip())


PROVIDER = Provider(
    slug="alibaba",
    name="Alibaba Model Studio",
    shows="5-hour, weekly and monthly limits of the Coding Plan or the personal Token Plan",
    verified="undocumented",
    steps=(
        "In the RAM console, create a user just for this, with an AccessKey. Never use the root account's key.",
        "Give it `AliyunTokenPlanReadOnlyAccess`, `AliyunBSSReadOnlyAccess` and a custom policy that allows "
        "`modelstudio:GenerateCLIAccessToken`. In Model Studio's account management, let it see subscriptions.",
        "Paste the pair as `ID:SECRET`. The plan's own API key (`sk-sp-…`) cannot read usage.",
        "For a quick try, paste `~/.bailian/config.json` after `bl auth login --console`, "
        "or a console request to `/data/api.json` copied as cURL.",
    ),
    grants="An AccessKey can do what its RAM user may. A console cookie opens your whole cloud account.",
    lifetime="An AccessKey lasts until you disable it. A console token or cookie soon expires and cannot be renewed.",
    options=(
        region_option(
            {"global": "International", "china": "Mainland China"},
            "Where you bought the plan. The credential is sent only there.",
        ),
    ),
    parse=credential.parse,
    fetch=_fetch,
    intervals=lambda secret: Intervals(idle=600 if "cookie" in secret else 300),
    looks_like="|".join(
        (
            credential.TICKET,
            r"""(?:ALIBABA_CLOUD_ACCESS_KEY_ID=|"access_key_id"\s*+:\s*+)["']?LTAI""",
            r"\ALTAI\w++[:\s]",
            paste.alone("sk-sp-"),
        )
    ),
)
