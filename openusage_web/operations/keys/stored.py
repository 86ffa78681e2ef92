"""The encrypted values in the database, and which key opens each."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django.apps import apps
from django.apps.registry import Apps
from django.db.models import Model, QuerySet

from openusage_web.install import vault
from openusage_web.install.sealed import sealed_columns
from openusage_web.operations.progress import Progress


class Stored(NamedTuple):
    model: type[Model]
    pk: Any
    column: str
    sealed: str
    #: None if no key at hand opens it.
    key: str | None

    def unchanged(self) -> QuerySet[Model]:
        """Its row, unless someone has stored another value since: that may be the only copy of a renewed login."""
        return self.model._base_manager.filter(pk=self.pk, **{self.column: self.sealed})


def keys_at_hand() -> tuple[str, ...]:
    """The current keys, then the retired ones. Raises VaultError if a current one is malformed."""
    if current := vault.keys():
        vault.cipher(current)
    return current + vault.retired_keys()


def stored_values(keys: tuple[str, ...], registry: Apps = apps) -> Iterator[Stored]:
    for model, column in sealed_columns(registry):
        for pk, sealed in model._base_manager.values_list("pk", column):
            if sealed:
                yield Stored(model, pk, column, sealed, vault.key_of(sealed, keys))


def reseal(keys: tuple[str, ...]) -> int:
    """Encrypt with the first key what another of them opens. Returns how many such values there were."""
    outdated = [(value, value.key) for value in stored_values(keys) if value.key and value.key != keys[0]]
    progress = Progress("Encrypting", len(outdated))
    for value, old_key in outdated:
        value.unchanged().update(**{value.column: vault.resealed(value.sealed, old_key, keys[0])})
        progress.advance()
    return len(outdated)


def listing(values: Iterable[Stored]) -> str:
    """Their rows by kind, such as `2 credentials, 1 channel (alerts)`."""
    kinds = Counter(model for model, _ in dict.fromkeys((value.model, value.pk) for value in values))
    return ", ".join(
        f"{number:,} {model._meta.verbose_name if number == 1 else model._meta.verbose_name_plural}"
        f" ({model._meta.app_label})"
        for model, number in kinds.items()
    )
