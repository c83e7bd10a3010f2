"""Which column of a list holds what: by its title, or by the user's choice."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..._errors import InputError
from ..cells.table import Row, counts_up, heading, holds_data
from ..text import LineError, option, quoted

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
_ROLE_OF = {title: role for role, titles in _TITLES.items() for title in titles.split(", ")}
# In order of preference.
NAME_TITLES = (
    {"name", "city name"},
    {"city", "town", "place", "stop"},
    {"label", "location", "site", "node", "point"},
    {"id"},
)
ID_WORDS = {"id", "index", "no", "nr", "number", "node", "name", "unnamed"}
QUANTITIES = {"load", "demand", "weight", "population", "time", "year", "altitude", "elevation"}
_NO_CITIES = {"latitude", "longitude", "easting", "northing"}.union(
    ID_WORDS, QUANTITIES, *NAME_TITLES, _TITLES["distance"].split(", ")
)
_FILLERS = {"deg", "degrees", "dd", "coord", "coordinate", "pos", "position", "in", "m", "km"}
# Where a title's words meet without a space: pickupLat, Xpos, lat2.
_JOINTS = re.compile(r"(?<=[a-z])(?=[A-Z\d])|(?i:(?<=\b[xyz])(?=pos|coor)|(?<=pos)(?=[xyz]\b))")
MOST_TITLES = 200  # A name or a pair of coordinates is not looked for beyond this column.
ROLES = {
    "edges": ("from", "to", "distance"),
    "latlon": ("latitude", "longitude"),
    "coordinates": ("x", "y", "z"),
}
_USAGE = "--columns takes FROM,TO,DISTANCE or [NAME,]X,Y or [NAME,]LAT,LON or NAME,X,Y,Z"


class Columns(NamedTuple):
    """What the columns of a list hold.

    Attributes:
        kind: A key of ``ROLES``, or "matrix".
        values: The column of each of that kind's roles, counted from 0.
        name: The column of the names, if it is known.
        assumes_order: Whether only custom says which is the latitude and which the longitude.
    """

    kind: str
    values: list[int]
    name: int | None = None
    assumes_order: bool = False

    def swapped(self) -> Columns:
        return self._replace(values=self.values[::-1])

    def has_x_as_latitude(self, header: Row) -> bool:
        """Such a choice may be a slip, because on a map x is the longitude."""
        return self.kind == "latlon" and [heading(header.at(k)) for k in self.values] == ["x", "y"]

    def as_option(self, header: Row | None) -> str:
        """Name the columns by their titles if every shell can take those, and else by number."""
        places: list[int | None] = [*self.values]
        if self.name is not None or (self.kind == "coordinates" and len(places) == 3):
            places.insert(0, self.name)
        chosen = ["" if k is None else str(k + 1) for k in places]
        if header and not self.has_x_as_latitude(header):
            titles = [header.at(k) for k in places if k is not None]
            are_plain = all(re.fullmatch(r"\w[\w .()-]*", title, re.ASCII) for title in titles)
            are_clear = has_numbers_as_titles(header) or not any(map(str.isdecimal, titles))
            if are_plain and are_clear:
                chosen = ["" if k is None else header.at(k) for k in places]
        return option("columns", ",".join(chosen))


def roles_in(header: Row, *, loosely: bool = False) -> dict[str, list[int]]:
    """The columns whose titles name each role. Loosely, one word of a title is enough."""
    found: dict[str, list[int]] = {}
    for k, cell in enumerate(header.cells):
        spellings = words_of(cell) if loosely else _spellings(cell)
        for role in {_ROLE_OF[spelling] for spelling in spellings if spelling in _ROLE_OF}:
            found.setdefault(role, []).append(k)
    return found


def by_title(header: Row, kind: str | None, *, loosely: bool = False) -> Iterator[Columns]:
    """The lists that this row may be the header of."""
    found = defaultdict(list, roles_in(header, loosely=loosely))
    if found["from"] and found["to"] and not found["distance"] and len(header.cells) == 3:
        found["distance"] = sorted({0, 1, 2} - {*found["from"], *found["to"]})
    assumes_order = kind == "latlon" and not (found["latitude"] and found["longitude"])
    if assumes_order:  # On a map, x is the longitude.
        found["latitude"] = found["y"]
        found["longitude"] = found["x"]
    for candidate, roles in ROLES.items():
        needed = [role for role in roles if role != "z" or found["z"]]
        if kind not in (None, candidate) or not all(found[role] for role in needed):
            continue
        values = [found[role][0] for role in needed]
        if len(set(values)) < len(values):  # One title names two roles, as "lat, lon" does.
            continue
        for role in needed:
            if len(found[role]) > 1:
                titles = " and ".join(quoted(header.cells[k]) for k in found[role][:3])
                raise LineError(header.place, f"{titles} could each be the {role}; use --columns")
        yield Columns(candidate, values, assumes_order=assumes_order)


def cannot_be_cities(titles: Iterable[str]) -> bool:
    """Whether one of the titles is a word such as id or demand, which is no city's name."""
    return not _NO_CITIES.isdisjoint(map(heading, titles))


def are_usual_titles(titles: Iterable[str]) -> bool:
    """Whether all are known titles in lower case. Cities are seldom called just x, y and z."""
    return all(title in _ROLE_OF for title in titles)


def places_of(chosen: list[str], header: Row) -> list[int | None] | None:
    """The columns that have the chosen titles, if all are there. An empty title gives None."""
    titles = [cell.casefold() for cell in header.cells]
    if not all(title.casefold() in titles for title in chosen if title):
        return None
    return [titles.index(title.casefold()) if title else None for title in chosen]


def numbered_places(chosen: list[str]) -> list[int | None] | None:
    """The chosen columns, if all are given by their numbers from 1."""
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
    are_different = len(set(filled)) == len(filled)
    if len(filled) < 2 or len(places) > 4 or None in places[1:] or not are_different:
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
    except LineError:  # Two titles fit one role, so the user's order settles it.
        return None


def _spellings(cell: str) -> set[str]:
    """A title with its filler words, and without them."""
    title = heading(cell)
    return {title, " ".join(word for word in title.split() if word not in _FILLERS)}


def words_of(cell: str) -> list[str]:
    return heading(_JOINTS.sub(" ", cell[:200])).split()
