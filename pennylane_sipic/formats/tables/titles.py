"""Which column of a list holds what: by its title, or by the user's choice."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from ..._errors import InputError
from ..cells.table import Row, counts_up, heading, holds_data
from ..text import LineError, quoted

_TITLES = {
    "latitude": "lat, latitude, breite, breitengrad, latitudine, latitud",
    "longitude": "lon, lng, long, longitude, länge, längengrad, longitudine, longitud",
    "x": "x, easting",
    "y": "y, northing",
    "z": "z",
    "from": "from, source, origin, input, start, departure, city1, city 1, node1, u",
    "to": "to, target, destination, dest, end, arrival, city2, city 2, node2, v",
    "distance": "distance, dist, cost, weight, length, km, miles, time, duration, minutes",
}
_FILLERS = {"deg", "degrees", "dd", "coord", "coordinate", "pos", "position", "in", "m", "km"}
# Where a title's words meet without a space: pickupLat, Xpos, lat2.
_JOINTS = re.compile(r"(?<=[a-z])(?=[A-Z\d])|(?i:(?<=\b[xyz])(?=pos|coor)|(?<=pos)(?=[xyz]\b))")
ROLES = {
    "edges": ("from", "to", "distance"),
    "latlon": ("latitude", "longitude"),
    "coordinates": ("x", "y", "z"),
}
_USAGE = "--columns takes FROM,TO,DISTANCE or [NAME,]X,Y or [NAME,]LAT,LON or NAME,X,Y,Z"


class Columns(NamedTuple):
    """The kind of a list, the columns of its roles in their order, and that of the names."""

    kind: str
    values: list[int]
    name: int | None = None

    def as_option(self, header: Row | None) -> str:
        places: list[int | None] = [*self.values]
        if self.name is not None or (self.kind == "coordinates" and len(places) == 3):
            places.insert(0, self.name)
        titles = [header.at(k) if header and k is not None else "" for k in places]
        is_numbered = any(map(str.isdecimal, titles)) and not (
            header and has_numbers_as_titles(header)
        )
        if is_numbered or not all(titles[places[0] is None :]) or "," in "".join(titles):
            titles = ["" if k is None else str(k + 1) for k in places]
        return f"--columns {shlex.quote(','.join(titles))}"


def by_title(header: Row, kind: str | None, *, loosely: bool = False) -> Iterator[Columns]:
    """The lists that this row may be the header of. Loosely, one word of a title is enough."""
    words = [set(words_of(c)) if loosely else _spellings(c) for c in header.cells]
    found = {
        role: [k for k, title in enumerate(words) if title & set(known.split(", "))]
        for role, known in _TITLES.items()
    }
    if found["from"] and found["to"] and not found["distance"] and len(header.cells) == 3:
        found["distance"] = sorted({0, 1, 2} - {*found["from"], *found["to"]})
    if kind == "latlon" and not (found["latitude"] and found["longitude"]):
        found["latitude"], found["longitude"] = found["y"], found["x"]  # as on a map
    for candidate, roles in ROLES.items():
        needed = [role for role in roles if role != "z" or found["z"]]
        if kind not in (None, candidate) or not all(found[role] for role in needed):
            continue
        values = [found[role][0] for role in needed]
        if len(set(values)) < len(values):  # such as "lat, lon" in one cell
            continue
        for role in needed:
            if len(found[role]) > 1:
                titles = " and ".join(quoted(header.cells[k]) for k in found[role][:3])
                raise LineError(header.place, f"{titles} could each be the {role}; use --columns")
        yield Columns(candidate, values)


def places_of(chosen: list[str], header: Row) -> list[int | None] | None:
    """Where the header has the chosen titles, if it does. An empty one says: no names."""
    titles = [cell.casefold() for cell in header.cells]
    if not all(title.casefold() in titles for title in chosen if title):
        return None
    return [titles.index(title.casefold()) if title else None for title in chosen]


def numbered_places(chosen: list[str]) -> list[int | None] | None:
    """Columns may also be chosen by their numbers, from 1."""
    if not all(re.fullmatch(r"([1-9]\d{0,5})?", title) for title in chosen):
        return None
    return [int(title) - 1 if title else None for title in chosen]


def is_as_pandas_numbers(header: Row) -> bool:
    return counts_up(header.cells[header.indent :], [0])


def has_numbers_as_titles(header: Row) -> bool:
    """Whether a number in ``--columns`` is first looked for in this row."""
    return is_as_pandas_numbers(header) or not holds_data(header)


def by_choice(places: list[int | None], header: Row | None, kind: str | None) -> Columns:
    """The chosen columns. Their titles give the roles where they can, and else their order does."""
    filled = [k for k in places if k is not None]
    if not 2 <= len(places) <= 4 or None in places[1:] or len(set(filled)) < max(2, len(filled)):
        raise InputError(_USAGE)
    titles = Row(header.place, [header.at(k) for k in filled]) if header else Row(0, [])
    titled = next(by_title(titles, None), None) or _loosely_titled(titles)
    if titled and kind in (None, titled.kind) and titled.kind != "edges":
        values = [filled[k] for k in titled.values]
        if len(rest := [k for k in filled if k not in values]) <= 1:
            return Columns(titled.kind, values, rest[0] if rest else None)
    if kind is None and not titled and len(places) == 3:
        raise InputError(
            "say what these three columns are with --kind edges, latlon or coordinates"
        )
    kind = kind or (titled.kind if titled else "coordinates")
    is_named = kind != "edges" and len(places) > 2
    name = places[0] if is_named else None
    values = filled if name is None else filled[1:]
    if len(values) not in {"edges": (3,), "latlon": (2,), "coordinates": (2, 3)}[kind]:
        raise InputError(_USAGE)
    return Columns(kind, values, name)


def _loosely_titled(titles: Row) -> Columns | None:
    try:
        return next(by_title(titles, None, loosely=True), None)
    except LineError:  # the user's order settles it
        return None


def _spellings(cell: str) -> set[str]:
    """A title with its filler words, and without them."""
    title = heading(cell)
    return {title, " ".join(word for word in title.split() if word not in _FILLERS)}


def words_of(cell: str) -> list[str]:
    return heading(_JOINTS.sub(" ", cell[:200])).split()
