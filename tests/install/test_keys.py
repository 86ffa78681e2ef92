import base64

import pytest

from openusage_web.install import folder, vault
from openusage_web.install.prepare import check_keys
from openusage_web.install.sealed import sealed_secrets
from tests.support import codex
from tests.support.team import connected

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def first_start(db, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENUSAGE_DATA_DIR", str(tmp_path))
    monkeypatch.delenv(vault.KEYS_VARIABLE)
    check_keys()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "key is missing"), ("", "key is missing"), ("oops", "not a key"), (vault.new_key(), "is not the one")],
    ids=["missing", "empty", "malformed", "wrong"],
)
def test_a_bad_key_stops_the_start_and_destroys_nothing(content, cause):
    connected(codex.login(), login="dedicated")
    file, stored = vault.key_file(), [secret.text for secret in sealed_secrets()]
    right = file.read_text()
    file.unlink()
    if content is not None:
        file.write_text(content)
    with pytest.raises(vault.VaultError, match=f"(?s){cause}.*No credential was changed.*forget-credentials"):
        check_keys()
    assert (file.read_text() if file.exists() else None) == content
    assert [secret.text for secret in sealed_secrets()] == stored
    file.write_text(right)
    check_keys()
    assert vault.unseal(stored[0])["refresh_token"] == "rt-1"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_key_file_saved_by_an_editor_is_read(encoding):
    (key,), other = vault.keys(), vault.new_key()
    vault.key_file().write_bytes(f" {key} \r\n\r\n{other}".encode(encoding))
    assert vault.keys() == (key, other)


def test_a_key_as_openssl_writes_it_is_the_same_key(monkeypatch):
    raw = b"\xfb\xff" * 16
    monkeypatch.setenv(vault.KEYS_VARIABLE, base64.b64encode(raw).decode())
    sealed = vault.seal("value")
    monkeypatch.setenv(vault.KEYS_VARIABLE, base64.urlsafe_b64encode(raw).decode())
    assert vault.unseal(sealed) == "value"


@pytest.mark.parametrize("garbled", ["gAAAA", "é"])
def test_a_garbled_value_is_a_vault_error(garbled):
    with pytest.raises(vault.VaultError):
        vault.unseal(garbled)


def test_the_first_writer_wins_also_without_hard_links(tmp_path, monkeypatch):
    def unsupported(*paths):
        raise PermissionError

    monkeypatch.setattr("pathlib.Path.hardlink_to", unsupported)
    folder.write_private(tmp_path / "file", "first", replace=False)
    folder.write_private(tmp_path / "file", "second", replace=False)
    assert (tmp_path / "file").read_text() == "first"
    assert not list(tmp_path.glob(".new-*"))
