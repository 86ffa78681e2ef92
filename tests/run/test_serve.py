import signal
import socket

import psutil
import pytest

from tests.support import codex
from tests.support.services import eventually


def percent(install):
    readings = install.usage()[0]["readings"]
    return readings[0]["metrics"]["five_hour"]["percent"] if readings else None


def family(process):
    return psutil.Process(process.popen.pid).children(recursive=True)


def are_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def test_serve_restarts_a_dead_worker_and_ctrl_c_ends_everything(install, upstream):
    upstream.routes = [codex.usage(22)]
    install.set_up("codex", codex.token())
    serve = install.serve()
    eventually(lambda: percent(install) == 22, "the first reading")

    next(child for child in family(serve) if "worker" in child.cmdline()).kill()
    serve.wait_for("Starting it again")
    upstream.routes = [codex.usage(30)]
    install.make_due()
    eventually(lambda: percent(install) == 30, "a reading from the new worker")

    children = family(serve)
    assert serve.stop(signal.SIGINT) == 0
    assert are_gone(children)
    assert "Traceback" not in serve.output
    assert "/setup/" not in serve.output
    assert {path.name for path in install.folder.iterdir()} == {"data", "serve-0.log"}


def test_serve_outlives_a_hang_up_under_nohup_and_its_roles_do_not_outlive_a_kill(install):
    install.command.insert(0, "nohup")
    serve = install.serve()
    children = family(serve)

    serve.popen.send_signal(signal.SIGHUP)
    eventually(lambda: install.sql("SELECT at FROM polling_heartbeat"), "the worker's first tick")
    assert serve.popen.poll() is None

    serve.stop(signal.SIGKILL)

    assert len(children) >= 2
    eventually(lambda: are_gone(children), "the children to end")


def test_web_worker_and_beat_poll_on_postgresql_and_redis(cluster, upstream):
    upstream.routes = [codex.usage(22)]
    cluster.set_up("codex", codex.token(mark="markedsignature"))
    roles = [cluster.start("worker"), cluster.start("beat"), cluster.serve("web")]
    eventually(lambda: percent(cluster) == 22, "the first reading")

    upstream.routes = [codex.failure(500)]
    cluster.make_due()
    eventually(lambda: cluster.usage()[0]["stale"], "the failed poll")

    assert (percent(cluster), cluster.usage()[0]["status"], len(upstream.requests)) == (22, "unavailable", 2)
    assert [role.stop() for role in roles] == [0, 0, 0]
    assert not any("markedsignature" in role.output or "Traceback" in role.output for role in roles)
    assert not (cluster.data / "openusage.sqlite3").exists()


def test_a_port_in_use_is_named(install):
    with socket.create_server(("127.0.0.1", install.port)):
        done = install.run("serve", "--port", install.port, check=False)

    assert done.returncode == 1
    assert (
        done.stderr
        == f"Cannot listen on 127.0.0.1:{install.port}: Address already in use. Choose another --host or --port.\n"
    )


@pytest.mark.parametrize(
    ("command", "env", "said"),
    [
        ("serve", {"OPENUSAGE_URL": "usage.example.com"}, "OPENUSAGE_URL is not a usable address"),
        ("serve", {"DATABASE_URL": "mysql://u:hunter2@127.0.0.1/x"}, "DATABASE_URL is not a usable address"),
        ("worker", {}, "needs REDIS_URL"),
    ],
)
def test_a_wrong_environment_is_named_without_a_traceback(install, command, env, said):
    install.env |= env

    done = install.run(command, *(["--port", install.port] if command == "serve" else []), check=False)

    assert done.returncode == 1
    assert said in done.stderr
    assert "Traceback" not in done.stderr
    assert "hunter2" not in done.stderr
