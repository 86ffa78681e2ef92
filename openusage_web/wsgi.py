"""The WSGI application."""

import gc
import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

from openusage_web.chunked import with_content_length

# Starting, and a large answer, make tens of thousands of objects. By default they are walked after each 700 new ones.
gc.set_threshold(50_000)
os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openusage_web.settings")
application = with_content_length(get_wsgi_application())

import_module(settings.ROOT_URLCONF)
# All that is loaded by now lives for good. Unfrozen, each full collection walks it again in the middle of a request.
gc.freeze()
