import pytest
from django.core.cache import cache
from django.db import connection
from django.test.utils import CaptureQueriesContext

from openusage_web.team import invites
from providers.kit.readings import Org
from tests.site.world import ROUTES, World, feed
from tests.support import team

# These stream a metric or a day at a time, in constant memory.
STREAMED = ("api:export_csv", "api:export_json", "api:runs", "api:days")


@pytest.mark.django_db
@pytest.mark.parametrize("role", ["owner", "admin"])
def test_the_number_of_queries_per_page_does_not_grow_with_the_team(role):
    world = World()
    client = world.client(role)

    def counts():
        found = {}
        for name, url in world.readable(role):
            cache.clear()
            with CaptureQueriesContext(connection) as queries:
                client.get(url, headers=world.bearer(role) if ROUTES[name].token else {})
            found[url] = 0 if name in STREAMED else len(queries)
        return found

    def grow(by):
        for number in range(by):
            colleague = team.member()
            feed(team.account(colleague), world.provider_org)
            feed(team.account(colleague, "claude"), Org(f"own-{colleague.pk}"), top=100 + number)
            team.fail(team.account(colleague, "kimi"))
            invites.new_link("member", by=world.members["admin"])

    grow(1)
    small = counts()
    grow(4)

    assert {url: (small[url], count) for url, count in counts().items() if count > small[url]} == {}
