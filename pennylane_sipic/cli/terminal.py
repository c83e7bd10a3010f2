"""Printing safely, whatever a city's name holds and whatever the console can show.

Control characters are spelt out, so that a name cannot steer the terminal. So are characters that
the console's encoding lacks, so that printing never fails on them.
"""

from __future__ import annotations

import errno
import os
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

# Exit statuses.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# Unicode's classes of characters that change the direction of the text after them.
_REORDERING = {"LRO", "RLO", "LRE", "RLE", "PDF", "LRI", "RLI", "FSI", "PDI"}


def plain(text: str) -> str:
    """Return the text as one line, with its control characters spelt out."""
    return "".join(ascii(c)[1:-1] if _steers(c) else c for c in text)


def _steers(character: str) -> bool:
    is_control = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return is_control or unicodedata.bidirectional(character) in _REORDERING


def say(message: str) -> None:
    _write(sys.stderr, f"sipic: {plain(message)}\n")


def warn(message: object) -> None:
    _write(sys.stderr, f"warning: {plain(str(message))}\n")


def as_rows(rows: dict[str, str]) -> str:
    return "".join(f"{label + ':':<9} {plain(text)}\n" for label, text in rows.items())


class StandardOutput:
    """Standard output, whose failure is raised only by ``check``.

    A run can then still write its files if the stream is closed or full.
    """

    def __init__(self) -> None:
        self._failure: OSError | None = None

    def write(self, text: str) -> None:
        self._failure = self._failure or _write(sys.stdout, text)

    def check(self) -> None:
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror, "standard output")


def print_or_raise(text: str) -> None:
    """Write to standard output, when there is nothing left that a failure could lose."""
    output = StandardOutput()
    output.write(text)
    output.check()


def _write(stream: TextIO | None, text: str) -> OSError | None:
    """Write and flush. A failure is returned, not raised."""
    if stream is None or stream.closed:
        return OSError(errno.EBADF, "it is closed")
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as failure:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or Python would fail again at its exit
        return failure
    return None
