"""The ways in which a table might be laid out. Only reading all of it can rule one out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..._errors import InputError
from ..cells.table import HEAD, Row, are_ids, heading, holds_data, leading
from ..reading import MATRICES, Choices
from ..text import LineError, quoted
from .outlines import Layout, Outline, labels_rows, outlines
from .titled import titled_lists, under_each_header
from .titles import (
    by_choice,
    has_numbers_as_titles,
    is_as_pandas_numbers,
    numbered_places,
    places_of,
)
from .untitled import is_mostly_text, untitled_lists

_MOST_LABELS = 3


def layouts(rows: Sequence[Row], choices: Choices) -> list[Layout]:
    """The likeliest first: if none fits, its fault is the one to report.

    The user's columns come before a header's titles, and those before the table's shape.
    """
    if choices.columns:
        return list(_chosen(rows, choices.columns, choices))
    if titled := titled_lists(rows, choices, loosely=False):
        return titled
    has_numbers = any(map(holds_data, rows[:HEAD]))  # angles, or a pair in one cell, are none
    if not has_numbers and (titled := titled_lists(rows, choices, loosely=True)):
        return titled
    found = outlines(rows, choices.header)
    shaped = [layout for outline in found for layout in _by_shape(outline, choices.kind)]
    if any(layout.outline.explicit for layout in shaped):
        return shaped
    if titled := titled_lists(rows, choices, loosely=True):
        # Cities such as Da Lat and Long Beach may head a matrix.
        return titled + [
            replace(one, needs_diagonal=True) for one in shaped if one.kind == "matrix"
        ]
    if not shaped:
        needs = "an edge has 3 cells" if choices.kind == "edges" else "a city has 2 coordinates"
        cause = f"{needs}, and this row has {len(rows[-1].cells)} cells; pick them with --columns"
        raise LineError(rows[-1].place, cause)
    return shaped


def _chosen(rows: Sequence[Row], chosen: list[str], choices: Choices) -> Iterator[Layout]:
    numbered = numbered_places(chosen)
    for outline in under_each_header(rows) if choices.header is not False else ():
        assert outline.header
        if numbered and not (outline.start == 1 and has_numbers_as_titles(outline.header)):
            continue
        if places := places_of(chosen, outline.header):
            columns = by_choice(places, outline.header, choices.kind)
            yield Layout(outline, columns)
            titles = [heading(outline.header.at(k)) for k in columns.values]
            if columns.kind == "latlon" and titles == ["x", "y"]:  # on a map, x is the longitude
                yield Layout(outline, columns._replace(values=columns.values[::-1]), usual=False)
            return
    if not numbered:
        raise InputError(f"no header has the columns {', '.join(map(quoted, chosen))}")
    for outline in outlines(rows, choices.header):
        if fit := _for_a_list(outline):
            yield Layout(fit, by_choice(numbered, fit.header, choices.kind))


def _for_a_list(outline: Outline) -> Outline | None:
    """Numbers head a list only as pandas writes them; without its corner, they may be data."""
    if not outline.guessed:
        return outline
    assert outline.header
    if not is_as_pandas_numbers(outline.header):
        return None
    return outline if outline.header.indent else replace(outline, usual=False)


def _by_shape(outline: Outline, kind: str | None) -> list[Layout]:
    matrices, lists = [], []
    if kind in (None, *MATRICES):
        matrices = list(_matrices(outline))
    if kind not in MATRICES and (kind or not _is_named(outline)) and (fit := _for_a_list(outline)):
        lists = [Layout(fit, columns, usual=usual) for columns, usual in untitled_lists(fit, kind)]
    is_square = len(outline.body) <= len(outline.head[0].cells) <= len(outline.body) + 1
    return matrices + lists if is_square else lists + matrices


def _is_named(outline: Outline) -> bool:
    """Whether the rows are named as the columns are, as only a matrix has it."""
    if not outline.header or (outline.has_placeholders and is_mostly_text(outline.head, 1)):
        return False
    is_only_numbered = outline.has_placeholders and len(outline.body) >= len(outline.header.cells)
    return labels_rows(outline.header, outline.head) and not is_only_numbered


def _matrices(outline: Outline) -> Iterator[Layout]:
    header, head = outline.header, outline.head
    texts = leading(is_mostly_text(head, k) for k in range(_MOST_LABELS if len(head) > 2 else 1))
    width = max(len(row.cells) for row in head)
    has_corner = header and not header.cells[0] and len(header.cells) == width
    if header and (has_corner or labels_rows(header, head)):
        yield Layout(outline, labels=max(1, texts), needs_diagonal=outline.guessed)
        return
    yield Layout(outline, labels=texts, needs_diagonal=outline.guessed)
    if len(head) > 2 and are_ids([row.at(texts) for row in head]):
        yield Layout(outline, labels=texts + 1, needs_diagonal=True)
