"""An xlsx workbook's sheet as a table."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from .cells.numbers import as_cell
from .cells.table import Row, Table
from .foreign import foreign_archive
from .reading import Choices, Reading
from .tables.verdict import read_tables
from .text import quoted

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_RECALCULATE = "open the workbook in a spreadsheet program, and save it there"


def read_workbook(data: bytes, choices: Choices, most_bytes: int) -> Reading:
    choices.allow_only(
        "a workbook", "kind", "columns", "decimal", "sheet", "header", "skip", "transpose"
    )
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            has_formulas = _check_archive(data, most_bytes)
            title, rows = _chosen_sheet(data, choices.sheet, has_formulas)
            doubt = _formulas_without_values(data, title) if has_formulas and title else None
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"the workbook is damaged ({error})") from None
    try:
        reading = read_tables([Table(rows=rows)], choices)
    except InputError as error:
        raise InputError(f"{doubt} ({error})" if doubt else error) from None
    if doubt:
        reading.doubts.append(doubt)
    return reading


def _check_archive(data: bytes, most_bytes: int) -> bool:
    """Returns whether any sheet has a formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if refusal := foreign_archive(names):
            raise InputError(refusal)
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise InputError(
                f"unpacked, the workbook exceeds the limit of {most_bytes // 2**20} MiB"
            )
        return any(_FORMULA.search(archive.read(name)) for name in names if "sheets/" in name)


def _book(data: bytes, *, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _filled_rows(page: Any) -> Iterator[tuple[int, list[Any]]]:
    """Styled cells may stretch a row over thousands of empty columns."""
    page.reset_dimensions()  # some programs store wrong ones
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        if number > 2**20:
            raise InputError("the workbook is damaged (it has more rows than a sheet can)")
        if filled := len(row) - row.count(None):
            end = filled
            while (missing := filled - end + row[:end].count(None)) > 0:
                end = min(len(row), end + max(missing, end))
            yield number, list(row[:end])


def _chosen_sheet(
    data: bytes, sheet: str | None, has_formulas: bool
) -> tuple[str | None, list[Row]]:
    def rows_of(page: Any) -> Iterator[Row]:
        rows = (Row.of(f"row {k}", list(map(as_cell, row))) for k, row in _filled_rows(page))
        return (row for row in rows if row.cells)

    pages = _book(data, values=True).worksheets
    filled = {page.title: page for page in pages if next(rows_of(page), None)}
    titles = ", ".join(map(quoted, filled))
    if sheet is None and len(filled) > 1:
        raise InputError(f"the workbook has the sheets {titles}; choose one with --sheet")
    if sheet is not None and sheet not in filled:
        raise InputError(f"there is no sheet {sheet!r} with content; there are {titles}")
    if not filled:
        return (pages[0].title if pages and has_formulas else None), []
    title = sheet or next(iter(filled))
    return title, list(rows_of(filled[title]))


def _formulas_without_values(data: bytes, title: str) -> str | None:
    """A program that writes formulas does not work them out. It saves no value, or 0."""
    from openpyxl.utils import get_column_letter

    written, saved = (_book(data, values=values)[title] for values in (False, True))
    formulas = {
        number: [k for k, cell in enumerate(row) if _is_a_formula(cell)]
        for number, row in _filled_rows(written)
    }
    saved.reset_dimensions()
    cells = [
        (f"{get_column_letter(k + 1)}{number}", row[k])
        for number, row in enumerate(saved.iter_rows(), 1)
        for k in formulas.get(number, ())
    ]
    for name, cell in cells:
        if cell.value is None and cell.data_type != "str":  # that is a saved empty text
            return f"the formula in {name} has no saved value; {_RECALCULATE}"
    if len(cells) > 1 and all(cell.value == 0 for _, cell in cells):
        return f"every formula, from {cells[0][0]} on, has the saved value 0; {_RECALCULATE}"
    return None


def _is_a_formula(cell: object) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")
