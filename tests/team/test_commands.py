import io

import pytest
from django.core.management import CommandError, call_command

from openusage_web.team.members import has_totp
from openusage_web.team.models import AuditEntry, Member
from openusage_web.team.tokens import member_for_token
from tests.support.sign_in import log_in, who, with_totp
from tests.support.team import PASSWORD, member

pytestmark = pytest.mark.django_db


@pytest.fixture
def run(monkeypatch):
    def command(*arguments, stdin=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(stdin))
        call_command(*arguments, stdout=(output := io.StringIO()))
        return output.getvalue()

    return command


def set_password(client, link):
    return client.post(client.get(link).url, {"password1": "a fresh password", "password2": "a fresh password"})


@pytest.mark.parametrize("stdin", [PASSWORD, f"{PASSWORD}\n", f"\ufeff{PASSWORD}\r\n"])
def test_add_member_reads_the_password_from_stdin(run, client, stdin):
    assert run("add_member", " Boss@Example.com", "--admin", stdin=stdin) == "Added boss@example.com as admin.\n"
    log_in(client, "BOSS@example.com")
    assert who(client) == "boss@example.com"
    assert AuditEntry.objects.get().actor == "command line"


def test_add_member_without_a_password_prints_a_link(run, client):
    set_password(client, run("add_member", "new@example.com").split()[-1])
    log_in(client, "new@example.com", "a fresh password")
    assert who(client) == "new@example.com"
    assert Member.objects.get().role == "member"


@pytest.mark.parametrize(
    ("email", "stdin", "error"),
    [("TAKEN@example.com", PASSWORD, "already a member"), ("x", PASSWORD, "valid email"), ("a@b.cd", "1", "too short")],
)
def test_add_member_refuses(run, email, stdin, error):
    member(email="taken@example.com")
    with pytest.raises(CommandError, match=error):
        run("add_member", email, stdin=stdin)
    assert Member.objects.count() == 1


def test_add_token_prints_only_the_token(run):
    owner = member()
    (token,) = run("add_token", owner.email.upper()).splitlines()
    assert member_for_token(token) == owner
    assert member_for_token(token[:-1]) is None
    assert owner.tokens.get().used_at is not None


def test_reset_link_clears_totp_only_when_asked(run, client):
    owner = with_totp(member())
    run("reset_link", owner.email)
    assert has_totp(owner)

    set_password(client, run("reset_link", owner.email, "--clear-totp").strip())
    log_in(client, owner.email, "a fresh password")
    assert who(client) == owner.email


@pytest.mark.parametrize("command", ["add_token", "reset_link"])
def test_an_unknown_member_names_the_remedy(run, command):
    with pytest.raises(CommandError, match="openusage-web add-member"):
        run(command, "nobody@example.com")
