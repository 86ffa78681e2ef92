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
_TAIL = 256


@dataclass
class Bookmark:
    offset: int = 0
    #: A checksum of the bytes before the offset, to notice a file that was rewritten.
    tail: int = 0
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
        if _tail(opened, mark.offset) != mark.tail:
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
        mark.tail = _tail(opened, mark.offset)


def _tail(opened: BinaryIO, offset: int) -> int:
    opened.seek(max(0, offset - _TAIL))
    return zlib.crc32(opened.read(min(offset, _TAIL)))


def _parsed(line: bytes) -> Json | None:
    try:
        row = json.loads(line.decode(errors="replace").lstrip("\ufeff"))
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None
