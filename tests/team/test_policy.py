from itertools import product

import pytest

from openusage_web.team.models import ProviderPolicy, TeamPolicy
from openusage_web.team.policy import Policy

# The rule as a table, read from the top: account, provider, team, locked, metered; "*" is anything.
# Then the deciding level, and whether money is hidden from a member and from an admin.
RULES = [
    (("hide", "*", "*", False, "*"), ("account", True, True)),
    (("show", "*", "*", False, "*"), ("account", False, False)),
    (("*", "hide", "*", "*", "*"), ("provider", True, True)),
    (("*", "show", "*", "*", "*"), ("provider", False, False)),
    (("*", "admins", "*", "*", "*"), ("provider", True, False)),
    (("*", "auto", "hide", "*", "*"), ("team", True, True)),
    (("*", "auto", "show", "*", "*"), ("team", False, False)),
    (("*", "auto", "admins", "*", "*"), ("team", True, False)),
    (("*", "auto", "auto", "*", True), ("plan", False, False)),
    (("*", "auto", "auto", "*", False), ("plan", True, True)),
]
LEVEL = ("auto", "hide", "show", "admins")


def expected(case):
    for pattern, result in RULES:
        if all(wanted in ("*", value) for wanted, value in zip(pattern, case, strict=True)):
            return result
    raise AssertionError(f"no rule for {case}")


@pytest.mark.django_db
def test_every_combination_of_the_levels():
    found = {}
    for provider, team, locked in product(LEVEL, LEVEL, (False, True)):
        ProviderPolicy.objects.update_or_create(pk="codex", defaults={"hide_costs": provider})
        TeamPolicy.objects.update_or_create(pk=1, defaults={"hide_costs": team, "locked": locked})
        for account, metered in product(("auto", "hide", "show"), (False, True)):
            rule = Policy().cost_rule("codex", account, metered=metered)
            result = (rule.level, rule.hides_from(admin=False), rule.hides_from(admin=True))
            found[account, provider, team, locked, metered] = result
    assert len(found) == 192
    assert found == {case: expected(case) for case in found}


@pytest.mark.django_db
def test_one_providers_policy_leaves_the_others_at_their_defaults():
    ProviderPolicy.objects.create(provider="codex", hide_costs="admins", enabled=False)
    policy = Policy()
    assert str(policy.cost_rule("codex", "auto", metered=True)) == "Admins only, decided by the provider"
    assert str(policy.cost_rule("cursor", "auto", metered=True)) == "Shown, decided by the plan"
    assert policy.disabled_providers() == ["codex"]
    assert policy.team.retention_days == 90
