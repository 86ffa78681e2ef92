from django.db import models

from openusage_web.history.models import Metric


class Thinned(models.Model):
    """How far retention has come in a metric's history, so that it reads no snapshot twice."""

    metric = models.OneToOneField(Metric, models.CASCADE, primary_key=True, related_name="thinned")
    #: Unix seconds, on the hour. Snapshots last seen before this are done.
    until = models.BigIntegerField(default=0)
