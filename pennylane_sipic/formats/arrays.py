"""Typed rows as tables: NumPy arrays, DataFrames, and what other containers hold."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..tsp.problem import check_size
from .cells.numbers import as_cell
from .cells.table import Row, Table, holds_data
from .reading import MATRICES, Choices, Reading
from .tables.matrix import WIDEST_LIST
from .tables.square import square_problem
from .tables.verdict import read_tables


def typed_table(rows: Iterable[Iterable[Any]], word: str, header: Sequence[Any] = ()) -> Table:
    """``word`` is what the container calls a row."""
    placed = [("the names", header), *((f"{word} {k}", row) for k, row in enumerate(rows, 1))]
    made = (Row.of(place, list(map(as_cell, row))) for place, row in placed)
    return Table(rows=[row for row in made if row.cells])


def with_header(choices: Choices, header: Sequence[Any]) -> Choices:
    """A container knows its header, even one of numbers."""
    is_like_data = holds_data(Row(0, list(map(as_cell, header))))
    return replace(choices, header=True) if is_like_data and choices.header is None else choices


def read_npy(data: bytes, choices: Choices) -> Reading:
    choices.allow_only("an array", "kind", "columns", "transpose")
    array = _npy_array(data)
    if (
        len(array) == array.shape[1] > 3
        and not choices.columns
        and choices.kind in (None, *MATRICES)
    ):
        return read_square(array, choices)
    if min(array.shape) > WIDEST_LIST:
        raise InputError(f"a matrix must be square, not of shape {array.shape}")
    check_size(len(array) if array.shape[1] != 3 else 1, of_points=True)
    return read_tables([typed_table(array.tolist(), "row")], replace(choices, header=False))


def read_square(array: NDArray[np.float64], choices: Choices) -> Reading:
    """Without the detour through text."""
    matrix = np.array(array.T if choices.transpose else array, dtype=float, order="C")
    problem = square_problem(matrix, None, choices.kind)
    return Reading(problem, f"each {'column' if choices.transpose else 'row'} is a departure")


def _npy_array(data: bytes) -> NDArray[np.float64]:
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        if major not in (1, 2, 3):
            raise InputError(f"it has the version {major}")
        with warnings.catch_warnings(action="ignore"):  # of headers that Python 2 wrote
            shape, by_columns, dtype = getattr(
                np.lib.format, f"read_array_header_{min(major, 2)}_0"
            )(stream)
    except Exception as error:  # the header is Python's own syntax, and fails in all of its ways
        raise InputError(f"the header of this .npy file is damaged ({error})") from None
    if len(shape) != 2 or dtype.kind not in "iuf":
        raise InputError(f"the array must be a table of real numbers, not {dtype} of shape {shape}")
    check_size(min(shape))
    if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
        raise InputError(f"the file is too short for an array of shape {shape}")
    numbers = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    with np.errstate(all="ignore"):
        return numbers.reshape(shape, order="F" if by_columns else "C").astype(float, copy=False)


def read_frame(frame: Any, choices: Choices) -> Reading:
    """The index and the column labels count only where they are not just 0, 1, 2, ..."""
    has_index, has_header = (list(axis) != list(range(len(axis))) for axis in frame.axes)
    is_square = frame.shape[0] == frame.shape[1] and set(frame.index) == set(frame.columns)
    if is_square:
        has_index = has_header = has_index or has_header
    is_named = has_index and (frame.index.dtype.kind not in "iu" or is_square)
    cells = frame.astype(object).where(frame.notna(), None)
    header = [*(["" if is_square else "name"] if is_named else []), *frame.columns]
    table = typed_table(
        cells.itertuples(index=is_named, name=None), "row", header if has_header else ()
    )
    return read_tables(
        [table], with_header(choices, header) if has_header else replace(choices, header=False)
    )
