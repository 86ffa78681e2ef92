"""The product's settings in a throwaway folder, whatever the developer's environment says."""

import atexit
import os
import shutil
import tempfile

from tests.support import services

for name in [name for name in os.environ if name.startswith(("OPENUSAGE_", "DATABASE_URL", "REDIS_URL", "EMAIL_URL"))]:
    del os.environ[name]
_folder = tempfile.mkdtemp(prefix="openusage-test-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
os.environ |= {
    "OPENUSAGE_DATA_DIR": _folder,
    "OPENUSAGE_SECRET_KEY": "for tests only, " * 4,
    "OPENUSAGE_ENCRYPTION_KEYS": "dGVzdHMgb25seSB0ZXN0cyBvbmx5IHRlc3RzIG9ubHk=",
    # Playwright runs an event loop in the tests' thread, which Django would take for async code.
    "DJANGO_ALLOW_ASYNC_UNSAFE": "1",
}
if os.environ.get("TEST_ON") == "postgres":
    os.environ["DATABASE_URL"] = services.POSTGRES_URL

from openusage_web.settings import *  # noqa: E402, F403
from openusage_web.settings import DATABASES  # noqa: E402

# A file, since threads and the live server need connections of their own.
_name = f"openusage_test_{os.getpid()}" if os.environ.pop("DATABASE_URL", None) else f"{_folder}/test.sqlite3"
DATABASES["default"]["TEST"] = {"NAME": _name, "MIGRATE": False}
DATABASES["default"]["CONN_MAX_AGE"] = 0
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Or each new test client would first list all the static files.
WHITENOISE_AUTOREFRESH = True
