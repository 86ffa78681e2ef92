from argparse import ArgumentParser
from typing import Any

from openusage_web.install.prepare import PreparedCommand
from openusage_web.team.management.lookup import member_named
from openusage_web.team.members import password_reset_link


class Command(PreparedCommand):
    help = "Print a link with which a member sets a new password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("email", metavar="EMAIL")

    def handle(self, *args: Any, email: str, **options: Any) -> str:
        return password_reset_link(member_named(email), by=None)
