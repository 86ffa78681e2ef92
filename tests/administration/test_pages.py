"""What holds for every admin page."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from openusage_web.administration.urls import urlpatterns
from openusage_web.team import invites
from openusage_web.team.audit import Topic, audit
from openusage_web.team.models import AuditEntry
from tests.support.team import account, fail, five_hour, member, poll, signed_in

LISTS = ["/admin/", "/admin/invites/", "/admin/providers/codex/", "/admin/policy/", "/admin/audit/"]
MARKUP = "<script>alert(1)</script>"


def add_someone(name=""):
    other = member("admin", name=name)
    fail(poll(account(other, label=name), five_hour(5)), message=name)
    invites.new_link("member", by=other)
    audit(other, Topic.TOKEN, name)
    return other


@pytest.mark.parametrize("role", ["viewer", "member"])
def test_only_admins_get_in(admin, role):
    client = signed_in(member(role))
    for pattern in urlpatterns:
        given = {name: {"pk": admin.pk, "slug": "codex"}[name] for name in pattern.pattern.converters}
        assert client.post(reverse(f"administration:{pattern.name}", kwargs=given)).status_code == 403


def test_queries_do_not_grow_with_the_team(admin, client):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            assert {client.get(path).status_code for path in [*LISTS, "/admin/providers/"]} == {200}
        return len(captured)

    add_someone()
    with_one = queries()
    for _ in range(5):
        add_someone()
    assert queries() == with_one


def test_names_stay_text(admin, client):
    managed = f"/admin/members/{add_someone(MARKUP).pk}/"
    for path in [*LISTS, managed, f"{managed}remove/"]:
        page = client.get(path).text
        assert "&lt;script&gt;alert" in page
        assert MARKUP not in page


def test_the_audit_log_is_paged_newest_first_and_filtered(admin, client):
    AuditEntry.objects.bulk_create(AuditEntry(actor="a@example.com", topic="token", text=f"No. {n}") for n in range(60))

    def texts(**query):
        return [entry.text for entry in client.get("/admin/audit/", query).context["page"]]

    assert texts() == texts(topic="nonsense") == [f"No. {n}" for n in range(59, 9, -1)]
    assert texts(topic="token", page=2) == [f"No. {n}" for n in range(9, -1, -1)]
    assert texts(topic="role") == texts(q="command line") == ["Added admin@example.com as admin."]
