"""``load``, which tells a file's format from its content and hands it to the right reader."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from .._checks import whole_number
from .._errors import InputError
from .._files import PathLike, errors_naming
from ..tsp.problem import Problem, instance_of, with_details
from .arrays import npy_header, read_frame, read_npy
from .cells.delimited import SEPARATOR_NAMES, delimited_tables
from .foreign import naming_foreign_text, refuse_foreign_bytes, refuse_foreign_text
from .json_tables import is_json, preview_json, read_json
from .limits import (
    LONGEST_LINE,
    MOST_COLUMNS,
    MOST_ROWS,
    check_bytes,
    check_lines,
    too_large,
    unpacked,
)
from .reading import Choices, Reading
from .tables.preview import check_first_rows
from .tables.verdict import read_tables
from .text import START, decoded, numbered_lines
from .tsplib import is_tsplib, read_tsplib, scan_tsplib
from .workbook import read_workbook

_MOST_WARNINGS = 5
_ZIP = b"PK\x03\x04"
_NPY = b"\x93NUMPY"
_FIRST_LINES = 3 * MOST_ROWS  # They hold MOST_ROWS rows even if most are empty.


def load(
    path: PathLike,
    *,
    kind: str | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    skip: int | Iterable[int] | None = None,
    transpose: bool | None = None,
) -> Problem:
    """Read a problem from a TSPLIB, CSV, TSV, text, xlsx, JSON, GeoJSON or .npy file.

    The content decides the format, and the file may be gzipped. A table may be a distance matrix,
    a list of coordinates or a list of edges. The options are needed only where a file can be read
    in several ways. An error or a warning then names each reading, with the options that choose it.

    Parameters
    ----------
    path : str or os.PathLike
        The file, or "-" for standard input.
    kind : {"matrix", "triangle", "coordinates", "latlon", "edges"}, default None
        What the table holds. Like every option below, it is by default worked out from the file.
    columns : sequence of str, default None
        The columns to read, by their titles or by their numbers from 1. For edges, give the
        departure, the arrival and the distance. For cities, give the name, if there is one, and
        then x and y, or the latitude and the longitude. Before x, y and z, write "" for no name.
    decimal : {".", ","}, default None
        The decimal mark.
    encoding : str, default None
        The code page of a text that is not Unicode, such as "cp1250".
    sheet : str, default None
        The sheet of a workbook, or the key of the table in a JSON file that holds several.
    separator : str, default None
        The character between cells, or "tab" or "space".
    header : bool, default None
        Whether the first row is a header, where it could also be data.
    skip : int or iterable of int, default None
        The lines to leave out, counted from 1. The number 0 keeps every row that could be a city,
        even one that looks like a total.
    transpose : bool, default None
        Whether to swap the rows and the columns.

    Returns
    -------
    Problem
        The problem that the file states.

    Raises
    ------
    ValueError
        If the file is malformed, can be read in several ways, or has more than 4,096 cities in a
        matrix or in edges, or 20,000 in coordinates. The message names the file and the cause.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the file is read in the usual way but could mean something else, or if a part that may
        hold a city is left out.

    Examples
    --------
    >>> sipic.load("demos/capitals.csv").description
    '30 cities, latitude/longitude, km'
    """
    reading = read(
        path, kind=kind, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet,
        separator=separator, header=header, skip=skip, transpose=transpose,
    )  # fmt: skip
    return _warn_of_doubts(reading)


def read(path: PathLike, **options: Any) -> Reading:
    """Read as ``load`` does, but return the doubts with the problem, and give no warning."""
    choices = _choices(**options)
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    with errors_naming(name):
        reading = _with_notes(_read_file(path, choices))
    doubts = reading.doubts[:_MOST_WARNINGS]
    if more := len(reading.doubts) - len(doubts):
        doubts[-1] += f" (and {more:,} more doubts)"
    reading.doubts = [f"{name}: {doubt}" for doubt in doubts]
    return reading


def from_frame(frame: Any, kind: str | None, columns: Sequence[str] | None) -> Problem:
    return _warn_of_doubts(_with_notes(read_frame(frame, _choices(kind=kind, columns=columns))))


def _with_notes(reading: Reading) -> Reading:
    origin = ", ".join([instance_of(reading.problem).origin, *reading.notes])
    reading.problem = with_details(reading.problem, origin=origin)
    return reading


def _warn_of_doubts(reading: Reading) -> Problem:
    for doubt in reading.doubts:
        warnings.warn(doubt, UserWarning, stacklevel=3)
    return reading.problem


def _choices(
    *, columns: Any = None, separator: Any = None, skip: Any = None, **others: Any
) -> Choices:
    titles = columns.split(",") if isinstance(columns, str) else columns
    if skip is not None:
        lines = skip if isinstance(skip, Iterable) else [skip]
        skip = frozenset(whole_number("skip", line, 0) for line in lines)
    return Choices(
        columns=None if titles is None else [str(title).strip() for title in titles],
        separator=SEPARATOR_NAMES.get(separator, separator),
        skip=skip,
        **others,
    )


def _content(path: PathLike, choices: Choices) -> bytes:
    preview = partial(_preview, choices=choices)
    if os.fspath(path) != "-":
        with open(path, "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size, "the file")
            return unpacked(file, preview)
    if sys.stdin is None:
        raise InputError("it is closed")
    return unpacked(sys.stdin.buffer, preview)


def _read_file(path: PathLike, choices: Choices) -> Reading:
    """To save memory, each form of the file is deleted once the next is made."""
    data = _content(path, choices)
    if data.startswith(_ZIP):
        return read_workbook(data, choices)
    if data.startswith(_NPY):
        return read_npy(data, choices)
    text, guess = _text(data, choices)
    del data
    if is_tsplib(text):
        choices.allow_only("TSPLIB", "encoding")
        return read_tsplib(numbered_lines(text))
    if is_json(text):
        reading = read_json(text, choices)
    else:
        if choices.sheet is not None:
            raise InputError("--sheet does not apply to a file that is neither a workbook nor JSON")
        lines = _first_lines(text)
        if len(lines) > _FIRST_LINES:
            check_first_rows(delimited_tables(lines[:-1], choices.separator), choices)
            check_lines(text)
            lines = text.split("\n")
        with naming_foreign_text(text[:START]):
            del text
            reading = read_tables(delimited_tables(lines, choices.separator), choices)
    if guess:
        reading.notes.insert(0, f"text taken as {guess} (--encoding names another)")
    return reading


def _text(data: bytes, choices: Choices) -> tuple[str, str | None]:
    """Return the text, and its code page if that had to be guessed."""
    refuse_foreign_bytes(data)
    # In TSPLIB only remarks can be outside ASCII, so any code page will do.
    any_page = "latin-1" if is_tsplib(data[:START].decode("latin-1")) else None
    text, guess = decoded(data, choices.encoding, any_page)
    if not is_json(text):
        refuse_foreign_text(text)
    return text, guess


def _first_lines(text: str) -> list[str]:
    """Split off the first lines. The last entry holds the rest, however long that is."""
    lines = text.split("\n", _FIRST_LINES)
    for number, line in enumerate(lines[:_FIRST_LINES], 1):
        if len(line) > LONGEST_LINE:
            raise too_large(f"line {number} has more than {LONGEST_LINE:,} characters")
    return lines


def _preview(start: bytes, choices: Choices) -> bool:
    """Refuse a large file if its start already shows that it has too many cities."""
    if start.startswith(_NPY):
        npy_header(start)
    if start.startswith((_ZIP, _NPY)):
        return False
    end = len(start)
    while end > 0 and start[end - 1] > 0x7F:  # A cut inside a letter would look like damage.
        end -= 4
    try:
        text, _ = _text(start[:end], choices)
    except InputError:
        return False  # The whole file will tell whether the cut is to blame.
    if is_json(text):
        return preview_json(text, choices)
    if is_tsplib(text):
        scan_tsplib(numbered_lines(text.rpartition("\n")[0]))
    elif lines := _first_lines(text)[:-1]:
        cells = max(len(lines[-1].split()), *map(lines[-1].count, ",;|"))
        if len(lines) > MOST_ROWS or cells > MOST_COLUMNS:
            check_first_rows(delimited_tables(lines, choices.separator), choices)
    return False
