"""Both coordinates in one cell, such as "47.21, 8.14" or "POINT (8.14 47.21)"."""

from __future__ import annotations

import re
from dataclasses import replace

from ..cells.numbers import is_number
from ..cells.table import LazyRows, Row, holds_data
from .outlines import Outline
from .titles import words_of

_NUMBER = r"([-+−]?\d+(?:\.\d+)?(?:° ?[NSEW])?)"
_PAIR = re.compile(rf"(POINT ?)?[(\[]?{_NUMBER}(?: ?[,;] ?| ){_NUMBER}[)\]]?", re.IGNORECASE)
_PLACE_WORDS = {
    "coordinates", "coordinate", "coords", "location", "position", "point", "gps", "geometry",
    "geom", "wkt", "latlon", "latlng", "latlong", "lonlat", "lnglat", "xy", "x", "lat", "latitude",
}  # fmt: skip


def with_pairs_parted(outline: Outline, kind: str | None) -> Outline | None:
    """The same table with two more columns, titled as the pairs are meant; None if it has none."""
    header = outline.header
    assert header
    columns = [
        k
        for k, title in enumerate(header.cells[:200])
        if (_PLACE_WORDS & set(words_of(title)) or not holds_data(outline.head[0]))
        and 2 * sum(bool(_pair(row.at(k))) for row in outline.head) > len(outline.head)
    ]
    is_unparted = len(header.cells) == 1 and re.search(r"[,;\s]", header.cells[0])
    if len(columns) != 1 or is_unparted or kind not in (None, "coordinates", "latlon"):
        return None
    (k,) = columns
    pairs = [pair for row in outline.head if (pair := _pair(row.at(k)))]
    parted = Row(
        header.place,
        [*header.cells[:k], *_titles(header.cells[k], pairs, kind), *header.cells[k + 1 :]],
    )

    def part(row: Row) -> Row:
        if row == header:
            return parted
        pair = _pair(row.at(k))
        halves = [pair[2], pair[3]] if pair else [row.at(k), ""]
        return Row(row.place, [*row.cells[:k], *halves, *row.cells[k + 1 :]])

    return replace(outline, rows=LazyRows(part, outline.rows), header=parted)


def _pair(cell: str) -> re.Match[str] | None:
    return None if is_number(cell) else _PAIR.fullmatch(cell)


def _titles(title: str, pairs: list[re.Match[str]], kind: str | None) -> list[str]:
    """Fractions that fit are degrees: latitude first as on a map's page, but not in WKT."""
    words = "".join(words_of(title))
    is_longitude_first = bool(pairs[0][1] or re.search(r"l(on|ng).*lat", words))
    halves = [half.lstrip("+-−") for pair in pairs for half in pair.groups()[1:]]
    fit = all(float(half.partition("°")[0]) <= 180 for half in halves)
    are_degrees = "lat" in words or (
        "xy" not in words and fit and not all(map(str.isdecimal, halves))
    )
    if kind == "coordinates" or not (kind or are_degrees):
        return ["x", "y"]
    return ["longitude", "latitude"] if is_longitude_first else ["latitude", "longitude"]
