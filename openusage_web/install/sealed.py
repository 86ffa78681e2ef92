"""Columns that hold encrypted values, findable so that key checks, rotation and backups miss none."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from django.apps import apps
from django.apps.registry import Apps
from django.db import models

if TYPE_CHECKING:
    _Text = models.TextField[str, str]
else:
    _Text = models.TextField


class SealedField(_Text):
    """Holds the output of `vault.seal`. A row whose sealed value is lost is of no use, and may be deleted."""


def sealed_columns(registry: Apps = apps) -> Iterator[tuple[type[models.Model], str]]:
    """`registry` may hold the models of an earlier migration."""
    for model in registry.get_models():
        yield from ((model, field.name) for field in model._meta.local_fields if isinstance(field, SealedField))


def sealed_values(registry: Apps = apps) -> Iterator[str]:
    for model, column in sealed_columns(registry):
        yield from filter(None, model._base_manager.values_list(column, flat=True))
