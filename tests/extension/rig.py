"""The downloaded extension in a real Chromium, and a stand-in for claude.ai."""

import io
import select
import socket
import threading
import time
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from socketserver import BaseRequestHandler, ThreadingTCPServer

from playwright.sync_api import expect

from tests.support.browser import save_data
from tests.support.services import eventually

MARK = "MARKED7f3a"
COOKIE = f"sk-ant-sid01-{MARK}"
MAX, TEAM, API = (f"00000000-0000-4000-8000-00000000000{number}" for number in (1, 2, 3))
COLOURS = {(20, 108, 63): "green", (180, 83, 9): "orange", (185, 31, 42): "red", (87, 96, 116): "grey"}


class Claude:
    """Two orgs and one that is only for the API. Every object has a marked field that must stay in the browser."""

    def __init__(self, upstream):
        self.upstream, self._began = upstream, time.time() // 60 * 60
        #: An answer to give in place of any other, by the end of a path.
        self.instead = {}
        weekly = {"": 41, "_sonnet": 12, "_opus": 86, "_oauth_apps": 5, "_omelette": 7, "_cowork": 3}
        self.max = {f"seven_day{name}": self.bucket(percent, 72 * 60) for name, percent in weekly.items()}
        self.max |= {"five_hour": self.bucket(22, 180), MARK: self.bucket(50, 60), "extra_usage": None}
        scoped = {"kind": "weekly_scoped", "percent": 9, "resets_at": self.bucket(0, 72 * 60)["resets_at"], "id": MARK}
        limits = [
            scoped | {"scope": {"model": {"id": MARK, "display_name": "Fable"}, "surface": None}},
            scoped | {"scope": {"model": {"display_name": "Haiku"}, "surface": MARK}},
            scoped | {"kind": MARK},
        ]
        self.team = {"five_hour": self.bucket(1.0, 240), "seven_day": self.bucket(18, 120 * 60), "limits": limits}
        self.team["extra_usage"] = {"is_enabled": False, "disabled_reason": MARK, "currency": MARK}
        self.overage = {"is_enabled": True, "monthly_credit_limit": 5000, "used_credits": 1250, "payer": MARK}
        named = {"name": f"{MARK}@example.com's Organization", "billing_type": MARK}
        tier = "default_claude_max_20x"
        orgs = [
            named | {"uuid": API, "capabilities": ["api"]},
            named | {"uuid": MAX, "capabilities": ["chat", "claude_max", MARK], "rate_limit_tier": tier},
            named | {"uuid": TEAM, "capabilities": ["chat"], "raven_type": "team", "rate_limit_tier": MARK},
        ]
        bodies = {
            "": orgs,
            f"/{MAX}/usage": self.max,
            f"/{MAX}/overage_spend_limit": self.overage,
            f"/{MAX}/prepaid/credits": {"amount": 2000, "currency": "USD", "card": MARK},
            f"/{TEAM}/usage": self.team,
        }
        upstream.routes = [self._route(f"/api/organizations{path}", body) for path, body in bodies.items()]

    def bucket(self, percent, minutes):
        resets_at = datetime.fromtimestamp(self._began + 60 * minutes, UTC).isoformat()
        return {"utilization": percent, "resets_at": resets_at, "locked_reason": MARK}

    def _route(self, path, body):
        def answer(request):
            if COOKIE not in request.headers.get("Cookie", ""):
                return {"status": 403, "json": {"error": {"type": "permission_error"}}}
            return next((reply for end, reply in self.instead.items() if path.endswith(end)), {"json": body})

        return {"path": path, "call": answer}

    def asked(self):
        """The paths asked for since the last call."""
        requests, self.upstream.requests = self.upstream.requests, []
        return [request.path.removeprefix("/api/organizations") for request in requests]


