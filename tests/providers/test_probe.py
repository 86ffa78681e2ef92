import io
import json
import subprocess
import sys
from dataclasses import replace

import pytest

from providers import probe
from providers.fetching import CommitFailed


@pytest.fixture
def run(monkeypatch, capsys):
    def run(stdin, *argv):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return probe.main(list(argv)), capsys.readouterr().out

    return run


def test_summary(play, run):
    play("zai/credit-plan-idle-window")
    assert run("fake01.zkey".encode("utf-16"), "zai", "--now", "2026-12-20T12:00:00Z") == (
        0,
        "ok\nlite\n"
        "  5-hour: 0%, used 0 credits, limit 2000 credits, left 2000 credits\n"
        "  Weekly: 73.5%, used 7350 credits, limit 10000 credits, left 2650 credits, resets 2026-12-22T04:30:00Z\n",
    )


def test_a_failure_exits_1_with_the_same_json(play, run):
    play("zai/rate-limited")
    code, out = run(b"fake01.zkey", "zai", "--json")
    printed = json.loads(out)
    assert (code, printed["status"], printed["retry_after"], printed["readings"]) == (1, "rate_limited", 90, [])


@pytest.mark.parametrize(("stdin", "cause"), [(b" \n", "Nothing"), (b"k" * 300_000, "256 KB")], ids=["empty", "huge"])
def test_an_unusable_paste_sends_nothing(run, upstream, stdin, cause):
    code, out = run(stdin, "zai")
    assert (code, upstream.requests) == (1, [])
    assert cause in out


@pytest.mark.parametrize(
    ("argv", "remedy"),
    [
        (["nobody"], "deepseek"),
        (["zai", "--option", "region"], "name=value"),
        (["zai", "--option", "colour=red"], "It has: region"),
        (["zai", "--option", "region=mars"], "global, china"),
        (["zai", "--now", "noon"], "ISO 8601"),
    ],
)
def test_bad_arguments_name_the_remedy(run, capsys, argv, remedy):
    with pytest.raises(SystemExit, match="2"):
        run(b"key", *argv)
    assert remedy in capsys.readouterr().err


def failing(scene, error):
    def fetch(poll):
        raise error

    scene.provider = replace(scene.provider, fetch=fetch)
    return scene


def test_a_crash_is_logged_without_its_message(play, caplog):
    scene = play("deepseek/usd-balance")
    assert failing(scene, KeyError(scene.credential)).poll().status == "schema"
    assert "deepseek crashed with KeyError" in caplog.text
    assert scene.credential not in caplog.text
    caplog.clear()


def test_a_failed_commit_reaches_the_caller(play):
    with pytest.raises(CommitFailed):
        failing(play("deepseek/usd-balance"), CommitFailed()).poll()


def test_it_loads_no_django():
    script = "import sys, providers.probe; sys.exit('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
