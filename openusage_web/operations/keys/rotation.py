"""Moving every encrypted value to a new key while the install runs. Each step leaves all of them readable."""

import os
import time

from openusage_web.install import database, vault
from openusage_web.operations.keys.stored import keys_at_hand, reseal
from openusage_web.team.audit import Topic, audit

# A process that read the keys just before they changed has stored its value by then, unless it has stalled.
SETTLE_SECONDS = 1
MOST_PASSES = 10

_NEEDS_A_NEW_KEY = f"""\
{vault.KEYS_VARIABLE} holds one key, and a command cannot change the server's environment. Nothing was changed.
  1. Make a key with `openssl rand -base64 32`.
  2. Set {vault.KEYS_VARIABLE}=NEW,OLD for every process, and restart them all.
  3. Run `openusage-web rotate-keys` again with that value."""


def rotate() -> None:
    in_file = not vault.keys_are_in_environment()
    if in_file and vault.key_file().stat().st_uid != os.geteuid():
        raise vault.VaultError(
            f"Run this as the user who owns {vault.key_file()}, or the server could not read the new key."
        )
    with database.reached(), database.exclusive("keys"):
        if in_file:
            vault.write_keys((vault.new_key(), *vault.keys()), replace=True)
        elif len(keys_at_hand()) == 1:
            raise vault.VaultError(_NEEDS_A_NEW_KEY)
        _reseal_until_none_is_left()
        if in_file:
            vault.retire_old_keys()
        audit(None, Topic.CREDENTIAL, "Rotated the encryption key.")


def _reseal_until_none_is_left() -> None:
    reseal(keys_at_hand())
    for _ in range(MOST_PASSES):
        time.sleep(SETTLE_SECONDS)
        if not reseal(keys_at_hand()):
            return
    raise vault.VaultError(
        "A running process keeps encrypting with an old key, so every key is still needed. "
        f"Give all processes the same {vault.KEYS_VARIABLE} or data folder, restart them, and run this again."
    )
