from django.apps import AppConfig


class TeamConfig(AppConfig):
    name = "openusage_web.team"

    def ready(self) -> None:
        from openusage_web.team import receivers  # noqa: F401
