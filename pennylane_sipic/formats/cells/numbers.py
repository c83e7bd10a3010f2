"""Numbers as people write them: decimal commas, thousands marks, degrees and durations."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ..text import LineError, Place, quoted
from .long_rows import LongCells

BLANKS = {"", "-", "–", "—", "--", "x", "X", "*", "/", "\\", "NA", "N/A", "n/a"}

_LONGEST_NUMBER = 400  # Characters.
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_INFINITE = {"∞": "inf", "+∞": "inf"}
_DURATION = re.compile(r"(\d{1,12}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_ANGLE = re.compile(
    r"([NSEW]?) ?([-−]?)([\d.,]+) ?(?:[°º] ?(?:([\d.,]+) ?['′’] ?"
    r"(?:([\d.,]+) ?(?:[\"″”]|'') ?)?)?)?([NSEW]?)"
)


def number(cell: str, decimal: str = ".") -> float | None:
    """The cell as a number with that decimal mark, or None."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _SPACED.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    whole, mark, rest = _INFINITE.get(cell, cell).partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if _OTHER[decimal] in whole + rest or "_" in cell or cell.endswith(","):
        return None
    try:
        return float(f"{whole}.{rest}" if mark else whole)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark, or a duration."""
    return any(number(cell, mark) is not None for mark in ".,") or bool(_DURATION.fullmatch(cell))


@dataclass
class Notation:
    """Reads numbers with one decimal mark, and remembers what kinds it has met."""

    decimal: str
    has_commas: bool = False
    has_points: bool = False
    has_durations: bool = False
    _has_plain_distances: bool = False

    def number(self, cell: str) -> float | None:
        self._note_marks(cell)
        return number(cell, self.decimal)

    def coordinate(self, place: Place, cell: str, hemispheres: str = "") -> float:
        """Read a coordinate. For an angle, ``hemispheres`` is "NS" or "EW"."""
        value = self.number(cell)
        if value is None and hemispheres:
            value = self._angle(cell, hemispheres)
        if value is None:
            raise LineError(place, f"{_named(cell)} is not a coordinate")
        return value

    def entry(self, place: Place, cell: str, where: str = "") -> float:
        """Read a number, or a duration in seconds. A blank gives NaN, so "nan" gives −inf."""
        if cell in BLANKS:
            return math.nan
        if duration := _DURATION.fullmatch(cell):
            self.has_durations = True
            value: float | None = float(np.dot([*map(float, duration.groups())], [3600, 60, 1]))
        else:
            value = self.number(cell)
            self._has_plain_distances |= value is not None and 0 < value < math.inf
        if value is None:
            raise no_distance(place, cell, where)
        if self.has_durations and self._has_plain_distances:
            raise LineError(place, "durations and plain numbers are mixed; give all in one unit")
        return -math.inf if math.isnan(value) else value

    def entries(self, place: Place, cells: Sequence[str]) -> NDArray[np.float64]:
        """Read a row as ``entry`` would, but faster where the cells are plain."""
        parsed = None if self.has_durations else self._plainly(cells)
        values, others = parsed or (np.full(len(cells), np.nan), dict(enumerate(cells)))
        if not self._has_plain_distances:
            values[list(others)] = np.nan
            self._has_plain_distances = bool(((values > 0) & (values < np.inf)).any())
        for k, cell in others.items():
            values[k] = self.entry(place, cell, f" in column {k + 1}")
        return values

    def _plainly(self, cells: Sequence[str]) -> tuple[NDArray[np.float64], dict[int, str]] | None:
        """Return the values of the plain cells, and the other cells by their index."""
        if isinstance(cells, LongCells) and (parsed := cells.decimals(self.decimal)):
            if cells.separator != self.decimal and self.decimal in cells.text:
                self._note_marks(self.decimal)
            return parsed
        text = "\n".join(cells)
        self._note_marks(text)
        plain = text.replace(",", ".").split("\n") if "," in text else list(cells)
        if "_" in text or _OTHER[self.decimal] in text or len(plain) != len(cells):
            return None
        return None if (values := _floats(plain)) is None else (values, {})

    def _note_marks(self, text: str) -> None:
        self.has_commas |= "," in text
        self.has_points |= "." in text

    def _angle(self, cell: str, hemispheres: str) -> float | None:
        if not (angle := _ANGLE.fullmatch(cell)):
            return None
        before, minus, *parts, after = angle.groups()
        values = [value for part in parts if (value := self.number(part or "0")) is not None]
        letter = before + after
        if len(values) < 3 or max(values[1:]) >= 60 or letter not in ("", *hemispheres):
            return None
        if minus and letter == hemispheres[1]:  # It has two signs.
            return None
        sign = -1 if minus or letter == hemispheres[1] else 1
        degrees, minutes, seconds = values
        return sign * (degrees + minutes / 60 + seconds / 3600)


def _floats(cells: list[str]) -> NDArray[np.float64] | None:
    with suppress(ValueError):
        return np.fmax(np.fromiter(map(float, cells), float, len(cells)), -np.inf)
    with suppress(ValueError):
        is_filled = [cell not in BLANKS for cell in cells]
        values = np.full(len(cells), np.nan)
        values[is_filled] = np.fmax(list(map(float, compress(cells, is_filled))), -np.inf)
        return values
    return None


def no_distance(place: Place, cell: str, where: str = "") -> LineError:
    return LineError(
        place,
        f"{_named(cell)}{where} is not a distance; "
        'expected a number from 0, or "inf" for a forbidden edge',
    )


def _named(cell: str) -> str:
    return quoted(cell) if cell else "an empty cell"


def as_cell(value: object) -> str:
    """A typed value as text that can be read only one way."""
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        # With an exponent, 1.234 cannot be taken for 1234.
        return text + "e0" if _GROUPED["."].fullmatch(text) else text
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(value, timedelta(minutes=1))
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds.total_seconds():09.6f}"
        return clock.removesuffix(".000000")
    return str(value).strip()
