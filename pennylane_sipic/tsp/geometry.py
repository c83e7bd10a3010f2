"""Distances from coordinates."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

EARTH_RADIUS_KM = 6371.0088  # the mean radius


def coordinate_fault(points: Array, latlon: bool) -> tuple[int, str] | None:
    """The first point that cannot be, and why."""
    for k in np.flatnonzero(~(np.abs(points) < 1e150).all(axis=1))[:1]:
        return int(k), "a coordinate is not a number, or too large to square"
    if latlon:
        for k in np.flatnonzero(np.abs(points[:, 0]) > 90)[:1]:
            hint = "; are the columns swapped?" * bool((np.abs(points[:, 1]) <= 90).all())
            return int(k), f"the latitude {points[k, 0]:g} is outside -90 to 90{hint}"
        for k in np.flatnonzero((points[:, 1] < -180) | (points[:, 1] > 360))[:1]:
            return int(k), f"the longitude {points[k, 1]:g} is outside -180 to 360"
    return None


def straight_lines(points: Array) -> Array:
    return np.array([np.hypot.reduce(np.abs(points - point), axis=1) for point in points])


def great_circles(degrees: Array) -> Array:
    """In km, from latitudes and longitudes. This form is precise at any distance."""
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    points = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], 1)
    across = np.array([np.linalg.norm(points + point, axis=1) for point in points])
    return 2 * EARTH_RADIUS_KM * np.arctan2(straight_lines(points), across)
