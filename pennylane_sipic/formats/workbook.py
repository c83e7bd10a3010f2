"""An xlsx workbook's sheet as a table."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain
from typing import Any

from .._errors import InputError
from .arrays import typed_table
from .cells.numbers import as_cell
from .foreign import refuse_foreign_archive
from .limits import check_bytes
from .reading import Choices, Reading
from .tables.verdict import read_tables
from .text import option

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_MOST_SHEET_ROWS = 2**20
_RECALCULATE = "open the workbook in a spreadsheet program, and save it there"


def read_workbook(data: bytes, choices: Choices) -> Reading:
    choices.allow_only(
        "a workbook", "kind", "columns", "decimal", "sheet", "header", "skip", "transpose"
    )
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it drops.
            archive = zipfile.ZipFile(io.BytesIO(data))
            refuse_foreign_archive(archive.namelist())
            check_bytes(
                sum(part.file_size for part in archive.infolist()), "unpacked, the workbook"
            )
            page = _chosen_sheet(data, choices.sheet)
            table = typed_table(_rows(page), "row", choices)
            sheets = [name for name in archive.namelist() if "sheets/" in name]
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
            doubt = _formulas_without_values(data, page.title) if has_formulas else None
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"the workbook is damaged ({error})") from None
    try:
        reading = read_tables([table], choices)
    except InputError as error:
        raise InputError(f"{doubt} ({error})" if doubt else error) from None
    if doubt:
        reading.doubts.append(doubt)
    return reading


def _book(data: bytes, *, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _rows(page: Any) -> Iterator[tuple[Any, ...]]:
    """Yield each row without the thousands of styled, empty cells that it may end on."""
    page.reset_dimensions()  # Some programs store wrong ones.
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        if number > _MOST_SHEET_ROWS:
            raise InputError("the workbook is damaged (it has more rows than a sheet can)")
        filled = len(row) - row.count(None)
        end = filled  # It grows until the row up to it has every value.
        while (missing := filled - end + row[:end].count(None)) > 0:
            end = min(len(row), end + max(missing, end))
        yield row[:end]


def _chosen_sheet(data: bytes, sheet: str | None) -> Any:
    pages = _book(data, values=True).worksheets
    filled = {
        page.title: page for page in pages if any(map(as_cell, chain.from_iterable(_rows(page))))
    }
    hints = " or ".join(option("sheet", title) for title in filled)
    if sheet is None and len(filled) > 1:
        raise InputError(f"the workbook has several sheets; choose {hints}")
    if sheet is not None and sheet not in filled:
        raise InputError(f"there is no sheet {sheet!r} with content; choose {hints or 'none'}")
    return filled[sheet or next(iter(filled))] if filled else pages[0]


def _formulas_without_values(data: bytes, title: str) -> str | None:
    """A program that writes formulas does not work them out. It saves no value, or 0."""
    from openpyxl.utils import get_column_letter

    written = _book(data, values=False)[title]
    saved = _book(data, values=True)[title]
    saved.reset_dimensions()
    rows = enumerate(zip(_rows(written), saved.iter_rows(), strict=False), 1)
    cells = [
        (f"{get_column_letter(k + 1)}{number}", saved_row[k])
        for number, (written_row, saved_row) in rows
        for k, cell in enumerate(written_row)
        if _is_a_formula(cell)
    ]
    for name, cell in cells:
        if cell.value is None and cell.data_type != "str":  # An empty text has that type.
            return f"the formula in {name} has no saved value; {_RECALCULATE}"
    if len(cells) > 1 and all(cell.value == 0 for _, cell in cells):
        return f"every formula, from {cells[0][0]} on, has the saved value 0; {_RECALCULATE}"
    return None


def _is_a_formula(cell: object) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")
