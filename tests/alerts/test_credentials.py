import pytest
from django.utils import timezone

from openusage_web.accounts.models import Account, Credential
from openusage_web.alerts.detect.sweep import sweep
from providers.kit.errors import Status
from tests.alerts.scene import DAY, HOUR, MINUTE, START, climb, inbox, last_message
from tests.support import codex
from tests.support.team import account, connected, fail


def kinds_after(clock, wait, seat):
    clock.shift(wait)
    sweep(timezone.now())
    sweep(timezone.now())
    return [kind for kind, _ in inbox(seat)]


def test_a_rejection_is_told_once_for_each_run_of_failures(clock):
    seat = account()
    for status in (Status.AUTH, Status.UNAVAILABLE, Status.AUTH):
        fail(seat, status, "Codex rejected the `token`.")
    assert kinds_after(clock, 2 * HOUR, seat) == ["rejected"]
    assert last_message(seat.member).lines == [
        "Codex rejected the token. Polling resumes once the account is reconnected."
    ]
    fail(climb(clock, seat, 5), Status.AUTH)
    assert kinds_after(clock, MINUTE, seat) == ["rejected", "rejected"]


def test_failing_for_an_hour(clock):
    seat = fail(account())
    assert kinds_after(clock, 59 * MINUTE, seat) == []
    assert kinds_after(clock, MINUTE, fail(seat, Status.RATE_LIMITED)) == ["failing"]
    assert kinds_after(clock, DAY, seat) == ["failing"]
    assert kinds_after(clock, HOUR, fail(climb(clock, seat, 5))) == ["failing", "failing"]


def test_a_paused_account_is_left_alone(clock):
    seat = fail(account())
    Account.objects.update(paused=True)
    assert kinds_after(clock, DAY, seat) == []


def test_expiry_is_told_a_day_and_an_hour_ahead_and_again_for_the_next_token(clock):
    seat = connected(codex.token(lasts=2 * 86400))
    assert kinds_after(clock, 23 * HOUR, seat) == []
    assert kinds_after(clock, HOUR, seat) == ["expiring"]
    assert last_message(seat.member).title.endswith("Codex: the credential expires in 1d")
    Credential.objects.update(expires_at=START + 2 * DAY + MINUTE)
    assert len(kinds_after(clock, 22 * HOUR, seat)) == 1
    assert len(kinds_after(clock, 90 * MINUTE, seat)) == 2
    Credential.objects.update(expires_at=START + 10 * DAY)
    assert len(kinds_after(clock, 7 * DAY + HOUR, seat)) == 3


@pytest.mark.parametrize(("lasts", "kinds"), [(1800, ["expiring"]), (30, [])])
def test_a_short_token_gets_one_notice_and_an_expired_one_none(clock, lasts, kinds):
    assert kinds_after(clock, MINUTE, connected(codex.token(lasts=lasts))) == kinds
