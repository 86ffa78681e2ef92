import gc
from contextlib import closing

import pytest
from django.core.management import call_command
from hypothesis import HealthCheck, settings
from playwright.sync_api import expect, sync_playwright

from openusage_web.dashboard import recent_results
from providers.registry import PROVIDERS
from providers.sources.registry import SOURCES
from tests.support.browser import save_data
from tests.support.install import Install
from tests.support.services import postgres_database, program, redis_keys
from tests.support.upstream import Upstream

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# As the product's processes do.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """The tables are made from the models, which is quicker. Backups also need the migrations noted as applied."""
    with django_db_blocker.unblock():
        call_command("migrate", fake=True, verbosity=0)


@pytest.fixture(scope="session")
def _upstream():
    with Upstream(stops_within=0.5) as server:
        yield server


@pytest.fixture(autouse=True)
def upstream(_upstream, monkeypatch):
    """Every provider and source points at this loopback server in every test, so that none can reach a real one."""
    _upstream.routes, _upstream.requests = [], []
    for slug in (*PROVIDERS, *SOURCES):
        monkeypatch.setenv(f"OPENUSAGE_UPSTREAM_{slug.upper()}", _upstream.url)
    return _upstream


@pytest.fixture(autouse=True)
def _nothing_recent():
    recent_results.forget()


@pytest.fixture
def install(tmp_path, upstream):
    """On SQLite and the embedded broker, with one web process."""
    with closing(Install(tmp_path / "install")) as made:
        made.env["OPENUSAGE_WEB_PROCESSES"] = "1"
        yield made


@pytest.fixture
def cluster(tmp_path, upstream):
    """An install on PostgreSQL and Redis."""
    with postgres_database() as url, redis_keys() as broker, closing(Install(tmp_path / "cluster")) as made:
        made.env |= {"DATABASE_URL": url, **broker}
        yield made


@pytest.fixture(scope="session")
def chromium():
    # The full browser spends a second on each new window.
    path = program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(chromium, request):
    """A test fails if `page.errors` (console errors, exceptions, policy violations) is not empty at its end."""
    with chromium.new_context(viewport={"width": 1280, "height": 800}, timezone_id="Europe/Berlin") as context:
        if not request.node.get_closest_marker("fetches_ahead"):
            save_data(context)
        opened = context.new_page()
        opened.errors = []
        opened.on("console", lambda message: message.type == "error" and opened.errors.append(message.text))
        opened.on("pageerror", lambda error: opened.errors.append(str(error)))
        yield opened
        assert opened.errors == []
