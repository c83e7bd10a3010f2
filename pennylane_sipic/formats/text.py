"""Bytes to numbered lines, and the error that names a line."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator

from ..tsp.problem import check_size

Line = tuple[int, str]

MAX_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LineError(ValueError):
    """Something is wrong at one line of a file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def check_size_at(line: int, cities: int) -> None:
    """Refuse a number of cities, naming the line that showed it."""
    try:
        check_size(cities)
    except ValueError as error:
        raise LineError(line, str(error)) from None


def quoted(text: str) -> str:
    """Text from a file, short and safe enough for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def as_text(stream: io.BufferedReader) -> io.TextIOWrapper:
    return io.TextIOWrapper(stream, encoding=_encoding(stream.peek(4)), errors="replace")


def numbered_lines(text: io.TextIOWrapper) -> Iterator[Line]:
    """The lines that hold anything, read one by one so that a size limit can stop early."""
    for number, line in enumerate(text, start=1):
        if "\0" in line:
            raise LineError(number, "this is not a text file; unpack it if it is compressed")
        if line.strip().strip("\x1a"):  # DOS ends a file with Ctrl-Z
            yield number, line.rstrip("\n")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1:4:2] == b"\0\0":
        return "utf-16-le"
    if start[0:4:2] == b"\0\0":
        return "utf-16-be"
    return "utf-8-sig"
