"""The WSGI application."""

import gc
import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

from openusage_web.chunked import with_content_length

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openusage_web.settings")
application = with_content_length(get_wsgi_application())

import_module(settings.ROOT_URLCONF)
# All that is loaded by now lives for good. Unfrozen, each full collection walks it again in the middle of a request.
gc.freeze()
# A large answer holds tens of thousands of objects, which by default are walked again after each 700 new ones.
gc.set_threshold(50_000)
