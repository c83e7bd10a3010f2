"""``load``: a file of any supported kind as a ``Problem``."""

from __future__ import annotations

import gzip
import io
import os
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO

from .._checks import whole_number
from .._errors import InputError
from .._files import PathLike, errors_naming
from ..tsp.problem import Problem, instance_of, with_details
from .arrays import read_frame, read_npy
from .cells.delimited import SEPARATOR_NAMES, delimited_tables
from .foreign import foreign_bytes, foreign_text
from .json_tables import is_json, read_json
from .reading import Choices, Reading
from .tables.verdict import read_tables
from .text import decoded, numbered_lines
from .tsplib import is_tsplib, read_tsplib
from .workbook import read_workbook

MAX_BYTES = 512 * 2**20
_MOST_WARNINGS = 5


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
    """Read a problem from TSPLIB, CSV, TSV, text, xlsx, JSON, GeoJSON or .npy, also gzipped.

    The content tells which. A table may be a distance matrix, a list of coordinates or a list of
    edges. The options are needed only where a file can be read in several ways. An error or a
    ``UserWarning`` then names the readings, and the options that choose each.

    Args:
        path: the file, or "-" for standard input.
        kind: "matrix", "triangle", "coordinates", "latlon" or "edges".
        columns: their titles, or their numbers from 1: from, to and distance; or the coordinates,
            after a name if any. Three coordinates need a name, which may be "".
        decimal: "." or ",".
        encoding: of text that is not Unicode.
        sheet: of a workbook.
        separator: the character between cells, or "tab" or "space".
        header: whether the table has one, where it could be data.
        skip: the lines to leave out, from 1. With 0, none is left out as a total.
        transpose: whether rows and columns change places.

    Raises:
        ValueError: the file is malformed; the message names the file, the line and the cause.
        OSError: the file cannot be opened.

    >>> sipic.load("demos/capitals.csv").description
    '30 cities, latitude/longitude, km'
    """
    reading = read(
        path, kind=kind, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet,
        separator=separator, header=header, skip=skip, transpose=transpose,
    )  # fmt: skip
    return warned(reading)


def read(path: PathLike, **options: Any) -> Reading:
    """As ``load``, with all that there is to tell. Its doubts start with the file's name."""
    choices, is_piped = _choices(**options), os.fspath(path) == "-"
    name = "standard input" if is_piped else os.fspath(path)
    with errors_naming(name):
        reading = _read_bytes(_piped if is_piped else lambda: _stored(path), choices)
    reading.problem = _with_notes(reading.problem, reading.notes)
    doubts = reading.doubts[:_MOST_WARNINGS]
    if more := len(reading.doubts) - len(doubts):
        doubts[-1] += f" (and {more:,} more doubts)"
    reading.doubts = [f"{name}: {doubt}" for doubt in doubts]
    return reading


def from_frame(frame: Any, kind: str | None, columns: Sequence[str] | None) -> Problem:
    reading = read_frame(frame, _choices(kind=kind, columns=columns))
    return _with_notes(warned(reading), reading.notes)


def _with_notes(problem: Problem, notes: list[str]) -> Problem:
    return with_details(problem, origin=", ".join([instance_of(problem).origin, *notes]))


def warned(reading: Reading) -> Problem:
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


def _piped() -> bytes:
    if sys.stdin is None:
        raise InputError("it is closed")
    return _bounded(sys.stdin.buffer, "the file")


def stored_bytes(path: PathLike) -> bytes:
    """Of a file that may be gzipped, within the limit on size."""
    return _unpacked(_stored(path))


def _stored(path: PathLike) -> bytes:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        _check_bytes(size, "the file")
        return file.read(size) + _bounded(file, "the file")  # a pipe has no size


def _bounded(file: BinaryIO | gzip.GzipFile, what: str) -> bytes:
    data = io.BytesIO()
    while chunk := file.read(2**22):
        data.write(chunk)
        _check_bytes(data.tell(), what)
    return data.getvalue()


def _check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} exceeds the limit of {MAX_BYTES // 2**20} MiB")


def _unpacked(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), "unpacked, the file")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip archive is damaged ({error})") from None


def _read_bytes(fetch: Callable[[], bytes], choices: Choices) -> Reading:
    """Each form of a large file is dropped once the next is made."""
    data = _unpacked(fetch())
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, choices, MAX_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, choices)
    if refusal := foreign_bytes(data):
        raise InputError(refusal)
    # In TSPLIB only remarks can be outside ASCII, so any code page will do.
    any_page = "latin-1" if is_tsplib(data[:4096].decode("latin-1")) else None
    text, guess = decoded(data, choices.encoding, any_page)
    del data
    if refusal := foreign_text(text):
        raise InputError(refusal)
    if is_tsplib(text):
        choices.allow_only("TSPLIB", "encoding")
        return read_tsplib(numbered_lines(text))
    if is_json(text):
        reading = read_json(text, choices)
    else:
        if choices.sheet is not None:
            raise InputError("--sheet does not apply to a file that is no workbook")
        lines = text.split("\n")
        del text
        reading = read_tables(delimited_tables(lines, choices.separator), choices)
    if guess:
        reading.notes.insert(0, f"text taken as {guess} (--encoding names another)")
    return reading
