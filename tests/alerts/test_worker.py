import signal
import threading

from tests.alerts.scene import SECRET
from tests.support import codex
from tests.support.services import eventually

PAST = "'2001-01-01 00:00:00'"
SET_UP = """
from openusage_web.alerts.models import Channel
from openusage_web.install import prepare, vault
from openusage_web.team.members import add_member
prepare.prepare()
add_member("admin@example.com", "admin", by=None)
Channel.objects.create(name="Room", service="webhook", url=vault.seal({url!r}))
"""


def test_alerts_survive_channels_that_are_down_and_a_killed_worker(install, upstream, hook, mailbox):
    upstream.routes = [codex.usage(percent=96)]
    install.env["EMAIL_URL"] = f"smtp://127.0.0.1:{mailbox.port}"
    install.run("shell", "-c", SET_UP.format(url=hook.address))
    install.run("add-account", "admin@example.com", "codex", stdin=codex.token())
    hook.answer(status=503)
    first = install.start("worker", "--beat")
    eventually(lambda: len(install.sql("SELECT id FROM alerts_delivery WHERE attempts > 0")) == 2, "two failures")

    sending, killed = threading.Event(), threading.Event()

    def hang(request):
        sending.set()
        killed.wait(60)
        return {"status": 503}

    hook.answer(call=hang)
    install.sql(f"UPDATE alerts_delivery SET due_at = {PAST} WHERE channel_id IS NOT NULL")
    assert sending.wait(60)
    first.stop(signal.SIGKILL)
    killed.set()
    assert install.sql("SELECT DISTINCT state FROM alerts_delivery") == [("waiting",)]

    hook.answer()
    hook.requests.clear()
    mailbox.start()
    install.sql(f"UPDATE alerts_delivery SET leased_until = {PAST} WHERE leased_until IS NOT NULL")
    install.sql(f"UPDATE alerts_delivery SET due_at = {PAST}")
    second = install.start("worker", "--beat")
    eventually(lambda: install.sql("SELECT DISTINCT state FROM alerts_delivery") == [("sent",)], "both deliveries")

    title = "admin@example.com · Codex: 5-hour is at 96%"
    assert hook.titles == [title]
    assert [message["Subject"].strip() for message in mailbox.messages] == [title]
    assert ("The worker stopped in the middle of an attempt.",) in install.sql("SELECT text FROM alerts_logline")
    assert SECRET not in first.output + second.output
