from django.conf import settings

from tests.support.team import signed_in


def save_data(context):
    """Ask pages to fetch nothing ahead. Otherwise each tab spends a second on compiling the chart library."""
    context.add_init_script("Object.defineProperty(navigator.connection, 'saveData', {value: true})")


def sign_in(page, live_server, member):
    session = signed_in(member).cookies[settings.SESSION_COOKIE_NAME]
    page.context.add_cookies([{"name": session.key, "value": session.value, "url": live_server.url}])


def refresh(page):
    """What the page does by itself every 15 seconds, without the wait."""
    with page.expect_response(lambda response: "hx-request" in response.request.headers):
        page.evaluate("document.body.dispatchEvent(new Event('refresh'))")
    page.wait_for_selector("#poller:not(.htmx-request)", state="attached")
