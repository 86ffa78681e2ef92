"""From the connect page to a live tile with no credential, on the real server and the zipapp that it hands out."""

import json
import time
from contextlib import closing

import httpx
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.collector.laptop import Laptop, event, iso, reply
from tests.support.browser import refresh
from tests.support.services import eventually
from tests.support.team import PASSWORD


def assert_usable_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    findings = Axe().run(page).response["violations"]
    assert [finding["id"] for finding in findings if finding["impact"] in ("serious", "critical")] == []


def test_a_laptop_feeds_its_tile_and_catches_up_after_an_outage(install, page, tmp_path):
    install.run("add-member", "member@example.com", "--admin", stdin=f"{PASSWORD}\n")
    server = install.serve("web")
    page.goto(f"{install.url}/accounts/connect/claude/")
    page.get_by_label("Email").fill("member@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    fetch, run = (part.split() for part in page.locator(".copy code").first.inner_text().split("&&"))
    assert_usable_on_a_phone(page)

    with closing(Laptop(tmp_path / "laptop")) as laptop:
        laptop.zipapp.write_bytes(httpx.get(fetch[-1]).raise_for_status().content)
        laptop.sign_in()
        laptop.write(".claude/settings.json", {"statusLine": {"type": "command", "command": "echo main"}})
        done = laptop.run(*run[2:], stdin="y\ny\n")
        assert done.returncode == 0, done.stderr

        resets_at = int(time.time()) + 13_370
        assert laptop.status_line(event(22, resets_at)).startswith("main\n5h 22% · 3h 42m · ~8")
        eventually(lambda: not laptop.waiting(), "the upload")
        page.goto(install.url)
        tile = page.locator(".tile")
        expect(tile.locator(".value")).to_have_text("22%")
        expect(tile).to_contain_text("from a laptop")

        page.goto("about:blank")
        server.stop()
        for percent in (40, 61):
            assert laptop.status_line(event(percent, resets_at)).startswith(f"main\n5h {percent}% · ")
        laptop.transcript(reply(output=4321, at=iso(time.time())))
        laptop.set_turn(0)
        eventually((laptop.own / "error.json").exists, "the failed upload")
        assert "Cannot reach" in laptop.run("sync").stderr
        assert len(laptop.waiting()) == 2

        # With no further input, the uploader's own next try gets through.
        install.serve("web")
        laptop.set_turn(0)
        eventually(lambda: not laptop.waiting(), "the second upload")
        page.goto(install.url)
        expect(tile.locator(".value")).to_have_text("61%")
        assert install.sql("SELECT percent FROM history_snapshot ORDER BY last_seen") == [(22,), (40,)]
        assert json.loads(laptop.run("status", "--format", "json").stdout)["worst"]["percent"] == 61

        assert laptop.run("sync").returncode == 0
        page.get_by_role("link", name="Claude", exact=True).click()
        expect(page.get_by_role("group", name="Local tokens")).to_contain_text("4,321")
        assert_usable_on_a_phone(page)

        page.goto(f"{install.url}/accounts/")
        expect(page.locator("#laptops")).to_contain_text("Last reported")
        assert laptop.run("uninstall").returncode == 0
        refresh(page)
        expect(page.locator("#laptops")).to_contain_text("None is paired")
        assert laptop.status_line({}) == "main\n"
    page.close()
