"""Both coordinates in one cell, such as "47.21, 8.14" or "POINT (8.14 47.21)"."""

from __future__ import annotations

import re
from dataclasses import replace

from ..cells.numbers import is_number
from ..cells.table import LazyRows, Row, holds_data
from .outlines import Layout, Outline
from .titles import MOST_TITLES, Columns, words_of

PLACE_WORDS = {
    "coordinates", "coordinate", "coords", "location", "position", "point", "gps", "geometry",
    "geom", "wkt", "latlon", "latlng", "latlong", "lonlat", "lnglat", "xy", "x", "lat", "latitude",
}  # fmt: skip
HALVES = ("first", "second")  # The titles of a pair's halves, for --columns.
_NUMBER = r"([-+−]?\d+(?:\.\d+)?(?:° ?[NSEW])?)"
_PAIR = re.compile(rf"(POINT ?)?[(\[]?{_NUMBER}(?: ?[,;] ?| ){_NUMBER}[)\]]?", re.IGNORECASE)
LONGITUDE_FIRST = re.compile(r"l(?:on|ng).*lat", re.IGNORECASE)


def as_pair(cell: str) -> re.Match[str] | None:
    """The groups are the word POINT, if it is there, and the two halves."""
    return None if is_number(cell) else _PAIR.fullmatch(cell)


def layout_of_pairs(outline: Outline, kind: str | None) -> Layout | None:
    """The list in which each half of the pairs is a column, if one column holds pairs."""
    header = outline.header
    assert header
    columns = [
        k
        for k, title in enumerate(header.cells[:MOST_TITLES])
        if (PLACE_WORDS & set(words_of(title)) or not holds_data(outline.head[0]))
        and 2 * sum(bool(as_pair(row.at(k))) for row in outline.head) > len(outline.head)
    ]
    is_unparted = len(header.cells) == 1 and re.search(r"[,;\s]", header.cells[0])
    if len(columns) != 1 or is_unparted or kind not in (None, "coordinates", "latlon"):
        return None
    (k,) = columns

    def parted(row: Row) -> Row:
        pair = as_pair(row.at(k))
        halves = (pair[2], pair[3]) if pair else (row.at(k), "")
        halves = HALVES if row == header else halves
        return Row(row.place, [*row.cells[:k], *halves, *row.cells[k + 1 :]])

    pairs = [pair for row in outline.head if (pair := as_pair(row.at(k)))]
    outline = replace(outline, rows=LazyRows(parted, outline.rows), header=parted(header))
    return Layout(replace(outline, explicit=False), _columns(k, header.cells[k], pairs, kind))


def _columns(k: int, title: str, pairs: list[re.Match[str]], kind: str | None) -> Columns:
    """Fractions up to 180 are degrees. Only the title or the word POINT can tell their order."""
    words = "".join(words_of(title))
    halves = [half.lstrip("+-−") for pair in pairs for half in pair.groups()[1:]]
    are_small = all(float(half.partition("°")[0]) <= 180 for half in halves)
    are_fractions = not all(map(str.isdecimal, halves))
    are_degrees = "lat" in words or ("xy" not in words and are_small and are_fractions)
    if kind == "coordinates" or not (kind or are_degrees):
        return Columns("coordinates", [k, k + 1])
    if pairs[0][1] or LONGITUDE_FIRST.search(words):
        return Columns("latlon", [k + 1, k])
    return Columns("latlon", [k, k + 1], assumes_order="lat" not in words)
