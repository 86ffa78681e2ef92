"""Reading a growing JSON Lines file from where the last scan stopped, one line in memory at a time."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from openusage_web.collector.whitelist import Json

# Only pasted files and images make a line longer, and those rows have no counts.
LONGEST_LINE = 16 * 1024 * 1024
_SAMPLE = 1024


@dataclass
class Bookmark:
    offset: int = 0
    #: Of the first and the last bytes that were read, to notice a file that was rewritten.
    checksum: int = 0
    #: The size and time of the file when it was last read.
    stamp: str = ""
    #: What the parser has to remember from earlier lines.
    context: Json = field(default_factory=dict)


def files_under(top: str) -> Iterator[str]:
    for parent, folders, names in os.walk(top):
        folders.sort()
        yield from (os.path.join(parent, name) for name in sorted(names) if name.endswith(".jsonl"))


def stamp_of(file: str) -> str:
    found = os.stat(file)
    return f"{found.st_size}:{found.st_mtime_ns}"


def new_rows(file: str, mark: Bookmark, may_count: Callable[[bytes], bool]) -> Iterator[Json]:
    """Moves the bookmark along. `may_count` spares most lines the parser."""
    with open(file, "rb", buffering=1024 * 1024) as opened:
        if _checksum(opened, mark.offset) != mark.checksum:
            mark.offset, mark.context = 0, {}
        opened.seek(mark.offset)
        length = 0
        while line := opened.readline(LONGEST_LINE):
            length += len(line)
            # A last line without its newline is still being written.
            if line.endswith(b"\n"):
                mark.offset += length
                if length == len(line) and may_count(line) and (row := _parsed(line)):
                    yield row
                length = 0
        mark.checksum = _checksum(opened, mark.offset)


def _checksum(opened: BinaryIO, offset: int) -> int:
    size, checksum = min(offset, _SAMPLE), 0
    for start in (0, offset - size):
        opened.seek(start)
        checksum = zlib.crc32(opened.read(size), checksum)
    return checksum


def _parsed(line: bytes) -> Json | None:
    try:
        row = json.loads(line.decode(errors="replace").lstrip("\ufeff"))
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None
