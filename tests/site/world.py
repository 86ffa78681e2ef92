"""One of everything that has a URL, and the table of who may use which URL."""

import time
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from decimal import Decimal
from urllib.parse import urlsplit

from django.test import Client
from django.urls import resolve, reverse
from django.utils import timezone

from openusage_web.alerts.deliver import outbox
from openusage_web.alerts.models import Channel, Delivery
from openusage_web.bill.models import Budget, Override, Price
from openusage_web.connect.models import DeviceSignIn
from openusage_web.history.placing import org_digest
from openusage_web.install import vault
from openusage_web.people.models import Group
from openusage_web.team import invites
from openusage_web.team.members import password_reset_link
from openusage_web.team.models import Invite
from openusage_web.team.tokens import create_token
from providers.kit.provider import DeviceCode
from providers.kit.readings import DayUsage, Org
from tests.laptops.device import Device, day
from tests.support import codex, team
from tests.support.reported import report, team_account
from tests.support.sign_in import with_totp
from tests.telemetry.exporter import Exporter, claude

ROLES = ("anonymous", "viewer", "owner", "other", "admin")
EVERYONE = set(ROLES)
SIGNED_IN = EVERYONE - {"anonymous"}
MEMBERS = SIGNED_IN - {"viewer"}
OWNER, ADMIN = {"owner"}, {"admin"}
NOBODY = set()

#: The owner's amounts have these digits, and so do totals, since the other member's are round.
MARKED = "7351"


@dataclass(frozen=True)
class Route:
    who: set
    #: Attributes of the world, or literal values, that fill the URL.
    args: tuple = ()
    method: str = "get"
    #: It takes an API token in place of a sign-in.
    token: bool = False
    #: Query strings that show other sides of it.
    variants: tuple = field(default=("",))


