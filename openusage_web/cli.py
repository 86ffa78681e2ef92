"""`openusage-web`: finds the command and loads only what that one needs."""

import difflib
import gc
import os
import sys
from importlib import import_module

from openusage_web import __version__
from openusage_web.collector.output import outlast_readers
from openusage_web.install import folder, variables

USAGE = """\
usage: openusage-web COMMAND [--help]

Run
  serve               everything on one machine
  demo                a simulated team, in a throwaway folder
  web, worker, beat   one role each, on PostgreSQL and Redis

Set up
  add-member          add a member; the password comes on stdin
  add-account         connect a provider account; the credential comes on stdin
  add-token           print a new API token for a member
  add-ingest-token    print a new token with which Claude Code and Codex send telemetry
  reset-link          print a link with which a member sets a new password

Operate
  backup, restore     write everything to one file; load it into an empty install
  rotate-keys         encrypt all credentials with a new key
  forget-credentials  drop what a lost key had encrypted, so that members can reconnect
  doctor              check the install and name the remedies

Try
  probe               fetch once from a provider; nothing is stored
  forecast            add forecasts to a CSV of readings

Any Django management command works too: see `openusage-web help --commands`."""

# These parse their own arguments, and load Django late or never.
STANDALONE = {
    "serve": "openusage_web.run.serve:main",
    "web": "openusage_web.run.web:main",
    "worker": "openusage_web.run.background:worker",
    "beat": "openusage_web.run.background:beat",
    "demo": "openusage_web.demo.cli:main",
    "probe": "providers.probe:main",
    "forecast": "openusage_web.forecasting.cli:main",
}

# Django's own commands that are of no use on a new install, and so must not start one.
_NEED_AN_INSTALL = ("changepassword", "clearsessions", "dbshell", "dumpdata", "inspectdb", "showmigrations")


def main() -> int:
    # Loading makes hundreds of thousands of objects, which by default are walked again after each 700 new ones.
    gc.set_threshold(50_000)
    outlast_readers()
    variables.trim_line_ends()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openusage_web.settings")
    command, *arguments = sys.argv[1:] or ["--help"]
    if command in ("-h", "--help", "help") and not arguments:
        print(USAGE)
        return 0
    if command == "help" and not arguments[0].startswith("-"):
        command, arguments = arguments[0], ["--help"]
    if sys.stdin is None:
        # Started with stdin closed, which is as good as empty.
        sys.stdin = open(os.devnull)  # noqa: PTH123, SIM115
    if command == "--version":
        print(__version__)
        return 0
    try:
        return _run(command, arguments)
    except folder.InstallError as error:
        print(error, file=sys.stderr)
        return 1
    except (KeyboardInterrupt, EOFError):
        return 130


def _run(command: str, arguments: list[str]) -> int:
    if command in STANDALONE:
        module, function = STANDALONE[command].split(":")
        return int(getattr(import_module(module), function)(arguments))
    import django
    from django.core.management import execute_from_command_line, get_commands

    from openusage_web.install import database, prepare

    django.setup()
    # Or the interpreter walks all that is loaded, more than once, before the command can end.
    gc.freeze()
    known = [*STANDALONE, "help", *(name.replace("_", "-") for name in get_commands())]
    if command.replace("_", "-") not in known:
        close = "".join(f" Did you mean {name}?" for name in difflib.get_close_matches(command, known, n=1))
        print(f"There is no command {command}.{close} `openusage-web --help` lists them.", file=sys.stderr)
        return 2
    name = command.replace("-", "_")
    # Our own commands each decide whether they may make the data folder.
    if not (name == "help" or "--help" in arguments or get_commands()[name].startswith("openusage_web")):
        if name in _NEED_AN_INSTALL:
            database.require_existing()
        prepare.make_folder()
    execute_from_command_line(["openusage-web", name, *arguments])
    return 0
