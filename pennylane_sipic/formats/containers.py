"""Typed sources as rows: xlsx, JSON, NumPy arrays and DataFrames."""

from __future__ import annotations

import io
import json
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tsp.problem import check_size
from .numbers import as_cell
from .table import Row, heading, tidy
from .text import LineError, quoted

_MATRIX_KEYS = ("distances", "distance matrix", "matrix")
_NAME_KEYS = ("names", "cities", "labels")


def _numbered(
    rows: Iterable[Iterable[Any]], word: str, header: list[Any] | None = None
) -> Iterator[Row]:
    placed = ((f"{word} {number}", row) for number, row in enumerate(rows, 1))
    everything = chain([("the names", header or [])], placed)
    return tidy(Row(place, list(map(as_cell, row))) for place, row in everything)


def sheet_rows(data: bytes, sheet: str | None, most_bytes: int) -> Iterator[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError("the archive is damaged") from None
    if unpacked > most_bytes:
        raise ValueError(f"unpacked, the workbook exceeds the limit of {most_bytes // 2**20} MiB")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(f"this archive is not an xlsx workbook ({error})") from None

    def rows_of(page: Any) -> Iterator[Row]:
        page.reset_dimensions()  # some programs store wrong ones
        try:
            yield from _numbered(page.iter_rows(values_only=True), "row")
        except (SyntaxError, zipfile.BadZipFile, IndexError) as error:
            raise ValueError(f"the sheet {page.title!r} is damaged ({error})") from None

    filled = {page.title: page for page in book.worksheets if list(islice(rows_of(page), 1))}
    titles = ", ".join(map(quoted, filled))
    if sheet is None and len(filled) > 1:
        raise ValueError(f"the workbook has the sheets {titles}; choose one with --sheet")
    if sheet is not None and sheet not in filled:
        raise ValueError(f"there is no sheet {sheet!r} with content; there are {titles}")
    return rows_of(filled[sheet or next(iter(filled))]) if filled else iter(())


def npy_array(data: bytes) -> NDArray[np.float64]:
    stream = io.BytesIO(data)
    major, _ = np.lib.format.read_magic(stream)
    read_header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
    shape, _, dtype = read_header(stream)
    if len(shape) != 2 or dtype.kind not in "iuf":
        raise ValueError(f"the array must be a table of real numbers, not {dtype} of shape {shape}")
    check_size(min(shape))
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError(f"the file is too short for an array of shape {shape}")
    return np.load(io.BytesIO(data), allow_pickle=False).astype(float)


def array_rows(array: NDArray[np.float64]) -> Iterator[Row]:
    return _numbered((row.tolist() for row in array), "row")


def frame_rows(frame: Any) -> Iterator[Row]:
    """The index and the column labels count only where they are not just 0, 1, 2, ..."""
    has_index, has_header = (list(axis) != list(range(len(axis))) for axis in frame.axes)
    if frame.shape[0] == frame.shape[1] and set(frame.index) == set(frame.columns):
        has_index = has_header = has_index or has_header
    cells = frame.astype(object).where(frame.notna(), None)
    is_named = has_index and (frame.index.dtype.kind not in "iu" or set(frame.index) == set(frame))
    rows = cells.itertuples(index=is_named, name=None)
    header = list(frame.columns)
    if is_named:
        header.insert(0, "" if set(frame.index) == set(frame) else "name")
    return _numbered(rows, "row", header if has_header else None)


def json_rows(text: str) -> Iterator[Row]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    header, rows = _json_table(document)
    return _numbered(rows, "entry", header)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, content in pairs:
        if key in mapping:
            raise ValueError(f"the name {quoted(key)} is repeated")
        mapping[key] = content
    return mapping


def _json_table(document: Any) -> tuple[list[Any], list[list[Any]]]:
    """A header, which may be empty, and rows."""
    if isinstance(document, list) and all(isinstance(entry, list) for entry in document):
        return [], document
    if isinstance(document, list) and all(isinstance(entry, dict) for entry in document):
        header = list(dict.fromkeys(key for entry in document for key in entry))
        return header, [[entry.get(key) for key in header] for entry in document]
    if isinstance(document, dict) and document:
        return _json_object(document)
    raise ValueError("the JSON must hold rows of numbers, or an object for each city or edge")


def _json_object(document: dict[str, Any]) -> tuple[list[Any], list[list[Any]]]:
    lists = {heading(key): entry for key, entry in document.items() if isinstance(entry, list)}
    tables = {k: entry for k, entry in lists.items() if entry and isinstance(entry[0], list | dict)}
    names = next((lists[k] for k in _NAME_KEYS if k in lists and k not in tables), None)
    matrices = [key for key in _MATRIX_KEYS if key in tables]
    if len(matrices or tables) > 1:
        raise ValueError(f"the JSON holds several tables ({', '.join(tables)}); keep one")
    if tables:
        key = (matrices or list(tables))[0]
        header, rows = _json_table(tables[key])
        if not header and key in ("coordinates", "points") and len(rows[0]) == 2:
            header = ["x", "y"]
        if names is None:
            return header, rows
        if len(names) != len(rows):
            raise ValueError(f"there are {len(names)} names for {len(rows)} rows")
        header = ["", *names] if matrices else header and ["name", *header]
        return header, [[name, *row] for name, row in zip(names, rows, strict=True)]
    if all(isinstance(entry, dict) for entry in document.values()):
        header, rows = _json_table(list(document.values()))
        corner = "" if set(header) <= set(document) else "name"
        return [corner, *header], [[name, *row] for name, row in zip(document, rows, strict=True)]
    if {"x", "lat", "latitude", "from"} & set(lists):
        columns = {key: entry for key, entry in document.items() if isinstance(entry, list)}
        if len({len(column) for column in columns.values()}) > 1:
            raise ValueError("the lists of the JSON differ in length")
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
    if len(lists) == len(document):
        return [], [[name, *entry] for name, entry in document.items()]
    return _json_table(None)
