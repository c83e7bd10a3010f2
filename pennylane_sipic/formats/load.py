"""``load``: a file of any supported kind as a ``Problem``."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence
from typing import Any, BinaryIO

from .._files import PathLike
from ..tsp.problem import Problem
from .containers import array_rows, frame_rows, json_rows, npy_array, sheet_rows
from .delimited import delimited_rows
from .matrix import square_problem
from .shapes import read_table
from .table import KINDS, MATRICES, Reading
from .text import decoded, numbered_lines
from .tsplib import is_tsplib, read_tsplib

MAX_BYTES = 512 * 2**20
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])')


def load(
    path: PathLike,
    *,
    kind: str | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Problem:
    """Read a problem from TSPLIB, CSV, TSV, text, xlsx, JSON or .npy; the content tells which.

    A table may be a distance matrix, a list of coordinates or a list of edges. The options are
    needed only where a file is ambiguous, and then the error names the one that settles it.
    ``Problem.description`` says what was read.

    Args:
        path: the file, or "-" for standard input.
        kind: "matrix", "triangle", "coordinates", "latlon" or "edges".
        columns: the titles to use: from, to and distance; or two coordinates, after a name if any.
        decimal: "." or ",".
        encoding: of text that is not Unicode.
        sheet: of a workbook.

    Raises:
        ValueError: the file is malformed; the message names the file, the line and the cause.
        OSError: the file cannot be opened.

    >>> sipic.load("demos/capitals.csv").description
    '30 cities, latitude/longitude, km'
    """
    reading, name = _reading(kind, columns, decimal), os.fspath(path)
    try:
        if name == "-":
            name, data = "standard input", _bounded(sys.stdin.buffer)
        else:
            with open(name, "rb") as file:
                _check_bytes(os.fstat(file.fileno()).st_size)
                data = _bounded(file)
        problem = _read(data, reading, encoding, sheet)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return problem._with_notes(reading.notes)


def from_frame(frame: Any, kind: str | None, columns: Sequence[str] | None) -> Problem:
    reading = _reading(kind, columns, None)
    return read_table(frame_rows(frame), reading)._with_notes(reading.notes)


def _reading(kind: str | None, columns: Sequence[str] | None, decimal: str | None) -> Reading:
    if kind not in (None, *KINDS):
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    titles = columns.split(",") if isinstance(columns, str) else columns
    return Reading(kind, None if titles is None else [title.strip() for title in titles], decimal)


def _bounded(file: BinaryIO) -> bytes:
    data = bytearray()
    while chunk := file.read(2**24):
        data += chunk
        _check_bytes(len(data))
    return bytes(data)


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the file exceeds the limit of {MAX_BYTES // 2**20} MiB")


def _read(data: bytes, reading: Reading, encoding: str | None, sheet: str | None) -> Problem:
    if data.startswith(b"PK\x03\x04"):
        _refuse("a workbook", encoding=encoding)
        return read_table(sheet_rows(data, sheet, MAX_BYTES), reading)
    _refuse("a file that is no workbook", sheet=sheet)
    if data.startswith(b"\x93NUMPY"):
        _refuse("an array", encoding=encoding, decimal=reading.decimal, columns=reading.columns)
        array = npy_array(data)
        if len(array) == array.shape[1] > 3 and reading.kind in (None, *MATRICES):
            return square_problem(array, None, reading)
        return read_table(array_rows(array), reading)
    # In TSPLIB only remarks can be outside ASCII, so any code page will do.
    any_page = "latin-1" if is_tsplib(data[:4096].decode("latin-1")) else None
    text, guess = decoded(data, encoding, any_page)
    if is_tsplib(text):
        _refuse("TSPLIB", kind=reading.kind, decimal=reading.decimal, columns=reading.columns)
        return read_tsplib(numbered_lines(text))
    if guess:
        reading.notes.append(f"text taken as {guess} (--encoding names another)")
    rows = json_rows(text) if _JSON.match(text) else delimited_rows(text, reading)
    return read_table(rows, reading)


def _refuse(what: str, **options: object) -> None:
    for name, choice in options.items():
        if choice is not None:
            raise ValueError(f"--{name} does not apply to {what}")
