"""The collector as one file that any Python from 3.9 on can run."""

from __future__ import annotations

import io
import pkgutil
import zipfile

from openusage_web import collector

_MAIN = b"""import sys

if sys.version_info < (3, 9):
    sys.exit("openusage-collector needs Python 3.9 or later.")

from openusage_web.collector.cli import main

sys.exit(main())
"""


def zipapp() -> bytes:
    """The same bytes each time, whether this code runs from a folder or from such a file."""
    modules = sorted(module.name for module in pkgutil.iter_modules(collector.__path__))
    names = [
        "__init__.py",
        *(f"gauges/{name}.py" for name in ("__init__", "pace", "wording")),
        *(f"collector/{name}.py" for name in ("__init__", *modules)),
    ]
    buffer = io.BytesIO()
    buffer.write(b"#!/usr/bin/env python3\n")
    # Not compressed, which spares the status line the import of zlib.
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("__main__.py"), _MAIN)
        for name in names:
            archive.writestr(zipfile.ZipInfo(f"openusage_web/{name}"), pkgutil.get_data("openusage_web", name) or b"")
    return buffer.getvalue()
