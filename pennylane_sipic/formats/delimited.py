"""CSV, TSV and text with spaces, as rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from .numbers import is_number
from .table import Reading, Row, tidy
from .text import LineError

_SEPARATORS = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_COMMENTED_HEADER = re.compile(r"\b(x\W+y|lat\w*\W+lo?n\w*|lo?n\w*\W+lat\w*)\s*$", re.IGNORECASE)
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 40, 2**20


def delimited_rows(text: str, reading: Reading) -> Iterator[Row]:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        separator = max(_SEPARATORS, key=lambda separator: _fit(sample, separator))
    reading.point_is_usual = separator != ";"
    return _rows(text, separator)


def _fit(sample: str, separator: str) -> float:
    """How well a separator parts the start of a file into numbers; the earlier one wins a tie."""
    try:
        rows = [row.cells for row in islice(_rows(sample, separator), _SAMPLE_ROWS)]
    except ValueError:
        return 0.5  # read on with it if nothing else fits, to report the fault
    numbers = sum(is_number(cell) for cells in rows if len(cells) > 1 for cell in cells[:50])
    cells = [cell for cells in rows for cell in cells[:50]]
    if not numbers:
        return len(cells) / 1e6
    # Decimal commas, and spaces after commas, part a line into numbers too, but leave traces.
    traces = {",": r"\d[;\t]|[;\t]-?\d|^[\d.]+( +[\d.]+)+$", " ": r"\d;|;-?\d|\d,$"}.get(separator)
    return numbers / 100 if traces and any(re.search(traces, cell) for cell in cells) else numbers


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = (_without_remark(line, separator) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        start = 1
        try:
            for cells in reader:
                yield Row(start, cells)
                start = reader.line_num + 1
        except csv.Error as error:
            raise LineError(start, f"{error}; is a quotation mark left open?") from None

    return tidy(rows())


def _without_remark(line: str, separator: str) -> str:
    """A line that starts with # is a remark, unless it has cells as a header or a city has."""
    if separator == " ":
        line = line.replace("\t", " ").strip() + "\n"
    if not line.startswith("#"):
        return line
    if separator != " " and line.count(separator) > 1 and not line.startswith("# "):
        return line
    return line[1:].lstrip() if _COMMENTED_HEADER.search(line) else "\n"
