"""Encryption at rest. The first key encrypts, any key decrypts, and none is ever in the database."""

import json
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet

from openusage_web.install.folder import InstallError, data_dir, write_private

KEYS_VARIABLE = "OPENUSAGE_ENCRYPTION_KEYS"


class VaultError(InstallError):
    """The keys are missing, malformed, or not the ones that sealed a value."""


def key_file() -> Path:
    return data_dir() / "encryption.keys"


def key_source() -> str:
    return KEYS_VARIABLE if os.environ.get(KEYS_VARIABLE) else str(key_file())


def keys() -> tuple[str, ...]:
    """Read anew each time, so that running processes follow a rotation."""
    try:
        listed = os.environ.get(KEYS_VARIABLE) or key_file().read_text(encoding="utf-8-sig", errors="replace")
    except FileNotFoundError:
        return ()
    except OSError as error:
        raise VaultError(f"{key_file()} cannot be read: {error.strerror}.") from None
    return tuple(listed.replace(",", " ").split())


def new_key() -> str:
    return Fernet.generate_key().decode()


def write_keys(listed: tuple[str, ...], *, replace: bool) -> None:
    write_private(key_file(), "".join(f"{key}\n" for key in listed), replace=replace)


@lru_cache(maxsize=2)
def cipher(listed: tuple[str, ...]) -> MultiFernet:
    if not listed:
        raise VaultError(f"The encryption key is missing. Put {key_file()} back, or set {KEYS_VARIABLE}.")
    try:
        return MultiFernet([Fernet(key) for key in listed])
    except ValueError:
        raise VaultError(
            f"{key_source()} holds something that is not a key. "
            "A key is 32 random bytes in base64, such as the output of `openssl rand -base64 32`."
        ) from None


def seal(value: Any) -> str:
    return cipher(keys()).encrypt(json.dumps(value).encode()).decode()


def unseal(sealed: str) -> Any:
    try:
        return json.loads(cipher(keys()).decrypt(sealed))
    except InvalidToken:
        raise VaultError(f"The key in {key_source()} is not the one that encrypted the stored credentials.") from None
