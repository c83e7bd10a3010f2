"""Bytes to text or JSON, and the wording of messages about a file."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from .._files import marked_encoding
from ..tsp.problem import check_size
from .limits import check_lines

Line = tuple[int, str]  # A line's number and its text.
Place = int | str  # A line's number, or a name such as "row 3".

START = 4096  # The characters that show a file's format.
AS_PLAIN_ROWS = "write each row on a line of its own, with only commas between the numbers"
_CYRILLIC_WORD = re.compile(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]+")


class LineError(InputError):
    """Something is wrong at one line of a file, or at a place given by name."""

    def __init__(self, line: Place, cause: str) -> None:
        super().__init__(f"{place_name(line)}: {cause}")
        self.number = place_number(line)


def place_name(line: Place) -> str:
    return f"line {line}" if isinstance(line, int) else line


def place_number(line: Place) -> int:
    """The number in a place's name, or 0 if it has none."""
    return line if isinstance(line, int) else int("0" + "".join(filter(str.isdecimal, line)))


def check_size_at(line: Place, cities: int, *, of_points: bool = False) -> None:
    """Refuse a number of cities, naming the line that showed it."""
    try:
        check_size(cities, of_points=of_points)
    except InputError as error:
        raise LineError(line, str(error)) from None


def quoted(text: str) -> str:
    """Text from a file, short and safe enough for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def some_of(texts: list[str], most: int) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def option(name: str, value: str) -> str:
    """An option as it is typed. cmd.exe, PowerShell and POSIX shells all know double quotes."""
    is_plain = value == "." or re.fullmatch(r"\w[\w.,-]*", value)
    return f"--{name} {value}" if is_plain else f'--{name} "{value}"'


def decoded(
    data: bytes, encoding: str | None, code_page: str | None = None
) -> tuple[str, str | None]:
    """Return the text with plain line ends, and its code page if that had to be guessed."""
    guess = None
    if encoding is None:
        encoding = _unicode_encoding(data)
    if encoding is None:
        encoding = guess = code_page or _code_page(data)
    try:
        text = data.decode(encoding, errors="replace" if guess else "strict")
    except LookupError:
        raise InputError(f"there is no text encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise LineError(line, f"this is not {encoding} text; --encoding names another") from None
    except UnicodeError:
        raise InputError(f"this is not {encoding} text; --encoding names another") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise LineError(line, "this is not a text file; unpack it, or save it as CSV or xlsx")
    return text, guess


def numbered_lines(text: str) -> Iterator[Line]:
    """The lines that hold anything, one by one."""
    check_lines(text)
    for number, line in enumerate(text.split("\n"), start=1):
        if line and not line.isspace():
            yield number, line


def _unicode_encoding(data: bytes) -> str | None:
    if marked := marked_encoding(data):
        return marked
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Guess a Western European or a Cyrillic code page, if the bytes look like either."""
    sample = data[: 2**20]
    as_utf8 = sample.decode("utf-8", errors="replace")
    # If most letters beyond ASCII are valid UTF-8, the others are damage and no code page.
    damaged = sum(character > "\x7f" for character in as_utf8) > 2 * as_utf8.count("\ufffd")
    words = re.findall(rb"[\x80-\xff]{4,}", sample)
    if b"\0" in sample or not (words or damaged):
        return "cp1252"
    if not damaged and all(_CYRILLIC_WORD.fullmatch(word) for word in words):
        return "cp1251"
    line = as_utf8.count("\n", 0, as_utf8.find("\ufffd")) + 1
    raise LineError(line, "the text is damaged, or in a code page that --encoding must name")


def parsed_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and text.startswith("{", error.pos):
            raise InputError(
                "this is JSON Lines, which is not read; put the objects in one list, or save CSV"
            ) from None
        cause = f"this is not valid JSON: {error.msg}"
        if '"' not in text[:START]:
            cause += f"; if it is an array from Python or MATLAB, {AS_PLAIN_ROWS}"
        raise LineError(error.lineno, cause) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        if "integer string conversion" in str(error):
            raise InputError("a number has thousands of digits") from None
        raise


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, content in pairs:
        if key in mapping:
            raise InputError(f"the name {quoted(key)} is repeated")
        mapping[key] = content
    return mapping
