from django import template
from django.conf import settings
from django.urls import reverse

from openusage_web.collector.folder import PROGRAM
from openusage_web.gauges.wording import MINUTE
from openusage_web.laptops import ledgers, pairing
from openusage_web.team.models import Member

register = template.Library()

register.simple_tag(ledgers.ledgers_of)
register.simple_tag(pairing.paired, name="paired_laptops")


@register.simple_tag
def pairing_offer(member: Member) -> dict[str, object]:
    code = pairing.new_code(member)
    fetch = f"-fsSO {settings.PUBLIC_URL}{reverse('laptops:download')}"
    setup = f"{PROGRAM} setup {settings.PUBLIC_URL} --code {code}"
    return {
        "code": code,
        "minutes": pairing.CODE_LIFETIME.seconds // MINUTE,
        "server": settings.PUBLIC_URL,
        "posix": f"curl {fetch} && python3 {setup}",
        "windows": f"curl.exe {fetch}; py {setup}",
    }
