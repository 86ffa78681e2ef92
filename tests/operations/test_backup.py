"""Backups made in the test's process, and restored there."""

import gzip
import json
import threading
from copy import copy
from datetime import time, timedelta
from decimal import Decimal

import pytest
from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.apps import apps
from django.contrib.sessions.models import Session
from django.core.management.base import CommandError
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential
from openusage_web.alerts.models import Channel, Preferences
from openusage_web.history.models import Metric, Snapshot
from openusage_web.install import database, migrating, progress, vault
from openusage_web.install.folder import InstallError
from openusage_web.install.prepare import check_keys, prepare
from openusage_web.install.sealed import sealed_secrets
from openusage_web.operations.backup import schema, tables
from openusage_web.operations.backup.file import LONGEST_LINE
from openusage_web.team.models import Member
from tests.support import codex
from tests.support.commands import run
from tests.support.team import connected, five_hour, member, money, poll, poll_account, signed_in

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def team(key_file):
    member().delete()
    owner = member("admin", name='Zoë "\\N"\t, 管理者\u2028')
    account = connected(codex.login("rt-secret"), owner, login="dedicated")
    for minute in range(3):
        figures = five_hour(0.1 + minute / 3), money(used=Decimal("123456789.000001") + minute)
        poll(account, *figures, at=timezone.now() - timedelta(minutes=3 - minute))
    Channel.objects.create(name="Team", service="webhook", url=vault.seal("https://hooks.example.com/secret"))
    Preferences.objects.create(member=owner, quiet_from=time(22, 30, 0, 123456)).muted_accounts.add(account)
    SocialAccount.objects.create(user=owner, provider="sso", uid="1", extra_data={"a": [1.5, None, "é"]})
    Authenticator.objects.create(user=owner, type="totp", data={"secret": vault.seal("AAAA")})
    signed_in(owner)
    return account


