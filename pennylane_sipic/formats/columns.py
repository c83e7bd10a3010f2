"""Which column of a list holds what, by its title."""

from __future__ import annotations

from typing import NamedTuple

from .table import Row, heading
from .text import LineError, quoted

# For each role, groups of titles in order of preference.
_TITLES = {
    "latitude": ["lat, latitude, breite, breitengrad, latitudine, latitud"],
    "longitude": ["lon, lng, long, longitude, länge, längengrad, longitudine, longitud"],
    "x": ["x, easting"],
    "y": ["y, northing"],
    "z": ["z"],
    "from": ["from, source, origin, start, departure, city1, city 1, node1, u"],
    "to": ["to, target, destination, dest, end, arrival, city2, city 2, node2, v"],
    "distance": ["distance, dist, cost, weight, length, km, miles, time, duration, minutes"],
    "name": [
        "name, city name",
        "city, town, place, stop",
        "label, location, site, node, point",
        "id",
    ],
}
_FILLERS = {"deg", "degrees", "dd", "coord", "coordinate", "pos", "position", "in", "m", "km"}
_NEEDS = {
    "edges": ("from", "to", "distance"),
    "latlon": ("latitude", "longitude"),
    "coordinates": ("x", "y"),
}


class Columns(NamedTuple):
    """The kind of a list, the columns that it needs in their order, and that of the names."""

    kind: str
    values: list[int]
    name: int | None = None


def columns_by_title(header: Row, kind: str | None) -> Columns | None:
    """None if the row is not the header of a list."""
    spellings = [_spellings(cell) for cell in header.cells[:200]]
    found = {role: _matches(spellings, role) for role in _TITLES}
    if found["from"] and found["to"] and not found["distance"] and len(header.cells) == 3:
        found["distance"] = sorted({0, 1, 2} - {*found["from"], *found["to"]})
    kinds = [k for k, roles in _NEEDS.items() if all(found[role] for role in roles)]
    if kind == "latlon" and kinds == ["coordinates"]:  # on a map, x is the longitude
        return Columns(kind, [found["y"][0], found["x"][0]], next(iter(found["name"]), None))
    kinds = [k for k in kinds if kind in (None, k)]
    if not kinds:
        return None
    if len(kinds) > 1:
        raise LineError(header.place, f"the columns fit {' and '.join(kinds)}; choose with --kind")
    roles = list(_NEEDS[kinds[0]])
    if kinds[0] == "coordinates" and found["z"]:
        roles.append("z")
    for role in roles:
        if len(found[role]) > 1:
            titles = " and ".join(quoted(header.cells[k]) for k in found[role])
            raise LineError(header.place, f"{titles} could each be the {role}; use --columns")
    return Columns(kinds[0], [found[role][0] for role in roles], next(iter(found["name"]), None))


def columns_by_choice(header: Row, chosen: list[str], kind: str | None) -> Columns | None:
    """From the user's titles: FROM,TO,DISTANCE or [NAME,]X,Y or [NAME,]LATITUDE,LONGITUDE."""
    titles = [cell.casefold() for cell in header.cells]
    if not all(title.casefold() in titles for title in chosen):
        return None
    places = [titles.index(title.casefold()) for title in chosen]
    if kind is None:
        guess = columns_by_title(Row(header.place, chosen), None)
        if guess is None and len(chosen) == 3:
            raise ValueError(
                "say what these three columns are with --kind edges, latlon or coordinates"
            )
        if guess is not None and guess.kind != "edges":
            rest = [place for k, place in enumerate(places) if k not in guess.values]
            return Columns(guess.kind, [places[k] for k in guess.values], next(iter(rest), None))
        kind = guess.kind if guess else "coordinates"
    if kind not in _NEEDS or len(chosen) not in ((3,) if kind == "edges" else (2, 3)):
        raise ValueError("--columns takes FROM,TO,DISTANCE or [NAME,]X,Y or [NAME,]LAT,LON")
    if kind == "edges" or len(chosen) == 2:
        return Columns(kind, places)
    return Columns(kind, places[1:], places[0])


def _spellings(cell: str) -> set[str]:
    """A title with its filler words, and without them."""
    title = heading(cell)
    return {title, " ".join(word for word in title.split() if word not in _FILLERS)}


def _matches(spellings: list[set[str]], role: str) -> list[int]:
    for group in _TITLES[role]:
        known = set(group.split(", "))
        if found := [k for k, title in enumerate(spellings) if title & known]:
            return found
    return []
