"""The `forecast` command."""

import argparse
import csv
import io
import os
import sys
from collections import defaultdict
from pathlib import Path

from openusage_web.forecasting.scoring import END_SLACK, Score, score
from openusage_web.forecasting.table import COLUMNS, Row, Table, TableError, column_name, read_table
from openusage_web.gauges.forecast import Forecast, replay
from openusage_web.gauges.wording import CAP, duration, half_up

PROGRESS_EVERY = 5000


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="openusage-web forecast",
        description="Print the rows of a CSV file with a forecast of the percent at reset, "
        "each made from that row and the earlier ones of its series.",
    )
    parser.add_argument("file", metavar="FILE.csv", help=f"with the columns {', '.join(COLUMNS)}; - reads stdin")
    parser.add_argument("--score", action="store_true", help="print the forecast's error beside the flat pace's")
    parser.add_argument("--encoding", help="for a file that is not Unicode, such as cp1252")
    return parser


def main(argv: list[str]) -> int:
    options = _parser().parse_args(argv)
    try:
        data = sys.stdin.buffer.read() if options.file == "-" else Path(options.file).read_bytes()
        _progress("Reading")
        table = read_table(data, options.encoding)
    except OSError as error:
        return _fail(f"{options.file}: {error.strerror}; give the path of a CSV file, or - for stdin")
    except TableError as error:
        return _fail(f"{'stdin' if options.file == '-' else options.file}: {error}")

    series = _series(table.rows)
    forecasts = _forecasts(table.rows, series)
    if not options.score:
        return _print(_with_forecasts(table, forecasts))
    scores = score([(table.rows[index].sample, forecasts[index]) for index in indexes] for indexes in series)
    if not scores:
        return _fail(
            f"Nothing to score: no window has a poll below 100% and one within {duration(END_SLACK)} of its reset. "
            "Export a longer history."
        )
    return _print(_score_report(scores))


def _series(rows: list[Row]) -> list[list[int]]:
    """The row indexes of each series, oldest first, whatever order the file has."""
    series: dict[str, list[int]] = defaultdict(list)
    for index in sorted(range(len(rows)), key=lambda index: rows[index].sample.at):
        series[rows[index].series].append(index)
    return list(series.values())


def _forecasts(rows: list[Row], series: list[list[int]]) -> dict[int, Forecast | None]:
    forecasts: dict[int, Forecast | None] = {}
    for indexes in series:
        for index, predicted in zip(indexes, replay(rows[index].sample for index in indexes), strict=True):
            forecasts[index] = predicted
            if len(forecasts) % PROGRESS_EVERY == 0:
                _progress(f"Forecasting: {len(forecasts):,} of {len(rows):,} rows")
    _progress("")
    return forecasts


def _forecast_cell(predicted: Forecast | None) -> str:
    if predicted is None:
        return ""
    tenths = half_up(predicted.percent * 10)
    # As on the gauges, only a window that reaches the cap reads 100.
    return f"{(tenths if predicted.percent >= CAP else min(tenths, CAP * 10 - 1)) / 10:.1f}"


def _with_forecasts(table: Table, forecasts: dict[int, Forecast | None]) -> str:
    # The command's own output can be read again: its old forecasts give way to the new.
    kept = [index for index, cell in enumerate(table.header) if column_name(cell) != "forecast"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*(table.header[column] for column in kept), "forecast"])
    for index, row in enumerate(table.rows):
        writer.writerow([*(row.cells[column] for column in kept), _forecast_cell(forecasts[index])])
    return text.getvalue()


def _score_report(scores: dict[float, Score]) -> str:
    lines = [("window", "windows", "polls", "forecast", "flat pace", "ratio", "in range", "range width")]
    lines += [
        (
            duration(window),
            str(total.windows),
            str(total.polls),
            f"{total.error / total.polls:.1f}",
            f"{total.flat_error / total.polls:.1f}",
            f"{total.error / total.flat_error:.2f}" if round(total.flat_error, 6) else "-",
            f"{total.in_range / total.polls:.0%}",
            f"{total.width / total.polls:.1f}",
        )
        for window, total in scores.items()
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = "".join("  ".join(map(str.rjust, line, widths)) + "\n" for line in lines)
    return f"Mean absolute error in points, over polls below 100% in windows seen to their end.\n\n{table}"


def _progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


def _print(text: str) -> int:
    try:
        # Bytes, so that the output is UTF-8 whatever the locale.
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()
    except BrokenPipeError:
        # `| head` has what it wants; this keeps Python from complaining when it flushes again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _fail(message: str) -> int:
    _progress("")
    print(message, file=sys.stderr)
    return 1
