"""Numbers as people write them: decimal commas, thousands marks, typographic signs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from .text import LineError, quoted

Place = int | str

_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_INFINITE = {"∞": "inf", "+∞": "inf"}


def number(cell: str, decimal: str = ".") -> float | None:
    """The cell as a number with that decimal mark, or None."""
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _SPACED.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    whole, mark, rest = _INFINITE.get(cell, cell).partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if _OTHER[decimal] in whole + rest or "_" in cell:
        return None
    try:
        return float(f"{whole}.{rest}" if mark else whole)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """With either mark."""
    return number(cell) is not None or number(cell, ",") is not None


def decimal_mark(rows: Iterable[tuple[Place, list[str]]], *, point_is_usual: bool) -> str:
    """The one mark that fits the numbers of a file. "1,234" alone fits both, and is refused."""
    doubtful: dict[str, tuple[Place, str]] = {}
    for place, cells in rows:
        for cell in cells:
            if "." not in cell and "," not in cell:
                continue
            fits = [mark for mark in ".," if number(cell, mark) is not None]
            if len(fits) == 1:
                return fits[0]
            if fits:
                doubtful.setdefault("," if "," in cell else ".", (place, cell))
    for mark, (place, cell) in doubtful.items():
        if mark == "," or not point_is_usual:
            raise LineError(
                place,
                f"the {mark!r} in {quoted(cell)} may mark decimals or thousands; "
                "say which with --decimal . or --decimal ,",
            )
    return "."


def as_cell(value: object) -> str:
    """A typed value as text that can be read only one way."""
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "e0" if _GROUPED["."].fullmatch(text) else text
    return str(value)
