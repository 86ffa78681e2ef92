from importlib import import_module

from django.apps import AppConfig


class TeamConfig(AppConfig):
    name = "openusage_web.team"

    def ready(self) -> None:
        import_module("openusage_web.team.receivers")