class _Relay(BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as server:
            while data := (ready := select.select([self.request, server], [], [])[0][0]).recv(65536):
                if ready is self.request:
                    self.server.heard += data
                (server if ready is self.request else self.request).sendall(data)


class Wiretap(ThreadingTCPServer):
    """Stands in front of the server, and keeps in `heard` every byte that is sent to it."""

    daemon_threads, block_on_close = True, False

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.heard, self.url = target, bytearray(), f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class Extension:
    """`console` is a page of the extension without a script, through which its state is read."""

    def __init__(self, chromium, program, archive, folder):
        source = folder / "extension"
        zipfile.ZipFile(io.BytesIO(archive)).extractall(source)
        self.context = chromium.browser_type.launch_persistent_context(
            folder / "profile",
            executable_path=program,
            args=["--disable-gpu", f"--disable-extensions-except={source}", f"--load-extension={source}"],
            ignore_default_args=["--disable-extensions"],
        )
        save_data(self.context)
        worker = next(iter(self.context.service_workers), None) or self.context.wait_for_event("serviceworker")
        self.id, self.errors = worker.url.split("/")[2], []
        self.context.on("weberror", lambda error: self.errors.append(str(error.error)))
        self.console = self.context.new_page()
        self.console.goto(f"chrome-extension://{self.id}/manifest.json")
        self.popup = self.context.new_page()
        self.popup.set_viewport_size({"width": 320, "height": 600})

    def close(self):
        self.context.close()

    def open(self):
        self.popup.goto(f"chrome-extension://{self.id}/popup.html")
        return self.popup

    def press(self, name):
        self.popup.get_by_role("button", name=name, exact=True).click()

    def pair(self, code):
        self.popup.get_by_label("Pairing code").fill(code)
        self.press("Pair")

    def may_read_claude(self):
        origins = "chrome.runtime.getManifest().optional_host_permissions"
        return self.console.evaluate(f"chrome.permissions.contains({{origins: {origins}}})")

    def agree_to_prompt(self):
        """No test can press the browser's own prompt. It is not shown for a site that the member has allowed before."""
        [host] = self.console.evaluate("chrome.runtime.getManifest().optional_host_permissions")
        with self.context.new_page() as settings:
            settings.goto("chrome://extensions")
            settings.evaluate("([id, host]) => chrome.developerPrivate.addHostPermission(id, host)", [self.id, host])

    def turn_on(self):
        self.press("Turn on…")
        self.agree_to_prompt()
        self.press("Turn on")
        expect(self.popup.locator("#reading")).to_contain_text("Reported")
        self._settle()

    def badge(self):
        text, colour = self.console.evaluate(
            "Promise.all([chrome.action.getBadgeText({}), chrome.action.getBadgeBackgroundColor({})])"
        )
        return text, COLOURS.get(tuple(colour[:3]))

    def title(self):
        return self.console.evaluate("chrome.action.getTitle({})")

    def stored(self):
        return self.console.evaluate("chrome.storage.local.get()")

    def wait(self):
        """The seconds from the last reading of Claude to the next."""
        reader = self.stored()["reader"]
        return round(reader["nextAt"] - reader["triedAt"])

    def stop_worker(self):
        session, states = self.context.new_cdp_session(self.console), []
        session.on("ServiceWorker.workerVersionUpdated", lambda news: states.extend(news["versions"]))
        session.send("ServiceWorker.enable")
        session.send("ServiceWorker.stopAllWorkers")

        def has_stopped():
            # Events arrive only during a call.
            self.console.evaluate("0")
            return states and states[-1]["runningStatus"] == "stopped"

        eventually(has_stopped, "the service worker to stop")
        session.detach()

    def ring(self, *, after=0):
        """Ring an alarm, as if the last reading had been `after` seconds earlier, and wait for what it starts."""
        self._settle()
        if after:
            # The server takes one reading a second.
            time.sleep(1)
            reader = self.stored()["reader"]
            reader |= {name: reader[name] - after for name in ("triedAt", "nextAt")}
            self.console.evaluate("reader => chrome.storage.local.set({reader})", reader)
        self.console.evaluate("chrome.action.setTitle({title: 'waiting'})")
        self.console.evaluate("chrome.alarms.create('test', {when: Date.now()})")
        eventually(lambda: self.title() != "waiting", "the alarm")
        self._settle()

    def read_again(self):
        self._settle()
        self.ring(after=self.wait())

    def _settle(self):
        def is_quiet():
            self.console.evaluate("navigator.locks.request('turn', () => {})")
            return not self.console.evaluate("navigator.locks.query()")["held"]

        eventually(is_quiet, "the background script to finish")
