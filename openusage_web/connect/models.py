from django.db import models

from openusage_web.accounts.models import Account
from openusage_web.install.sealed import SealedField
from openusage_web.team.models import Member


class DeviceSignIn(models.Model):
    """A device code that is waiting for the member's approval."""

    member = models.ForeignKey(Member, models.CASCADE, related_name="device_sign_ins")
    #: The account to reconnect, if any.
    account = models.ForeignKey(Account, models.CASCADE, null=True, related_name="device_sign_ins")
    provider = models.CharField(max_length=32)
    label = models.CharField(max_length=100, blank=True)
    private = models.BooleanField(default=False)
    options = models.JSONField(default=dict)
    code = SealedField()
    next_check_at = models.DateTimeField()
    expires_at = models.DateTimeField()
