"""Distances from coordinates."""

from __future__ import annotations

import numpy as np

from .distances import Array

EARTH_RADIUS_KM = 6371.0088  # the mean radius


def coordinate_fault(points: Array, latlon: bool) -> tuple[int, str] | None:
    """Return the index of the first impossible point and what is wrong with it, or None."""
    is_unusable = ~(np.abs(points) < 1e150).all(axis=1)
    if is_unusable.any():
        return int(is_unusable.argmax()), "a coordinate is not a number, or too large to square"
    if not latlon:
        return None
    latitudes, longitudes = points.T
    if (beyond_a_pole := np.abs(latitudes) > 90).any():
        k = int(beyond_a_pole.argmax())
        hint = "; are the columns swapped?" if (np.abs(longitudes) <= 90).all() else ""
        return k, f"the latitude {latitudes[k]:g} is outside -90 to 90{hint}"
    if (off_the_map := (longitudes < -180) | (longitudes > 360)).any():
        k = int(off_the_map.argmax())
        return k, f"the longitude {longitudes[k]:g} is outside -180 to 360"
    return None


def straight_line(here: Array, there: Array) -> Array:
    """Return Euclidean distances. The first axis runs over the coordinates."""
    return np.hypot.reduce(np.abs(there - here), axis=0)


def on_the_unit_sphere(degrees: Array) -> Array:
    """Turn (..., 2) latitudes and longitudes into (..., 3) points."""
    latitude, longitude = np.moveaxis(np.radians(degrees), -1, 0)
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1)


def great_circle(here: Array, there: Array) -> Array:
    """Return the km between points on the unit sphere, in a form that is precise at any range."""
    across = np.linalg.norm(there + here, axis=0)
    return 2 * EARTH_RADIUS_KM * np.arctan2(straight_line(here, there), across)
