"""A plain numeric matrix: one row of distances on each line."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ..tsp.problem import Problem
from .text import Line, LineError, check_size_at, quoted

_SEPARATORS = (";", "\t", ",", None)  # None is any white space
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def read_matrix(lines: Iterable[Line]) -> Problem:
    """The problem whose distances the lines hold. A row is the city of departure."""
    rows: list[Line] = []
    for line, text in lines:
        if (text := text.partition("#")[0]).strip(" \t,;"):
            rows.append((line, text))
            check_size_at(line, len(rows))
    if not rows:
        raise ValueError("the file holds no numbers")
    separator = max(_SEPARATORS, key=lambda separator: _numeric_cells(rows[0][1], separator))
    cities = len(_cells(rows[0][1], separator))
    check_size_at(rows[0][0], cities)
    decimal_comma = separator != "," and _has_decimal_commas(rows, separator)
    distances = [
        _row(line, _cells(text, separator), cities, index, decimal_comma)
        for index, (line, text) in enumerate(rows)
    ]
    if len(rows) != cities:
        raise LineError(
            rows[min(cities, len(rows) - 1)][0],
            f"the matrix has {len(rows)} rows of {cities} numbers, and must be square",
        )
    return Problem(distances)


def _cells(text: str, separator: str | None) -> list[str]:
    return [cell.strip().strip('"') for cell in text.rstrip(" \t,;").split(separator)]


def _numeric_cells(text: str, separator: str | None) -> int:
    return sum(_number(cell.replace(",", ".")) is not None for cell in _cells(text, separator))


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def _has_decimal_commas(rows: list[Line], separator: str | None) -> bool:
    cells = [(line, cell) for line, text in rows if "," in text for cell in _cells(text, separator)]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and (
        all(_THOUSANDS.fullmatch(cell) for _, cell in commas) or any("." in t for _, t in rows)
    ):
        line, cell = commas[0]
        raise LineError(
            line,
            f"the comma in {quoted(cell)} may mark decimals or thousands; "
            "write numbers with a decimal point only",
        )
    return bool(commas)


def _row(line: int, cells: list[str], cities: int, index: int, decimal_comma: bool) -> np.ndarray:
    row = np.zeros(len(cells))
    for column, cell in enumerate(cells):
        number = _number(cell.replace(",", ".") if decimal_comma else cell)
        if column == index and (number is not None or cell in ("", "-")):
            continue
        if number is None or not number >= 0:
            raise LineError(
                line,
                f"{quoted(cell)} in column {column + 1} is not a distance; "
                "expected a number from 0, or inf for a forbidden edge",
            )
        row[column] = number
    if len(cells) != cities:
        raise LineError(line, f"{len(cells)} numbers, where the first row has {cities}")
    return row
