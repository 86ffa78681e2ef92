"""The routes under /api/v1/. Their docstrings are the text of the reference page."""

from ninja import NinjaAPI
from ninja.errors import AuthenticationError

from openusage_web.api import schemas
from openusage_web.api.auth import ApiRequest, Token, refusal
from openusage_web.api.usage import usage

api = NinjaAPI(title="OpenUsage Web", version="1", urls_namespace="api", auth=Token(), docs_url=None)
api.add_exception_handler(AuthenticationError, lambda request, error: refusal())


@api.get("/usage", response=schemas.Usage, url_name="usage", summary="Current usage")
def get_usage(request: ApiRequest) -> schemas.Usage:
    """Every account that you can see, by id, with the latest value of each metric."""
    return usage(request.auth)
