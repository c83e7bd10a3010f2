"""Writing to a terminal, where a city's name must stay text."""

from __future__ import annotations

import errno
import os
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_REORDERING = {"LRO", "RLO", "LRE", "RLE", "PDF", "LRI", "RLI", "FSI", "PDI"}


def plain(text: str) -> str:
    """One line, with whatever would steer the terminal spelled out."""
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
    """Keeps a failure for ``check``, so that a closed or full stream costs no file."""

    def __init__(self) -> None:
        self._failure: OSError | None = None

    def write(self, text: str) -> None:
        self._failure = self._failure or _write(sys.stdout, text)

    def check(self) -> None:
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror, "standard output")


def _write(stream: TextIO | None, text: str) -> OSError | None:
    if stream is None or stream.closed:
        return OSError(errno.EBADF, "it is closed")
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as failure:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or Python would flush again as it exits
        return failure
    return None
