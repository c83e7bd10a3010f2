"""Telling a list from a matrix by its shape, when no title says which it is."""

from __future__ import annotations

from statistics import mode

from .columns import Columns
from .numbers import number
from .table import MATRICES, Row, city_name, is_text, leading_names
from .text import LineError, quoted


def untitled_list(
    header: Row | None, body: list[Row], whole: bool, kind: str | None
) -> Columns | None:
    """The columns of a list, or None for a matrix. ``whole`` says that no more rows follow."""
    if kind in MATRICES or (kind is None and header and labels_rows(header, body)):
        return None
    widths = [len(row.cells) for row in body]
    width, place = mode(widths), (header or body[0]).place
    worded = [2 * sum(is_text(row.at(k)) for row in body) > len(body) for k in range(min(width, 9))]
    texts = leading_names(worded)
    figures = width - texts
    if kind == "edges" or (kind is None and (texts, figures) == (2, 1)):
        if width != 3:
            raise LineError(place, f"an edge has 3 cells, not {width}; pick them with --columns")
        return Columns("edges", [0, 1, 2])
    if kind is None:
        square = whole and figures == len(body)
        ragged = 2 * widths.count(width) <= len(widths) or not all(all(row.cells) for row in body)
        if figures not in (2, 3) or ragged or (square and has_diagonal(body, texts)):
            return None
        if square or figures == 3 or header:
            titles = f" titled {', '.join(map(quoted, header.cells[texts:]))}" if header else ""
            raise LineError(
                place,
                f"rows of {figures} numbers{titles} can be read in several ways; "
                "choose with --kind coordinates, latlon, edges or matrix",
            )
    if figures == 3 and not texts and counts_up([row.cells[0] for row in body]):
        texts, figures = 1, 2
    if figures != 2 and (figures != 3 or kind == "latlon"):
        raise LineError(place, f"a city has 2 coordinates, not {figures}; pick them with --columns")
    return Columns(kind or "coordinates", list(range(texts, width)), 0 if texts else None)


def labels_rows(header: Row, body: list[Row]) -> bool:
    """Whether the header's titles come back as the first cells of the rows."""
    titles = {city_name(cell).casefold() for cell in header.cells} - {""}
    firsts = {city_name(row.cells[0]).casefold() for row in body}
    return len(firsts & titles) >= max(2, len(body) - 1)


def counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def has_diagonal(body: list[Row], labels: int) -> bool:
    """Whether the diagonal looks like one: all blank, zero, or one and the same filler."""
    entries = {number(row.at(labels + k).replace(",", ".")) or 0.0 for k, row in enumerate(body)}
    return len(set(map(str, entries))) == 1
