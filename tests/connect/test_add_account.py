import io

import pytest
from django.core.management import CommandError, call_command

from openusage_web.accounts.models import Account
from providers.registry import PROVIDERS
from tests.support import codex
from tests.support.team import member

pytestmark = pytest.mark.django_db


@pytest.fixture
def add(monkeypatch):
    member(email="me@example.com")
    member("viewer", "viewer@example.com")

    def run(credential, *arguments):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(credential.encode())))
        call_command("add_account", *arguments)

    return run


def test_it_stores_the_account_as_due_and_prints_the_claude_notice(add, capsys, upstream):
    add("sk-ant-sid01-abcdefghijklmnop\n", "ME@example.com", "claude", "--label", "work")

    printed = capsys.readouterr()
    assert PROVIDERS["claude"].warning in printed.err
    assert printed.out == "Connected Claude · work for me@example.com.\n"
    assert Account.objects.get().next_poll_at
    assert upstream.requests == []


@pytest.mark.parametrize(
    ("credential", "arguments", "said"),
    [
        (codex.token(), ["nobody@example.com", "codex"], "add-member nobody@example.com"),
        (codex.token(), ["viewer@example.com", "codex"], "is a viewer"),
        (codex.token(), ["me@example.com", "codecs"], "invalid choice"),
        (codex.token(), ["me@example.com", "codex", "--option", "login=mine"], "shared, dedicated"),
        (codex.token(), ["me@example.com", "codex", "--option", "region=eu"], "no option region"),
        ("", ["me@example.com", "codex"], "Nothing was pasted"),
    ],
    ids=["member", "viewer", "provider", "value", "option", "empty"],
)
def test_bad_input_is_named_and_stores_nothing(add, credential, arguments, said):
    with pytest.raises(CommandError, match=said):
        add(credential, *arguments)

    assert not Account.objects.exists()
