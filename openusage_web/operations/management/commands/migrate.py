"""Django's `migrate`, which brings the database up to date as a start of the server does."""

from typing import Any

from django.core.management.commands import migrate

from openusage_web.install import prepare

#: With any of these, the operator wants something other than all the pending migrations.
_LEFT_TO_DJANGO = ("app_label", "fake", "fake_initial", "plan", "check_unapplied", "prune", "run_syncdb")


class Command(migrate.Command):
    def handle(self, *args: Any, **options: Any) -> None:
        prepare.make_folder()
        if any(options[name] for name in _LEFT_TO_DJANGO):
            super().handle(*args, **options)
            return
        prepare.migrate()
        if options["verbosity"]:
            self.stdout.write("The database is up to date.")
