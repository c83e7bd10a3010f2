"""Writing to a terminal, where a city's name must stay text."""

from __future__ import annotations

import sys
import unicodedata

NO_TOUR, BAD_INPUT, INTERRUPTED = 1, 2, 130

_REORDERING = {"LRO", "RLO", "LRE", "RLE", "PDF", "LRI", "RLI", "FSI", "PDI"}


def plain(text: str) -> str:
    """One line, with whatever would steer the terminal spelled out."""
    return "".join(ascii(c)[1:-1] if _steers(c) else c for c in text)


def _steers(character: str) -> bool:
    is_control = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return is_control or unicodedata.bidirectional(character) in _REORDERING


def say(message: str) -> None:
    print(f"sipic: {plain(message)}", file=sys.stderr)


def show(rows: dict[str, str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for label, text in rows.items():
        line = f"{label + ':':<10}{plain(text)}"
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)
