"""Every page in Chromium, with names that try to be markup: light on a desk, dark on a phone."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.site.world import ROUTES, World
from tests.support.browser import sign_in

NAME = (
    '<script>x=1</script><a id=injected href="/">a</a><b>b</b>%{x}'
    + "W" * 30
    + " \u202eمرحبا بالعالم "
    + "<img src=x onerror=x=1>" * 4
)
SCREENS = {"light": {"width": 1280, "height": 800}, "dark": {"width": 360, "height": 740}}


def pages_of(world, role):
    """Each HTML page once: for the role with the fewest rights that sees it in full."""
    client = world.client(role)
    for name, url in world.readable(role):
        earlier = {"anonymous": set(), "owner": {"anonymous"}, "admin": {"owner"}}[role]
        if not earlier & ROUTES[name].who and name != "dashboard:chrome":
            response = client.get(url)
            if response.status_code == 200 and response["Content-Type"].startswith("text/html"):
                yield url


def faults_of(page):
    """What is wrong with the open page, at its present size and in its present colours."""
    found = [
        (fault["id"], fault["nodes"][0]["html"][:150])
        for fault in page.evaluate("axe.run({resultTypes: ['violations']}).then((found) => found.violations)")
        if fault["impact"] in ("serious", "critical")
    ]
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        found.append("overflows")
    if page.evaluate("window.x") or page.locator("#injected, img[src=x], .chart a, .chart tspan[style]").count():
        found.append("a name became markup")
    return found


def look(page, scheme):
    page.set_viewport_size(SCREENS[scheme])
    page.emulate_media(color_scheme=scheme)


@pytest.mark.parametrize("roles", [("owner",), ("anonymous", "admin")], ids="+".join)
def test_names_stay_text_and_pages_are_accessible_and_fit(live_server, page, roles):
    world, faults, visited = World(NAME), [], 0

    for role in roles:
        cookies = world.client(role).cookies.values()
        page.context.add_cookies([{"name": c.key, "value": c.value, "url": live_server.url} for c in cookies])
        for url in pages_of(world, role):
            # The phone first, since a chart that was drawn wider would overflow until it is drawn again.
            look(page, "dark")
            page.goto(live_server.url + url)
            expect(page.locator(".chart .main-svg >> nth=0")).to_have_count(min(1, page.locator(".chart").count()))
            expect(page.get_by_text("Loading the chart")).to_have_count(0)
            page.evaluate(Axe().axe_script)
            faults += [(url, "dark", fault) for fault in faults_of(page)]
            look(page, "light")
            faults += [(url, "light", fault) for fault in faults_of(page)]
            visited += 1

    assert faults == []
    assert visited >= 12


def test_a_chart_shows_a_label_as_it_was_written(live_server, page):
    world = World(NAME)
    sign_in(page, live_server, world.members["viewer"])

    page.goto(live_server.url + world.url("dashboard:account"))

    expect(page.locator(".legendtext").first).to_contain_text(
        '<script>x=1</script><a id=injected href="/">a</a><b>b</b>%{x}'
    )
