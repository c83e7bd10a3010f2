"""The ways in which a table might be laid out. Only reading all of it can rule one out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..._errors import InputError
from ..cells.table import HEAD, Row, Table, are_ids, holds_data, leading
from ..reading import MATRICES, Choices
from ..text import LineError, counted, quoted
from .outlines import Layout, Outline, labels_rows, outlines
from .pairs import HALVES
from .titled import titled_lists, under_each_header
from .titles import (
    are_usual_titles,
    by_choice,
    cannot_be_cities,
    has_numbers_as_titles,
    is_as_pandas_numbers,
    numbered_places,
    places_of,
)
from .untitled import are_degrees, is_mostly_text, sizes_in, untitled_lists

_MOST_LABELS = 3  # The columns of names and codes that may stand before a matrix.
_POLE = 90


def layouts(table: Table, choices: Choices) -> list[Layout]:
    """List the layouts with the likeliest first, since its fault is reported if none fits."""
    found = []
    for layout in _by_titles_or_shape(table.rows, choices):
        columns = layout.columns
        found += _in_both_orders(layout, choices) if columns.assumes_order else [layout]
        is_open = table.implies_titles and not (choices.kind or choices.columns)
        if is_open and layout.outline.explicit and are_degrees(layout.outline.head, columns.values):
            degrees = columns.swapped()._replace(kind="latlon", assumes_order=True)
            found += _in_both_orders(Layout(layout.outline, degrees, usual=False), choices)
    return found


def _in_both_orders(layout: Layout, choices: Choices) -> list[Layout]:
    """Only a value beyond the poles rules out an order of latitude and longitude."""
    swapped = replace(layout, columns=layout.columns.swapped())
    beyond, beyond_if_swapped = (
        sum(size > _POLE for size in sizes_in(layout.outline.head, k))
        for k in layout.columns.values
    )
    if beyond_if_swapped:
        return [layout] if choices.kind or layout.usual or not beyond else []
    if beyond > 1:  # A single one may be a slip.
        return [swapped]
    return [layout, replace(swapped, usual=False)]


def _by_titles_or_shape(rows: Sequence[Row], choices: Choices) -> list[Layout]:
    """The user's columns come before a header's titles, and those before the table's shape."""
    if choices.columns:
        return list(_chosen(rows, choices.columns, choices))
    if titled := titled_lists(rows, choices, loosely=False):
        return _with_matrices(titled, choices.kind)
    has_numbers = any(map(holds_data, rows[:HEAD]))  # Angles and pairs do not count.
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
        cells = counted(len(rows[-1].cells), "cell")
        cause = f"{needs}, and this row has {cells}; pick them with --columns"
        raise LineError(rows[-1].place, cause)
    return shaped


def _with_matrices(lists: list[Layout], kind: str | None) -> list[Layout]:
    """Known titles may be the names of cities, such as X and Y, if a square stands under them."""
    outline = lists[0].outline
    assert outline.header
    is_square = abs(len(outline.header.cells) - len(outline.body)) <= 1 and len(outline.body) > 2
    titles = outline.header.cells[-len(outline.body) :]
    if kind or not is_square or (len(titles) == 3 and cannot_be_cities(titles)):
        return lists
    matrices = [replace(layout, needs_diagonal=True) for layout in _matrices(outline)]
    if are_usual_titles(titles) or cannot_be_cities(titles):
        return lists + [replace(layout, usual=False) for layout in matrices]
    # Under such a diagonal, a faulty entry must be reported, and not turn the matrix into a list.
    zeros = [[k for k, cell in enumerate(row.cells) if cell == "0"] for row in outline.head]
    return matrices if zeros == [[k] for k in range(len(zeros))] else lists + matrices


def _chosen(rows: Sequence[Row], chosen: list[str], choices: Choices) -> Iterator[Layout]:
    numbered = numbered_places(chosen)
    headed = list(under_each_header(rows)) if choices.header is not False else []
    if set(HALVES) <= set(chosen):
        headed += [layout.outline for layout in titled_lists(rows, choices, loosely=True)]
    for outline in headed:
        assert outline.header
        if numbered and not (outline.start == 1 and has_numbers_as_titles(outline.header)):
            continue
        if places := places_of(chosen, outline.header):
            columns = by_choice(places, outline.header, choices.kind)
            yield Layout(outline, columns)
            if columns.has_x_as_latitude(outline.header):
                yield Layout(outline, columns.swapped(), usual=False)
            return
    if not numbered:
        raise InputError(f"no header has the columns {', '.join(map(quoted, chosen))}")
    for outline in outlines(rows, choices.header):
        if fit := _for_a_list(outline):
            yield Layout(fit, by_choice(numbered, fit.header, choices.kind))


def _for_a_list(outline: Outline) -> Outline | None:
    """Allow a list a header of numbers only as pandas writes it: 0, 1, ... after an empty cell."""
    if not outline.guessed:
        return outline
    assert outline.header
    if not is_as_pandas_numbers(outline.header):
        return None
    return outline if outline.header.indent else replace(outline, usual=False)


def _by_shape(outline: Outline, kind: str | None) -> list[Layout]:
    matrices = list(_matrices(outline)) if kind in (None, *MATRICES) else []
    lists = []
    may_be_a_list = kind not in MATRICES if kind else not _is_named(outline)
    if may_be_a_list and (fit := _for_a_list(outline)):
        lists = [Layout(fit, columns, usual=usual) for columns, usual in untitled_lists(fit, kind)]
    is_square = len(outline.head[0].cells) - len(outline.body) in (0, 1)
    return matrices + lists if is_square else lists + matrices


def _is_named(outline: Outline) -> bool:
    """Whether the rows are named as the columns are, as only a matrix has it."""
    if not outline.header or (outline.has_placeholders and is_mostly_text(outline.head, 1)):
        return False
    is_only_numbered = outline.has_placeholders and len(outline.body) >= len(outline.header.cells)
    return labels_rows(outline.header, outline.head) and not is_only_numbered


def _matrices(outline: Outline) -> Iterator[Layout]:
    """A matrix whose rows start with their columns of text, and one with ids after those."""
    header = outline.header
    head = outline.head
    texts = leading(is_mostly_text(head, k) for k in range(_MOST_LABELS if len(head) > 2 else 1))
    width = max(len(row.cells) for row in head)
    has_corner = header and not header.cells[0] and len(header.cells) == width
    if header and (has_corner or labels_rows(header, head)):
        yield Layout(outline, labels=max(1, texts), needs_diagonal=outline.guessed)
        return
    yield Layout(outline, labels=texts, needs_diagonal=outline.guessed)
    if len(head) > 2 and are_ids([row.at(texts) for row in head]):
        yield Layout(outline, labels=texts + 1, needs_diagonal=True)
