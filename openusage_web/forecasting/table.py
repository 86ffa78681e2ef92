"""Reading a CSV file of readings as people save it."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from openusage_web.forecasting import cells
from openusage_web.gauges.cycles import Sample

COLUMNS = ("series", "observed_at", "percent", "resets_at", "window_seconds")
_DELIMITERS = ",;\t|"
#: How many lines of title or notes may come before the header.
_PREAMBLE = 20
# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class TableError(Exception):
    """The file cannot be read; the message says where, and what to change."""


class Row(NamedTuple):
    #: As written in the file, one for each column of the header.
    cells: list[str]
    series: str
    sample: Sample


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]


def column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cells.plain(cell).lower())


def read_table(data: bytes, encoding: str | None = None) -> Table:
    lines = list(io.StringIO(_decode(data, encoding), newline=""))
    start, delimiter = _find_header(lines)
    records = _records(lines, start, delimiter)
    _, header = next(records)
    names = [column_name(cell) for cell in header]
    for name in COLUMNS:
        if names.count(name) > 1:
            raise TableError(f"line {start + 1}: two columns are called {name}; rename or remove one")
    # Files that were joined repeat their header.
    return Table(header, [_row(line, record, names) for line, record in records if record != header])


def _decode(data: bytes, encoding: str | None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise TableError("this is a workbook or an archive; save or unpack it as CSV")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")
    try:
        return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a")
    except LookupError:
        raise TableError(f"{encoding!r} is not a known encoding; try --encoding cp1252") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise TableError(
            f"line {line}: byte {data[error.start]:#04x} is not {encoding} text; "
            "save the file as UTF-8, or name its encoding, as in --encoding cp1252"
        ) from None


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The index of the line that names the columns, and the delimiter that it uses."""
    candidates = [
        ([name for name in COLUMNS if name not in names], index, delimiter)
        for index, line in [(index, line) for index, line in enumerate(lines) if line.strip()][:_PREAMBLE]
        for delimiter in _DELIMITERS
        for names in [{column_name(cell.strip().strip('"')) for cell in line.split(delimiter)}]
    ]
    remedy = f"it needs a header with {', '.join(COLUMNS)}"
    if not candidates:
        raise TableError(f"the file is empty; {remedy}")
    missing, index, delimiter = min(candidates, key=lambda candidate: len(candidate[0]))
    if missing:
        raise TableError(f"line {index + 1}: {lines[index].strip()[:100]!r} lacks {', '.join(missing)}; {remedy}")
    return index, delimiter


def _records(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank or the end of a pasted code block, with the number of its first line."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for record in reader:
            if "".join(record).strip() not in ("", "```"):
                yield line, record
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"line {line}: {error} in {lines[line - 1].strip()[:100]!r}; check its quotes") from None


def _row(line: int, record: list[str], names: list[str]) -> Row:
    if any(cell.strip() for cell in record[len(names) :]):
        raise TableError(
            f"line {line}: {len(record)} values under {len(names)} columns, ending in {record[-1]!r}; "
            "put quotes around a value that has the delimiter in it"
        )
    record = (record + [""] * len(names))[: len(names)]
    texts = dict(zip(names, map(cells.plain, record), strict=True))

    def parsed(name: str, parse: Callable[[str], float]) -> float:
        try:
            return parse(texts[name])
        except ValueError as error:
            raise TableError(f"line {line}: {name} is {texts[name][:100]!r}; {error}") from None

    def optional(name: str, parse: Callable[[str], float]) -> float | None:
        return None if cells.is_missing(texts[name]) else parsed(name, parse)

    sample = Sample(
        parsed("observed_at", cells.time),
        optional("percent", cells.percent),
        optional("resets_at", cells.time),
        optional("window_seconds", cells.window) or None,
    )
    return Row(record, texts["series"], sample)
