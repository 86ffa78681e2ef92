from importlib import import_module

from django.apps import AppConfig


class AlertsConfig(AppConfig):
    name = "openusage_web.alerts"

    def ready(self) -> None:
        import_module("openusage_web.alerts.detect.receivers")
