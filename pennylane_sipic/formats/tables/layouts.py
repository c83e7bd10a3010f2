"""The ways in which a table might be laid out. Only reading all of it can rule one out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..reading import MATRICES, Choices
from ..text import quoted
from .numbers import is_number
from .outlines import NUMBERED_TITLES, Outline, first_data_row, labels_rows, outlines
from .pairs import with_pairs_parted
from .table import HEAD, Row, counts_up, heading, holds_data, is_text, is_whole, leading
from .titles import (
    MOST_COLUMNS,
    Columns,
    by_choice,
    by_title,
    has_numbers_as_titles,
    is_as_pandas_numbers,
    numbered_places,
    places_of,
)
from .untitled import is_mostly_text, untitled_lists

_MOST_LABELS = 3


@dataclass(frozen=True)
class Layout:
    """A list with these columns, or else a matrix whose rows start with so many labels.

    Attributes:
        usual: whether files of this shape mean this by custom. Any other layout is never taken
            unasked; it is only named, in a warning or a refusal.
        needs_diagonal: numbers are taken as labels, which a plain diagonal must bear out.
    """

    outline: Outline
    columns: Columns | None = None
    labels: int = 0
    usual: bool = True
    needs_diagonal: bool = False

    @property
    def kind(self) -> str:
        return self.columns.kind if self.columns else "matrix"


def layouts(rows: Sequence[Row], choices: Choices) -> list[Layout]:
    """The likeliest first: if none fits, its fault is the one to report."""
    if choices.columns:
        return list(_chosen(rows, choices.columns, choices))
    if titled := _titled(rows, choices, loosely=False):
        return titled
    if not any(map(holds_data, rows[:HEAD])) and (titled := _titled(rows, choices, loosely=True)):
        return titled  # angles, or both coordinates in one cell
    shaped = [
        layout
        for outline in outlines(rows, choices.header)
        for layout in _by_shape(outline, choices.kind)
    ]
    if shaped and shaped[0].outline.explicit:
        return shaped
    if loosely_titled := _titled(rows, choices, loosely=True):
        # Cities such as Da Lat and Long Beach may head a matrix.
        matrices = [replace(s, needs_diagonal=True) for s in shaped if not s.columns]
        return [*loosely_titled, *matrices]
    return shaped


def _headers(rows: Sequence[Row]) -> Iterator[Outline]:
    """Each row that may be the header of a list."""
    head = list(rows[:HEAD])
    for k, row in enumerate(head[: first_data_row(head) + NUMBERED_TITLES + 1]):
        if len(row.cells) <= MOST_COLUMNS and not labels_rows(row, head[k + 1 :]):
            yield _past_row_names(Outline(rows, k + 1, row, explicit=True))


def _past_row_names(outline: Outline) -> Outline:
    """R numbers the rows, and gives that column no cell in the header."""
    header, head = outline.header, outline.head
    assert header
    is_one_short = len(head) > 1 and all(len(row.cells) == len(header.cells) + 1 for row in head)
    if not is_one_short or not counts_up([row.cells[0] for row in head], [1]):
        return outline
    if is_text(head[0].cells[-1]) and not is_text(head[0].cells[1]) and not _ends_on_names(header):
        return outline  # the surplus cell is a remark
    return replace(outline, header=Row(header.place, ["", *header.cells]))


def _ends_on_names(header: Row) -> bool:
    return not any(max(c.values) == len(header.cells) - 1 for c in by_title(header, None))


def _titled(rows: Sequence[Row], choices: Choices, *, loosely: bool) -> list[Layout]:
    if choices.kind in MATRICES or choices.header is False:
        return []
    for outline in _headers(rows):
        if found := list((_loosely_titled if loosely else _plainly_titled)(outline, choices.kind)):
            return found
    return []


def _plainly_titled(outline: Outline, kind: str | None) -> Iterator[Layout]:
    assert outline.header
    widths = [len(row.cells) for row in outline.head]
    for columns in by_title(outline.header, kind):
        if not widths or max(widths) > min(columns.values) + 1:  # or it is a sentence above them
            yield Layout(outline, columns)


def _loosely_titled(outline: Outline, kind: str | None) -> Iterator[Layout]:
    assert outline.header
    cells, widths = outline.header.cells, [len(row.cells) for row in outline.head]
    if any(map(is_number, cells)) or not widths or not 2 * max(widths) > len(cells) >= max(widths):
        return
    if parted := with_pairs_parted(outline, kind):
        yield from _plainly_titled(parted, kind)
    elif holds_data(outline.head[0]) or len(cells) == widths[0]:
        for columns in by_title(outline.header, kind, loosely=True):
            yield Layout(replace(outline, explicit=False), columns)


def _chosen(rows: Sequence[Row], chosen: list[str], choices: Choices) -> Iterator[Layout]:
    numbered = numbered_places(chosen)
    for outline in _headers(rows) if choices.header is not False else ():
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
        raise ValueError(f"no header has the columns {', '.join(map(quoted, chosen))}")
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
    is_named = outline.explicit or (outline.header and labels_rows(outline.header, outline.head))
    if (
        outline.header
        and outline.has_placeholders
        and len(outline.body) >= len(outline.header.cells)
    ):
        is_named = False  # the rows are numbered as the columns are, and there are more of them
    if kind not in MATRICES and (kind or not is_named) and (fit := _for_a_list(outline)):
        lists = [Layout(fit, columns, usual=usual) for columns, usual in untitled_lists(fit, kind)]
    is_square = len(outline.body) <= len(outline.head[0].cells) <= len(outline.body) + 1
    return matrices + lists if is_square else lists + matrices


def _matrices(outline: Outline) -> Iterator[Layout]:
    header, head = outline.header, outline.head
    texts = leading(is_mostly_text(head, k) for k in range(_MOST_LABELS if len(head) > 2 else 1))
    width = max(len(row.cells) for row in head)
    has_corner = header and not header.cells[0] and len(header.cells) == width
    if header and (has_corner or labels_rows(header, head)):
        yield Layout(outline, labels=max(1, texts), needs_diagonal=outline.guessed)
        return
    yield Layout(outline, labels=texts, needs_diagonal=outline.guessed)
    cells = [row.at(texts) for row in head]
    are_ids = len(set(cells)) == len(cells) and all(is_whole(c) or is_text(c) for c in cells)
    if are_ids and len(head) > 2:
        yield Layout(outline, labels=texts + 1, needs_diagonal=True)
