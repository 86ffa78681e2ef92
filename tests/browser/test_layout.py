"""What the first screen holds, and what is fetched ahead."""

from datetime import UTC, datetime

import pytest
import time_machine
from playwright.sync_api import expect

from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import all_tiles
from openusage_web.demo.fill import fill
from openusage_web.team.models import Member
from tests.support.browser import refresh, sign_in
from tests.support.team import account, five_hour, member, poll

BOXES = "tiles => tiles.map((tile) => tile.getBoundingClientRect().toJSON())"
CUT_OFF = "notes => notes.filter((note) => note.scrollWidth > note.clientWidth).length"
BEYOND_THE_EDGE = """cells => cells.filter(
    (cell) => cell.getBoundingClientRect().right > cell.closest(".scroll").getBoundingClientRect().right + 1
).length"""


def test_a_laptop_screen_shows_ten_of_the_demos_seats_whole_with_every_annotation(live_server, page, settings):
    settings.SIMULATED = True
    with time_machine.travel(datetime(2026, 3, 18, 14, 33, tzinfo=UTC), tick=False):
        fill()
        admin = Member.objects.get(role="admin")
        sign_in(page, live_server, admin)
        page.set_viewport_size({"width": 1440, "height": 900})
        page.goto(live_server.url)
        refresh(page)
        notes = [gauge.annotation for tile in all_tiles(Lens(admin)) for gauge in tile.face if gauge.percent]
        boxes = page.locator(".tile").evaluate_all(BOXES)

        assert sum(box["bottom"] <= 900 for box in boxes) >= 10
        assert set(notes) <= set(page.locator(".tile .notes > span").all_inner_texts())
        assert page.locator(".tile .notes").evaluate_all(CUT_OFF) == 0
        assert [box["top"] for box in boxes] == sorted(box["top"] for box in boxes)
        for box in boxes:
            below = [other["top"] for other in boxes if other["left"] == box["left"] and other["top"] > box["top"]]
            assert not below or 0 < min(below) - box["bottom"] < 15


def test_a_member_has_three_links_and_finds_the_rest_in_the_menu(live_server, page):
    me = member()
    poll(account(me), five_hour(38))
    sign_in(page, live_server, me)
    page.goto(live_server.url)
    expect(page.get_by_label("Main").get_by_role("link")).to_have_text(["Team", "My usage", "Alerts"])
    expect(page.locator("#badge")).to_contain_text("Codex 38%")

    page.get_by_text("Menu", exact=True).click()
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="Costs")).to_be_hidden()
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Costs").click()
    expect(page.locator("h1")).to_contain_text("Costs")


def test_a_click_anywhere_on_a_tile_opens_its_account_and_one_on_the_name_its_person(live_server, page):
    me = member(name="Some Name")
    mine = poll(account(me), five_hour(38))
    sign_in(page, live_server, me)
    page.goto(live_server.url)

    page.locator(".tile .bar").click()
    expect(page).to_have_url(f"{live_server.url}/accounts/{mine.pk}/", timeout=10_000)
    page.go_back()
    page.locator(".tile").get_by_role("link", name="Some Name").click()
    expect(page.locator("h1")).to_have_text("Some Name")
    expect(page.locator(".tile h2")).to_have_text("Codex")


@pytest.mark.parametrize("role", ["member", "admin"])
def test_a_phone_shows_each_tables_main_figure_without_scrolling(live_server, page, role):
    fill(3)
    me = Member.objects.filter(role=role).earliest("pk")
    sign_in(page, live_server, me)
    page.set_viewport_size({"width": 360, "height": 740})
    figures = {
        "/?view=table": ".seats .value",
        "/people/": "tbody td:nth-child(3)",
        "/costs/?range=7d": "[aria-label^='Spend by'] td:nth-child(2)",
        f"/members/{me.pk}/": "tbody td.number:not(.number + *)",
        f"/accounts/{me.accounts.earliest('pk').pk}/": "[aria-label='Past cycles'] td:nth-child(4)",
    }

    cut_off = {}
    for url, cells in figures.items():
        page.goto(live_server.url + url)
        assert page.locator(cells).count()
        cut_off[url] = page.locator(cells).evaluate_all(BEYOND_THE_EDGE)

    assert cut_off == dict.fromkeys(figures, 0)


@pytest.mark.fetches_ahead
def test_the_chart_script_has_run_once_before_the_first_chart(live_server, page):
    me = member()
    mine = poll(account(me), five_hour(38))
    sign_in(page, live_server, me)
    page.goto(live_server.url)
    page.wait_for_function("() => window.Plotly", timeout=20_000)
    page.evaluate("document.cookie = 'another=1'")

    page.goto(f"{live_server.url}/accounts/{mine.pk}/")
    expect(page.locator(".chart .main-svg").first).to_be_visible()
    fetched = page.evaluate("performance.getEntriesByType('resource').map((each) => [each.name, each.transferSize])")
    assert [size for name, size in fetched if "plotly-" in name] == [0]
