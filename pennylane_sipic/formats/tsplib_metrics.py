"""TSPLIB's distance functions, each rounded as the format prescribes."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..tsp.distances import Array, Metric
from ..tsp.geometry import EARTH_RADIUS_KM, great_circle, on_the_unit_sphere

_PI = 3.141592  # The published optima depend on this value.
_EARTH_RADIUS = 6378.388  # In km.


def _nearest(values: Array) -> Array:
    return np.floor(values + 0.5)  # np.round would send halves to the even neighbour.


def _squared(here: Array, there: Array) -> Array:
    return ((there - here) ** 2).sum(axis=0)


def _euclidean(here: Array, there: Array) -> Array:
    return _nearest(np.sqrt(_squared(here, there)))


def _ceiling(here: Array, there: Array) -> Array:
    return np.ceil(np.sqrt(_squared(here, there)))


def _pseudo_euclidean(here: Array, there: Array) -> Array:
    return np.ceil(np.sqrt(_squared(here, there) / 10))


def _manhattan(here: Array, there: Array) -> Array:
    return _nearest(np.abs(there - here).sum(axis=0))


def _maximum(here: Array, there: Array) -> Array:
    return _nearest(np.abs(there - here).max(axis=0))


def radians(degrees_and_minutes: Array) -> Array:
    """Convert TSPLIB's angles, in which 47.30 means 47 degrees and 30 minutes."""
    degrees = np.trunc(degrees_and_minutes)
    return _PI * (degrees + 5 * (degrees_and_minutes - degrees) / 3) / 180


def _geographical(here: Array, there: Array) -> Array:
    latitude, longitude = radians(here)
    latitudes, longitudes = radians(there)
    east = np.cos(longitude - longitudes)
    cosine = (1 + east) * np.cos(latitude - latitudes) - (1 - east) * np.cos(latitude + latitudes)
    return np.floor(_EARTH_RADIUS * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


def _in_metres(here: Array, there: Array) -> Array:
    """Concorde's GEOM, from decimal degrees."""
    ends = (
        np.moveaxis(on_the_unit_sphere(np.moveaxis(end, 0, -1)), -1, 0) for end in (here, there)
    )
    return np.floor(1000 * _EARTH_RADIUS * great_circle(*ends) / EARTH_RADIUS_KM + 1)


def _diffractometer(speeds: tuple[float, float, float], here: Array, there: Array) -> Array:
    turns = np.abs(there - here)
    turns[0] = np.minimum(turns[0], np.abs(turns[0] - 360))
    return _nearest(100 * (turns.T / speeds).T.max(axis=0))


# EDGE_WEIGHT_TYPE: (coordinates of a city, metric)
METRICS: dict[str, tuple[int, Metric]] = {
    "EUC_2D": (2, _euclidean),
    "EUC_3D": (3, _euclidean),
    "CEIL_2D": (2, _ceiling),
    "ATT": (2, _pseudo_euclidean),
    "MAN_2D": (2, _manhattan),
    "MAN_3D": (3, _manhattan),
    "MAX_2D": (2, _maximum),
    "MAX_3D": (3, _maximum),
    "GEO": (2, _geographical),
    "GEOM": (2, _in_metres),
    "XRAY1": (3, partial(_diffractometer, (1.0, 1.0, 1.0))),
    "XRAY2": (3, partial(_diffractometer, (1.25, 1.5, 1.15))),
}