RANGES = ("", "?range=today", "?range=all")
ROUTES = {
    "dashboard:team": Route(SIGNED_IN, variants=("", "?view=table", "?wall=1&mask=1", "?q=a", "?group=none")),
    "dashboard:orgs": Route(SIGNED_IN),
    "dashboard:org": Route(SIGNED_IN, ("org",)),
    "dashboard:org_chart": Route(SIGNED_IN, ("org",), variants=RANGES),
    "dashboard:unnamed_orgs": Route(SIGNED_IN, ("copilot",)),
    "dashboard:unnamed_chart": Route(SIGNED_IN, ("copilot",)),
    "dashboard:member": Route(SIGNED_IN, ("owner",)),
    "dashboard:person": Route(SIGNED_IN, ("person",), variants=("?range=today",)),
    "dashboard:person_chart": Route(SIGNED_IN, ("person", "USD")),
    "dashboard:account": Route(SIGNED_IN, ("account",)),
    "dashboard:seat": Route(OWNER | ADMIN, ("reported_seat",)),
    "dashboard:seat_chart": Route(SIGNED_IN, ("seat", "USD"), variants=RANGES),
    "dashboard:chrome": Route(SIGNED_IN),
    "dashboard:plotly": Route(EVERYONE, ("1",), variants=()),
    "connect:index": Route(SIGNED_IN),
    "connect:choose": Route(MEMBERS),
    "connect:connect": Route(MEMBERS, ("codex",)),
    "connect:device": Route(OWNER, ("device_sign_in",)),
    "connect:device_check": Route(OWNER, ("device_sign_in",), "post"),
    "connect:reconnect": Route(OWNER, ("account",)),
    "connect:edit": Route(OWNER, ("account",)),
    "connect:pause": Route(OWNER | ADMIN, ("account",), "post"),
    "connect:refresh": Route(OWNER | ADMIN, ("account",), "post"),
    "connect:cycle_costs": Route(OWNER | ADMIN, ("account",), "post"),
    "connect:delete": Route(OWNER | ADMIN, ("account",)),
    "people_pages:index": Route(SIGNED_IN, variants=("", "?q=a&sort=state", "?range=today&sort=-spend")),
    "people_pages:export": Route(SIGNED_IN, variants=("?range=today&sort=last_use",)),
    "people_pages:hide_steps": Route(ADMIN, (), "post"),
    "people_pages:groups": Route(ADMIN),
    "people_pages:assign": Route(ADMIN, (), "post"),
    "people_pages:group": Route(ADMIN, ("group",)),
    "people_pages:manage": Route(ADMIN, ("person",)),
    "people_pages:undo": Route(ADMIN, ("person",), "post"),
    "people_pages:erase": Route(ADMIN, ("person",)),
    "costs:prices": Route(ADMIN),
    "costs:plan_price": Route(ADMIN, variants=("", "?provider=codex&plan=Plus")),
    "costs:seat_price": Route(ADMIN, ("billed",)),
    "costs:remove_price": Route(ADMIN, ("price",), "post"),
    "costs:remove_override": Route(ADMIN, ("override",), "post"),
    "costs:budgets": Route(ADMIN),
    "costs:remove_budget": Route(ADMIN, ("budget",), "post"),
    "costs:show": Route(ADMIN, (), "post"),
    "advice:dismiss": Route(ADMIN, ("billed",), "post"),
    "api:bill": Route(SIGNED_IN, token=True),
    "api:bill_csv": Route(SIGNED_IN),
    "costs:index": Route(
        SIGNED_IN, variants=("", "?by=person", "?range=7d", *(f"?list={of}" for of in ("models", "balances", "merges")))
    ),
    "costs:chart": Route(SIGNED_IN, ("USD",), variants=RANGES),
    "costs:decide": Route(ADMIN, (), "post"),
    "advice:index": Route(SIGNED_IN),
    "advice:chart": Route(SIGNED_IN),
    "alerts:index": Route(SIGNED_IN),
    "alerts:read": Route(SIGNED_IN, ("1",), "post"),
    "alerts:settings": Route(SIGNED_IN),
    "alerts:channels": Route(SIGNED_IN),
    "alerts:add_channel": Route(SIGNED_IN),
    "alerts:add_team_channel": Route(ADMIN),
    "alerts:test_email": Route(SIGNED_IN, (), "post"),
    "alerts:edit_channel": Route(OWNER, ("channel",)),
    "alerts:test": Route(OWNER, ("channel",), "post"),
    "alerts:delete_channel": Route(ADMIN, ("team_channel",), "post"),
    "alerts:log": Route(SIGNED_IN),
    "alerts:retry": Route(OWNER, ("delivery",), "post"),
    "laptops:download": Route(EVERYONE, variants=()),
    "laptops:extension": Route(EVERYONE, variants=()),
    "laptops:add_browser": Route(MEMBERS),
    "laptops:add": Route(MEMBERS),
    "laptops:revoke": Route(OWNER, ("laptop",), "post"),
    # These take a pairing code or a laptop's token, and neither a sign-in nor an API token will do.
    "laptops:pairing": Route(NOBODY, (), "delete", token=True),
    "laptops:push": Route(NOBODY, (), "post", token=True),
    "laptops:status": Route(NOBODY, token=True),
    "telemetry:telemetry": Route(ADMIN),
    "telemetry:revoke": Route(ADMIN, ("ingest_token",), "post"),
    "telemetry:marketplace": Route(EVERYONE),
    "telemetry:plugin": Route(EVERYONE, variants=()),
    "telemetry:plugin_folder": Route(EVERYONE, variants=()),
    # These take an ingest token alone.
    "telemetry:logs": Route(NOBODY, (), "post", token=True),
    "telemetry:metrics": Route(NOBODY, (), "post", token=True),
    "telemetry:quota": Route(NOBODY, (), "post", token=True),
    "profile:index": Route(SIGNED_IN),
    "profile:create_token": Route(SIGNED_IN, (), "post"),
    "profile:revoke_token": Route(OWNER, ("token",), "post"),
    "sources:index": Route(ADMIN),
    "sources:connect": Route(ADMIN, ("litellm_org",)),
    "sources:detail": Route(ADMIN, ("source",)),
    "sources:reconnect": Route(ADMIN, ("source",)),
    "sources:decide": Route(ADMIN, ("source",), "post"),
    "administration:index": Route(ADMIN),
    "administration:member": Route(ADMIN, ("owner",)),
    "administration:reset_link": Route(ADMIN, ("owner",), "post"),
    "administration:clear_totp": Route(ADMIN, ("owner",), "post"),
    "administration:remove": Route(ADMIN, ("owner",)),
    "administration:invites": Route(ADMIN),
    "administration:revoke_invite": Route(ADMIN, ("invite",), "post"),
    "administration:providers": Route(ADMIN),
    "administration:provider": Route(ADMIN, ("codex",)),
    "administration:orgs": Route(ADMIN, variants=("", "?provider=copilot")),
    "administration:split_org": Route(ADMIN, ("org",), "post"),
    "administration:policy": Route(ADMIN),
    "administration:audit": Route(ADMIN),
    "api:usage": Route(SIGNED_IN, token=True),
    "api:orgs": Route(SIGNED_IN, token=True, variants=("", "?merged=true")),
    "api:people": Route(SIGNED_IN, token=True),
    "api:days": Route(SIGNED_IN, token=True),
    "api:runs": Route(SIGNED_IN, token=True),
    "api:cycles": Route(SIGNED_IN, token=True),
    "api:metrics": Route(SIGNED_IN, token=True),
    "api:export_csv": Route(SIGNED_IN),
    "api:export_json": Route(SIGNED_IN),
    "api:docs": Route(SIGNED_IN),
    "api:openapi-json": Route(EVERYONE),
    "api:api-root": Route(NOBODY),
    "operations:health": Route(EVERYONE),
    "team:setup": Route(NOBODY, ("setup_secret",)),
    "team:join": Route(EVERYONE, ("invite_secret",)),
    "account_login": Route(EVERYONE),
    "account_logout": Route(SIGNED_IN),
    "account_reauthenticate": Route(SIGNED_IN),
    "account_change_password": Route(SIGNED_IN),
    "account_set_password": Route(SIGNED_IN),
    "account_reset_password": Route(EVERYONE),
    "account_reset_password_done": Route(EVERYONE),
    "account_reset_password_from_key": Route(EVERYONE, ("reset_id", "reset_key"), variants=()),
    "mfa_index": Route(SIGNED_IN),
    # It shows only between a right password and its code, and sends the signed-in on to the team page.
    "mfa_authenticate": Route(SIGNED_IN),
    "mfa_reauthenticate": Route(SIGNED_IN),
    "mfa_activate_totp": Route(SIGNED_IN),
    # Only the owner has TOTP.
    "mfa_deactivate_totp": Route(OWNER),
    "mfa_view_recovery_codes": Route(OWNER),
    "mfa_generate_recovery_codes": Route(SIGNED_IN),
    "mfa_download_recovery_codes": Route(OWNER),
    # Until sign-on is configured.
    "openid_connect_login": Route(NOBODY, (), "post"),
    "openid_connect_callback": Route(NOBODY),
}


