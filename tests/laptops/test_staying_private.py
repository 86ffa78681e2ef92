import pytest

from openusage_web.accounts.models import Account
from openusage_web.connect.account_actions import delete_account
from openusage_web.dashboard.lens import Lens
from openusage_web.dashboard.tiles import all_tiles
from openusage_web.history.placing import org_digest
from providers.kit.readings import Org
from tests.laptops.device import ORG, seen
from tests.support import team

NEW_ORG = org_digest("claude", "new")


def seen_by_the_team():
    return [gauge.percent for tile in all_tiles(Lens(None)) for gauge in tile.gauges]


@pytest.mark.parametrize("org", [ORG, None, NEW_ORG])
@pytest.mark.parametrize("shares_another", [False, True])
def test_a_deleted_private_account_comes_back_private(device, org, shares_another):
    device.push(seen(10, ago=60))
    Account.objects.update(private=True)
    delete_account(Account.objects.get(), by=device.owner)
    if shares_another:
        team.poll(team.account(device.owner, "claude"), team.weekly(5), org=Org("work"))

    device.push(seen(77, org=org))

    assert seen_by_the_team() == [5] * shares_another
    assert Account.objects.get(collected=True).private


@pytest.mark.parametrize("org", [None, NEW_ORG])
def test_a_new_account_beside_a_private_one_is_private(device, org):
    seats = [team.reading(team.weekly(5), org=Org(name)) for name in "ab"]
    team.poll(team.account(device.owner, "claude", private=True), readings=seats)
    device.push(seen(77, org=org))
    assert seen_by_the_team() == []


def test_choosing_to_share_ends_that(device):
    delete_account(team.account(device.owner, "claude", private=True), by=device.owner)
    device.push(seen(10))
    team.signed_in(device.owner).post(f"/accounts/{Account.objects.get().pk}/edit/", {})
    device.push(seen(20, org=NEW_ORG))
    assert sorted(seen_by_the_team()) == [10, 20]
