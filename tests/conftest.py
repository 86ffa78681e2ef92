import pytest
from hypothesis import HealthCheck, settings

from providers.registry import PROVIDERS
from tests.support.upstream import Upstream

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def _upstream():
    with Upstream() as server:
        yield server


@pytest.fixture(autouse=True)
def upstream(_upstream, monkeypatch):
    """Every provider points at this loopback server in every test, so that none can reach a real one."""
    _upstream.routes, _upstream.requests = [], []
    for slug in PROVIDERS:
        monkeypatch.setenv(f"OPENUSAGE_UPSTREAM_{slug.upper()}", _upstream.url)
    return _upstream