def feed(account, org, name="", *, top=96, step=Decimal("7351.11")):
    """Two days of polls: a window that fills and resets, a budget, a balance, and a ledger by model."""
    now = timezone.now()
    for number, hours_ago in enumerate((49, 48, 1, 0), 1):
        at, spent = now - timedelta(hours=hours_ago), step + (number - 1) * 10_000
        resets_at = now + timedelta(hours=2 if hours_ago < 2 else -47)
        month = {"window_seconds": 30 * 86400, "resets_at": now + timedelta(days=10), "percent": 20 + 5 * number}
        team.poll(
            account,
            team.five_hour(top - 30 * (number % 2), resets_at, label=name or "5-hour"),
            team.money(label=name or "Budget", used=spent, limit=step * 100, spend=True, **month),
            team.money("balance", name or "Balance", remaining=spent, shared=True),
            team.money("spend_model", name or "Model", used=spent, detail=True),
            days=(DayUsage(day=at.date(), model=name or "model", spend=step, tokens=1000),),
            at=at,
            org=org,
            plan=name or "Plan",
            metered=True,
        )
    return account


class World:
    """`name` is given to everything that a member or a provider can name."""

    def __init__(self, name=""):
        setup_link = invites.new_setup_link()
        self.members = {
            "viewer": team.member("viewer"),
            "owner": with_totp(team.member(name=name[:100])),
            "other": team.member(),
            "admin": team.member("admin"),
        }
        owner, admin = self.members["owner"], self.members["admin"]
        self.tokens = {role: create_token(who, name[:100] or "script", by=who) for role, who in self.members.items()}
        own, shared = (
            Channel.objects.create(owner=whose, name=name[:100] or "chat", service="ntfy", url=vault.seal("ntfy://x"))
            for whose in (owner, None)
        )
        self.provider_org = Org("org-1", name or "Example Org")
        self.connected = team.connected(codex.token(), owner)
        self.connected.label = name[:100]
        self.connected.save()
        feed(self.connected, self.provider_org, name)
        feed(team.account(self.members["other"]), self.provider_org, name, top=40, step=Decimal(10_000))
        team.poll(team.account(self.members["other"], "copilot"), team.weekly(12), org=None)
        team.fail(team.account(owner, "cursor", label=name[:100]), "auth", "The provider rejected the credential.")
        self.source = team_account(label=name[:100])
        reported = report(self.source, owner.email, team.money(used=30, limit=40, percent=75), tokens=1000)
        self.device = Device(owner)
        logged = {"pricing": "logged", "logged_usd": 7351.11}
        self.device.count(day(tool="codex", org=org_digest("codex", "org-1"), **logged))
        self.exporter = Exporter(name=name[:100] or "Everyone")
        self.exporter.export(claude(email=owner.email))
        outbox.queue_test(owner, own)
        code = DeviceCode(user_code="ABCD", url="https://example.com/", interval=5, expires_in=900, state={})
        later = timezone.now() + timedelta(hours=1)
        sign_in = DeviceSignIn.objects.create(
            member=owner, provider="codex", code=vault.seal(asdict(code)), next_check_at=later, expires_at=later
        )
        invite_link, seat = invites.new_link("member", by=admin), self.connected.seats.get()
        reset = resolve(urlsplit(password_reset_link(team.member(), by=admin)).path).kwargs
        group = Group.objects.create(name=name[:100] or "Platform")
        group.people.add(owner.person)
        first = timezone.now().date().replace(day=1)
        price = Price.objects.create(provider="codex", plan=seat.plan, since=first, amount=0)
        self.values = {
            "billed": seat.billed.pk,
            "price": price.pk,
            "override": Override.objects.create(billed=seat.billed, since=first).pk,
            "budget": Budget.objects.create(person=owner.person, amount=100_000, since=first).pk,
            "owner": owner.pk,
            "person": owner.person.pk,
            "group": group.pk,
            "account": self.connected.pk,
            "seat": seat.pk,
            "source": self.source.pk,
            "reported_seat": reported.pk,
            "org": seat.org_id,
            "device_sign_in": sign_in.pk,
            "channel": own.pk,
            "team_channel": shared.pk,
            "delivery": Delivery.objects.filter(channel=own).latest("pk").pk,
            "laptop": owner.laptops.get().pk,
            "token": owner.tokens.get().pk,
            "ingest_token": self.exporter.token.pk,
            "invite": Invite.objects.get(invited_by=admin).pk,
            "invite_secret": invite_link.split("/")[-2],
            "setup_secret": setup_link.split("/")[-2],
            "reset_id": reset["uidb36"],
            "reset_key": reset["key"],
        }

    def url(self, name):
        return reverse(name, args=[self.values.get(arg, arg) for arg in ROUTES[name].args])

    def client(self, role):
        if role == "anonymous":
            return Client()
        client = team.signed_in(self.members[role])
        session = client.session
        # As just after signing in, so that allauth's pages do not ask for the password again.
        session["account_authentication_methods"] = [{"method": "password", "at": time.time()}]
        session.save()
        return client

    def bearer(self, role):
        return {"Authorization": f"Bearer {self.tokens[role]}"} if role in self.tokens else {}

    def readable(self, role):
        """(name, URL) of everything that the role can GET."""
        found = [
            (name, self.url(name) + variant)
            for name, route in ROUTES.items()
            if role in route.who and route.method == "get"
            for variant in route.variants
        ]
        return [
            *found,
            ("dashboard:seat_chart", reverse("dashboard:seat_chart", args=[self.values["seat"], "percent"])),
        ]

    def read_all(self, role):
        client = self.client(role)
        return {
            url: client.get(url, headers=self.bearer(role) if ROUTES[name].token else {}).getvalue().decode()
            for name, url in self.readable(role)
        }