@pytest.fixture
def file(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups" / "backup.jsonl.gz"


def everything():
    models = [model for model in apps.get_models(include_auto_created=True) if model is not Session]
    return {model._meta.label: list(model._base_manager.order_by("pk").values()) for model in models}


def lines(packed):
    return [json.loads(line) for line in gzip.decompress(packed).splitlines()]


def contents(packed):
    header, *rows = lines(packed)
    remaining = iter(rows)
    return {table["name"]: sorted(str(next(remaining)) for _ in range(table["rows"])) for table in header["tables"]}


def empty_the_install():
    Member.objects.all().delete()


def test_everything_comes_back_with_the_keys(team, file, key_file):
    before, keys = everything(), vault.keys()
    assert "holds the encryption key" in run("backup", file, "--with-keys")
    empty_the_install()
    key_file.unlink()
    assert "All credentials came back" in run("restore", file)
    assert everything() == before
    assert (vault.keys(), key_file.stat().st_mode & 0o777) == (keys, 0o600)
    assert not Session.objects.exists()
    assert member().pk > team.member_id


def test_the_id_of_a_deleted_row_is_not_given_out_again_after_a_restore(team, file):
    deleted = connected(codex.token("other"), team.member)
    Account.objects.filter(pk=deleted.pk).delete()
    run("backup", file)
    empty_the_install()
    run("restore", file)

    assert connected(codex.token("new"), Member.objects.get()).pk > deleted.pk


def test_a_migration_that_rebuilds_a_table_does_not_give_out_an_id_again(team, monkeypatch):
    deleted = connected(codex.token("other"), team.member)
    Account.objects.filter(pk=deleted.pk).delete()

    def lengthen_the_label(*arguments):
        label = Account._meta.get_field("label")
        longer = copy(label)
        longer.max_length += 1
        with connection.schema_editor() as editor:
            editor.alter_field(Account, label, longer)
            editor.alter_field(Account, longer, label)

    monkeypatch.setattr(MigrationExecutor, "migrate", lengthen_the_label)
    with migrating.all_or_nothing():
        migrating.apply()

    assert connected(codex.token("new"), team.member).pk > deleted.pk


def test_the_file_is_private_and_holds_no_key_credential_or_session(team, file):
    assert "holds no keys" in run("backup", file)
    assert list(file.parent.iterdir()) == [file]
    assert file.stat().st_mode & 0o777 == 0o600
    text = gzip.decompress(file.read_bytes()).decode()
    assert not any(secret in text for secret in (*vault.keys(), "rt-secret", "hooks.example", Session.objects.get().pk))


def test_without_its_key_a_credential_is_kept_and_works_once_the_key_is_back(team, file, key_file, upstream):
    before, key = [secret.text for secret in sealed_secrets()], key_file.read_text()
    run("backup", file)
    empty_the_install()
    key_file.unlink()
    said = run("restore", file)
    assert "still encrypted, and do not work yet: 1 credential (accounts), 1 channel (alerts), 1 authenticator" in said
    assert [secret.text for secret in sealed_secrets()] == before
    assert Account.objects.get().status == "wrong_key"
    check_keys()
    assert "No key opens 1 credential" in run("backup", file, "--with-keys", "--overwrite")
    meanwhile = vault.seal("stored under the key that the restore made")

    key_file.write_text(key)
    check_keys()
    upstream.routes = [codex.usage(33)]
    poll_account(team.pk)
    assert Account.objects.get().status == "ok"
    assert vault.unseal(meanwhile)
    assert run("doctor", "secrets").startswith("ok")

    key_file.unlink()
    with pytest.raises(vault.VaultError, match="No credential was changed"):
        check_keys()


@pytest.mark.parametrize("key", ["retired", "in the backup"])
def test_credentials_move_to_the_key_that_the_install_has(team, file, monkeypatch, key):
    if key == "retired":
        run("backup", file)
        run("rotate_keys")
    else:
        run("backup", file, "--with-keys")
        monkeypatch.setenv(vault.KEYS_VARIABLE, vault.new_key())
    keys = vault.keys()
    empty_the_install()
    assert "All credentials came back" in run("restore", file)
    assert vault.keys() == keys
    assert b"rt-secret" in vault.cipher(keys).decrypt(Credential.objects.get().secret)


def test_a_backup_is_of_one_moment_and_polls_go_on_meanwhile(team, file, monkeypatch, capsys):
    run("backup", file)
    before, read = contents(file.read_bytes()), tables.read

    def write():
        poll(team, five_hour(77), money(used=1))
        connection.close()

    def read_after_a_poll(model, *rest):
        if model._meta.label == "history.Metric":
            (writer := threading.Thread(target=write)).start()
            writer.join()
        return read(model, *rest)

    monkeypatch.setattr(tables, "read", read_after_a_poll)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    run("backup", file, "--overwrite")
    assert (Metric.objects.get(key="five_hour").percent, Snapshot.objects.count()) == (77, 6)
    assert contents(file.read_bytes()) == before
    assert capsys.readouterr().err.endswith("(100%)\n")


def test_a_backup_replaces_nothing_unasked_and_a_failed_one_leaves_nothing(team, file, key_file):
    file.write_text("precious")
    with pytest.raises(CommandError, match="already exists"):
        run("backup", file)
    for own in filter(None, (key_file, database.sqlite_file(), file.parent)):
        with pytest.raises(CommandError, match="part of the install"):
            run("backup", own, "--overwrite")
    with pytest.raises(CommandError, match="No such file or directory"):
        run("backup", file.parent / "missing" / "file")
    vault.write_keys((vault.new_key(),), replace=True)
    with pytest.raises(InstallError, match="opens none"):
        run("backup", file, "--overwrite", "--with-keys")
    assert [path.read_text() for path in file.parent.iterdir()] == ["precious"]


def test_a_full_disk_is_one_clear_line_and_leaves_no_file(team, file, install):
    run("backup", file, "--with-keys")
    install.run("restore", file)
    file.unlink()
    install.sql(
        "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 5000) "
        "INSERT INTO team_auditentry (at, actor, topic, text) SELECT '2026-01-01', '', '', hex(randomblob(99)) FROM n"
    )
    install.command = ["sh", "-c", 'ulimit -f 200; exec "$@"', "sh", *install.command]
    done = install.run("backup", file, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 2)
    assert done.stderr.startswith(f"Using the SQLite database {install.data}/openusage.sqlite3.\n")
    assert "cannot be written: File too large" in done.stderr
    assert list(file.parent.iterdir()) == []


def test_an_install_with_members_is_refused(team, file):
    run("backup", file)
    member()
    before = everything()
    with pytest.raises(CommandError, match="not empty"):
        run("restore", file)
    assert everything() == before


def test_bad_files_are_named_and_change_nothing(team, file, key_file):
    run("backup", file, "--with-keys")
    good = file.read_bytes()
    header, *rows = lines(good)
    empty_the_install()
    key_file.unlink()
    before = everything()

    def plain(*values):
        return "".join(f"{json.dumps(value)}\n" for value in values).encode()

    later = [*header["migrations"], ["team", "9999_later"]]
    for content, cause in [
        (b"", "not a backup"),
        (b"SQLite format 3\0\xff", "not a backup"),
        (gzip.compress(b'{"some": "json"}\n'), "not a backup"),
        (plain(header | {"version": 2, "release": "9.0"}), "newer release.*9.0"),
        (plain(header | {"migrations": later}), "newer release"),
        (plain(header | {"keys": ["short"]}), "header is not whole"),
        (good[:-200], "ends too early"),
        (good[:-8] + bytes(4) + good[-4:], "checksum"),
        (plain(header, *rows[:-1]), "does not end where it should"),
        (plain(header) + b"[" + b" " * LONGEST_LINE, "a line of more than 16 MiB"),
    ]:
        file.write_bytes(content)
        with pytest.raises(CommandError, match=f"(?s){cause}.*Nothing was restored"):
            run("restore", file)
        assert everything() == before
        assert not key_file.exists()


def test_a_backup_from_an_earlier_schema_is_migrated_forward(team, file):
    """allauth's migration 0006 lowers the case of addresses, and later ones alter the same table."""
    current = schema.applied()
    run("migrate", "account", "0005")
    run("migrate", "operations", "zero")
    with connection.cursor() as cursor:
        cursor.execute("UPDATE account_emailaddress SET email = 'ADMIN@EXAMPLE.COM'")
    run("backup", file)
    assert schema.applied() < current
    migrating.bring_up_to_date()
    empty_the_install()
    run("restore", file)
    assert schema.applied() == current
    assert Member.objects.get().emailaddress_set.get().email == "admin@example.com"


def test_a_database_of_a_newer_release_is_neither_backed_up_nor_served(key_file, file):
    recorder = MigrationRecorder(connection)
    recorder.record_applied("team", "9999_later")
    try:
        with pytest.raises(InstallError, match="Make the backup with that release"):
            run("backup", file)
        with pytest.raises(InstallError, match=r"newer release .*team.9999_later.* cannot run"):
            prepare()
    finally:
        recorder.record_unapplied("team", "9999_later")


def test_to_postgresql_and_back_to_sqlite_changes_no_value(team, file, cluster, install):
    run("backup", file, "--with-keys")
    original = contents(file.read_bytes())
    cluster.run("restore", file)
    assert cluster.sql("SELECT max(used) FROM history_snapshot") == [(Decimal("123456790.000001"),)]
    assert cluster.sql("SELECT nextval('team_member_id_seq')") == [(team.member_id + 1,)]
    assert (
        "Using the PostgreSQL database openusage_test"
        in cluster.run("backup", file, "--with-keys", "--overwrite").stderr
    )
    assert contents(file.read_bytes()) == original
    assert "rounded" not in install.run("restore", file).stdout
    install.run("backup", file, "--overwrite")
    assert contents(file.read_bytes()) == original


def test_amounts_too_long_for_sqlite_are_reported(team, file, install):
    run("backup", file, "--with-keys")
    file.write_bytes(gzip.decompress(file.read_bytes()).replace(b"123456789.000001", b"1234567890.000001"))
    assert "rounded 1 longer amount" in install.run("restore", file).stdout
