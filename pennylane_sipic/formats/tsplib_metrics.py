"""TSPLIB's distance functions, each rounded as the format prescribes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Metric = Callable[[Array, Array], Array]  # one point and all points -> a row of distances

_PI = 3.141592  # the published optima depend on this value
_EARTH_RADIUS = 6378.388


def _nearest(values: Array) -> Array:
    return np.floor(values + 0.5)  # np.round would send halves to the even neighbour


def _squared(point: Array, points: Array) -> Array:
    return ((points - point) ** 2).sum(axis=1)


def _euclidean(point: Array, points: Array) -> Array:
    return _nearest(np.sqrt(_squared(point, points)))


def _ceiling(point: Array, points: Array) -> Array:
    return np.ceil(np.sqrt(_squared(point, points)))


def _pseudo_euclidean(point: Array, points: Array) -> Array:
    return np.ceil(np.sqrt(_squared(point, points) / 10))


def _manhattan(point: Array, points: Array) -> Array:
    return _nearest(np.abs(points - point).sum(axis=1))


def _maximum(point: Array, points: Array) -> Array:
    return _nearest(np.abs(points - point).max(axis=1))


def radians(degrees_and_minutes: Array) -> Array:
    degrees = np.trunc(degrees_and_minutes)
    return _PI * (degrees + 5 * (degrees_and_minutes - degrees) / 3) / 180


def _geographical(point: Array, points: Array) -> Array:
    (latitude, longitude), (latitudes, longitudes) = radians(point), radians(points).T
    east = np.cos(longitude - longitudes)
    cosine = (1 + east) * np.cos(latitude - latitudes) - (1 - east) * np.cos(latitude + latitudes)
    return np.floor(_EARTH_RADIUS * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


def _diffractometer(speeds: tuple[float, float, float], point: Array, points: Array) -> Array:
    turns = np.abs(points - point)
    turns[:, 0] = np.minimum(turns[:, 0], np.abs(turns[:, 0] - 360))
    return _nearest(100 * (turns / speeds).max(axis=1))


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
    "XRAY1": (3, partial(_diffractometer, (1.0, 1.0, 1.0))),
    "XRAY2": (3, partial(_diffractometer, (1.25, 1.5, 1.15))),
}
