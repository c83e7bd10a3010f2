"""CSV, TSV and text with spaces, as one table for each separator that it may have."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

from ..text import Line, LineError, option
from .long_rows import LONG, LongCells, single_spaced
from .numbers import is_number
from .table import HEAD, WIDEST_LOOK, LazyRows, Row, Table

SEPARATOR_NAMES = {"tab": "\t", "space": " "}
_SEPARATORS = "\t;|, "  # The last two may also stand inside a number.
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_COMMENTED_HEADER = re.compile(r"\b(x\W+y|lat\w*\W+lo?n\w*|lo?n\w*\W+lat\w*)\s*$", re.IGNORECASE)
_RUN_OF_NUMBERS = re.compile(r"-?[\d.]+( +-?[\d.]+)+")
# A rule across a table, as in Markdown or in the output of a database.
_RULE = re.compile(r"(?=.*(---|===|```|:-|-:|[─━═]{3}))[-=+:|,;`\"\s─-╿]+")
_SHORT_RULE = re.compile(r"\|[-| ]+\| *")  # Markdown allows this under the header.
_RULE_ENDS = frozenset('-=+:|,;`"\t ─━═┐┤┘╮╡╯')
_ASSIGNMENT = re.compile(r"[^\W\d]\w* = [\d.]+")  # Such as "n = 5", which could pass for an edge.
_LARGEST_KEPT = 2**22  # Characters. The rows of a longer file are parted anew at each reading.


def delimited_tables(lines: list[str], separator: str | None) -> list[Table]:
    """Part the lines at each separator that they may have, and put the likeliest table first."""
    if declared := _DECLARED.fullmatch(lines[0]):  # Excel may write "sep=;" first.
        separator = separator or declared[1]
        lines = ["", *lines[1:]]
    if separator:
        return [_table(lines, separator)]
    tables: list[Table] = []
    faults = []
    for separator in _SEPARATORS:
        if separator == "," and any(map(_parts_numbers, tables)):
            break  # Any commas and spaces are then inside cells.
        marks = " \t" if separator == " " else separator
        is_there = any(mark in line for line in lines for mark in marks)
        if is_there or (separator == " " and not tables):
            try:
                tables.append(_table(lines, separator))
            except LineError as fault:
                faults.append(fault)
    tables.sort(key=lambda table: -_numbers_in(table))  # This decides only which fault is reported.
    if faults and not (tables and _numbers_in(tables[0])):
        raise faults[0]
    return tables


def _parts_numbers(table: Table) -> bool:
    """Whether the separator sets off a number in at least half of the last rows."""
    rows = [row.cells[:WIDEST_LOOK] for row in table.rows[-HEAD // 3 :]]
    if any(_RUN_OF_NUMBERS.fullmatch(c) and not is_number(c) for cells in rows for c in cells):
        return False  # Tabs and spaces are mixed.
    parted = [any(map(is_number, cells[1:])) and not any(map(_is_csv, cells)) for cells in rows]
    return 2 * sum(parted) >= max(1, len(rows))


def _is_csv(cell: str) -> bool:
    """Whether a cell such as "3,4,Lot" is really several, with commas between them."""
    parts = cell.split(",", WIDEST_LOOK)
    return len(parts) > 2 and not is_number(cell) and sum(map(is_number, parts)) >= 2


def _numbers_in(table: Table) -> int:
    rows = [row.cells[:WIDEST_LOOK] for row in table.rows[:HEAD]]
    return sum(is_number(cell) for cells in rows if len(cells) > 1 for cell in cells)


def _table(lines: list[str], separator: str) -> Table:
    remarks: list[Row] = []
    records = list(_records(lines, separator, remarks))
    part = partial(_parted, separator)
    is_small = sum(len(text) for _, text in records) <= _LARGEST_KEPT
    name = {mark: name for name, mark in SEPARATOR_NAMES.items()}.get(separator, separator)
    return Table(
        rows=list(map(part, records)) if is_small else LazyRows(part, records),
        option=option("separator", name),
        point_is_usual=separator != ";",
        parts_words=separator == " ",
        remarks=remarks,
    )


def _records(lines: list[str], separator: str, remarks: list[Row]) -> Iterator[Line]:
    """Yield the text of each row, and collect the remarks. A quoted cell may span lines."""
    number = 0
    padding = re.compile(rf'(?:\s|{re.escape(separator)}|"\s*")*+')
    while number < len(lines):
        text = lines[number]
        number += 1
        start = number
        if separator == " ":
            text = text.strip()
        if text == "EOF" and not any(lines[number:]):  # This is a habit from TSPLIB.
            break
        if text.startswith("#") and _is_a_remark(text, separator):
            if not _COMMENTED_HEADER.search(text[-200:]):
                remarks.append(_parted(separator, (start, text[1:].replace('"', "").strip())))
                continue
            text = text[1:].lstrip()
        is_assignment = start <= HEAD and separator == " " and _ASSIGNMENT.fullmatch(text)
        if is_assignment or (text[-1:] in _RULE_ENDS and _is_a_rule(text, start)):
            remarks.append(Row(start, [text]))
            continue
        if '"' in text and text.count('"') % 2:
            reader = _reader(chain([text], (lines[k] for k in range(start, len(lines)))), separator)
            _next_cells(reader, start)
            number += reader.line_num - 1
            text = "\n".join([text, *lines[start:number]])
        if not padding.fullmatch(text):
            yield start, text


def _is_a_rule(line: str, number: int) -> bool:
    if len(line) > LONG:
        return False
    return bool(_RULE.fullmatch(line) or (number == 2 and _SHORT_RULE.fullmatch(line)))


def _is_a_remark(line: str, separator: str) -> bool:
    """A line that starts with # is a remark, unless it has cells like a header or a city."""
    return separator == " " or line.count(separator) < 2 or line.startswith("# ")


def _parted(separator: str, record: Line) -> Row:
    place, text = record
    if len(text) > LONG and (long_cells := _long_cells(text, separator)):
        return Row(place, long_cells)
    if '"' in text:
        cells = _next_cells(_reader([text], separator), place)
    elif separator == " ":
        cells = text.split() if text.isascii() else re.split(r"[ \t]+", text)
    else:
        cells = text.split(separator)
    row = Row.of(place, list(map(str.strip, cells)))
    return row if row.cells else Row(place, [""])


def _long_cells(text: str, separator: str) -> LongCells | None:
    """The fast form of a row, if only its first cell has quotation marks or is beyond ASCII."""
    text = single_spaced(text) if separator == " " else text
    name = re.match(rf'"([^"]*)"{re.escape(separator)}|([^"]*?){re.escape(separator)}', text)
    if not name or not separator.isascii():
        return None
    rest = text[name.end() :].rstrip(separator + " \t")
    if not rest or not rest.isascii() or '"' in rest:
        return None
    if name[2] is not None and name[2].isascii():
        return LongCells([], text[: name.end()] + rest, separator)
    return LongCells([(name[1] or name[2] or "").strip()], rest, separator)


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _next_cells(reader: Any, line: int) -> list[str]:
    try:
        return next(reader)
    except csv.Error as error:
        raise LineError(line, f"{error}; is a quotation mark left open?") from None
