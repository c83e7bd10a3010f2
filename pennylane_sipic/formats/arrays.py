"""Typed rows as tables: NumPy arrays, DataFrames, and what other containers hold."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..tsp.problem import MAX_POINTS, check_size
from .cells.numbers import as_cell
from .cells.table import HEAD, Row, Table, holds_data
from .limits import MOST_EDGES, MOST_ROWS, PREVIEW_ROWS, too_large
from .reading import MATRICES, Choices, Reading
from .tables.matrix import WIDEST_LIST
from .tables.preview import check_first_rows
from .tables.square import square_problem
from .tables.verdict import read_tables


def typed_table(
    rows: Iterable[Iterable[Any]], word: str, choices: Choices, header: Sequence[Any] = ()
) -> Table:
    """Make cells of the values, and stop as soon as the cities are too many.

    ``word`` is what the container calls a row, for messages.
    """
    table: list[Row] = []
    widest = MOST_EDGES if choices.transpose else MOST_ROWS
    for number, values in enumerate(chain([header], rows)):
        place = f"{word} {number}" if number else "the names"
        row = Row.of(place, list(map(as_cell, islice(values, widest + 1))))
        if row.cells:
            table.append(row)
            if len(table) in (HEAD, PREVIEW_ROWS):
                check_first_rows([Table(rows=table)], choices)
        if len(row.cells) > widest:
            raise too_large(f"{place} has more than {MAX_POINTS:,} cells")
    return Table(rows=table)


def with_header(choices: Choices, header: Sequence[Any]) -> Choices:
    """Say that there is a header, if the container has one that looks like data."""
    is_like_data = holds_data(Row(0, list(map(as_cell, header))))
    return replace(choices, header=True) if is_like_data and choices.header is None else choices


def read_npy(data: bytes, choices: Choices) -> Reading:
    choices.allow_only("an array", "kind", "columns", "transpose")
    array = _npy_array(data)
    is_square = len(array) == array.shape[1] > 3
    if is_square and not choices.columns and choices.kind in (None, *MATRICES):
        return read_square(array, choices)
    if min(array.shape) > WIDEST_LIST:
        raise InputError(f"a matrix must be square, not of shape {array.shape}")
    choices = replace(choices, header=False)
    return read_tables([typed_table(map(np.ndarray.tolist, array), "row", choices)], choices)


def read_square(array: NDArray[np.float64], choices: Choices) -> Reading:
    """Take an array as a matrix, without turning its numbers into cells."""
    matrix = np.array(array.T if choices.transpose else array, dtype=float, order="C")
    problem = square_problem(matrix, None, choices.kind)
    return Reading(problem, f"each {'column' if choices.transpose else 'row'} is a departure")


def npy_header(data: bytes) -> tuple[tuple[int, int], str, np.dtype[Any], int]:
    """Check the header, and return the array's shape, order, type and offset in the file."""
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        if major not in (1, 2, 3):
            raise InputError(f"it has the version {major}")
        read_header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of headers from Python 2.
            shape, by_columns, dtype = read_header(stream)
    except Exception as error:  # The header is Python source, so any error is possible.
        raise InputError(f"the header of this .npy file is damaged ({error})") from None
    if len(shape) != 2 or dtype.kind not in "iuf":
        raise InputError(f"the array must be a table of real numbers, not {dtype} of shape {shape}")
    check_size(min(shape))
    if max(shape) > (MOST_EDGES if min(shape) >= 3 else MAX_POINTS):
        raise too_large(f"the array has the shape {shape}")
    return shape, "F" if by_columns else "C", dtype, stream.tell()


def _npy_array(data: bytes) -> NDArray[np.float64]:
    shape, order, dtype, offset = npy_header(data)
    if math.prod(shape) * dtype.itemsize > len(data) - offset:
        raise InputError(f"the file is too short for an array of shape {shape}")
    numbers: Any = np.frombuffer(data, dtype, math.prod(shape), offset)
    with np.errstate(all="ignore"):
        return numbers.reshape(shape, order=order).astype(float, copy=False)


def read_frame(frame: Any, choices: Choices) -> Reading:
    """The index and the column labels count only where they are not just 0, 1, 2, ..."""
    has_index, has_header = (list(axis) != list(range(len(axis))) for axis in frame.axes)
    is_square = frame.shape[0] == frame.shape[1] and set(frame.index) == set(frame.columns)
    if is_square:
        has_index = has_header = has_index or has_header
    is_named = has_index and (frame.index.dtype.kind not in "iu" or is_square)
    cells = frame.astype(object).where(frame.notna(), None)
    header = list(frame.columns)
    if is_named:
        header.insert(0, "" if is_square else "name")
    choices = with_header(choices, header) if has_header else replace(choices, header=False)
    rows = cells.itertuples(index=is_named, name=None)
    return read_tables([typed_table(rows, "row", choices, header if has_header else ())], choices)
