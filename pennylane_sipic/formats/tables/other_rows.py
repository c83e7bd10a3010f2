"""Titles and remarks: no reading may get rid of data by calling it one of these."""

from __future__ import annotations

from ..cells.numbers import is_number
from ..cells.table import WIDEST_LOOK, Row, Table
from ..reading import Choices, Reading
from ..text import LineError, Place, place_name, place_number, quoted
from .outlines import Layout, Outline

_ASKEW = "the header has more words than the rows have cells, so its titles may be out of place"
_REMARK_SIGNS = ("#", "//", "%")


def check_titles(table: Table, layout: Layout) -> None:
    """Rule out a layout that calls most rows titles, as happens under a wrong separator."""
    outline = layout.outline
    if outline.explicit:
        return
    if outline.header and _may_be_askew(table, layout):
        skip = f"--skip {place_number(outline.header.place)}"
        raise LineError(outline.header.place, f"{_ASKEW}; say {skip}, and --columns by number")
    figured = [row for row in outline.titles if _share_of_digits(row) and not _is_a_count(row)]
    if len(outline.body) == 1 and outline.titles:
        raise LineError(outline.head[0].place, "this row does not fit those above it")
    if len(figured) > max(2, len(outline.body) - 1):
        raise LineError(figured[0].place, "this is neither a title nor like the rows below")


def account_for_other_rows(
    reading: Reading, table: Table, layout: Layout, choices: Choices
) -> None:
    """List the rows that are left out, and warn of those that look like data."""
    outline = layout.outline
    if _may_be_askew(table, layout):
        reading.doubts.append(f"{_ASKEW}; --skip can leave it out, for --columns by number")
    counts = {str(reading.problem.cities), str(len(outline.body))}
    sizes = [row for row in outline.titles if set(row.cells) <= counts]
    sizes += [outline.size] if outline.size else []
    titles = [row for row in outline.titles if row not in sizes]
    roles = {row.place: "a remark" for row in table.remarks}
    roles |= {row.place: "a title" for row in titles}
    roles |= {row.place: "the size" for row in sizes}
    places = sorted(roles, key=place_number)
    reading.left_out[:0] = [f"{place_name(place)} ({roles[place]})" for place in places]
    reading.left_out += [f"line {k} (--skip)" for k in sorted(choices.skip or ()) if k]

    doubted = [row.place for row in titles if _may_be_data(row, outline)]
    doubted += [row.place for row in table.remarks if _is_like_the_rows(row, outline, 2)]
    doubted = [place for place in doubted if place_number(place) not in (choices.skip or ())]
    if doubted and not choices.keeps_every_row:
        hint = choices.skipping(map(place_number, [*doubted, *(row.place for row in sizes)]))
        reading.doubts += [
            f"{place_name(place)} is left out as {roles[place]}, though it looks like data; "
            f"{hint} says that this is right"
            for place in sorted(doubted, key=place_number)
        ]


def doubtful_row(place: Place, name: str, suspicion: str) -> str:
    return (
        f"{place_name(place)}: {quoted(name)} is taken as a city, but may be {suspicion}; "
        f"--skip {place_number(place)} leaves it out, and --skip 0 keeps it"
    )


def commented_rows(commented: list[Row], rows: int) -> list[str]:
    """Doubt each row of data that starts like a remark, unless all the rows do."""
    if len(commented) == rows:
        return []
    return [doubtful_row(row.place, row.cells[0], "a remark") for row in commented]


def is_commented(row: Row) -> bool:
    return row.cells[0].startswith(_REMARK_SIGNS)


def _may_be_askew(table: Table, layout: Layout) -> bool:
    """Between spaces, a title of two words moves those that follow it."""
    header = layout.outline.header
    head = layout.outline.head
    if not (table.parts_words and header and head and min(layout.columns.values, default=0) > 1):
        return False
    return len(header.cells) > max(len(row.cells) for row in head)


def _may_be_data(title: Row, outline: Outline) -> bool:
    """A slip in the first row of data can make it look like a title."""
    is_like_them = _is_like_the_rows(title, outline, 2 if outline.header else 1)
    return is_like_them or (not outline.explicit and _share_of_digits(title) > 0.5)


def _is_like_the_rows(row: Row, outline: Outline, numbers: int) -> bool:
    has_numbers = sum(map(is_number, row.cells[1:WIDEST_LOOK])) >= numbers
    return has_numbers and len(row.cells) == len(outline.head[0].cells)


def _is_a_count(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0].isdecimal()


def _share_of_digits(row: Row) -> float:
    text = "".join(row.cells[:WIDEST_LOOK])[:200]
    return sum(map(str.isdecimal, text)) / max(1, sum(map(str.isalnum, text)))
