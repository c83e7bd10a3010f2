"""What a ``Problem`` holds, as the rest of the package sees it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .distances import Distances, Stored


class FixedEdges(NamedTuple):
    """Pairs of cities that every tour must join."""

    pairs: list[tuple[int, int]]
    directed: bool


@dataclass(frozen=True, eq=False)
class Instance:
    """The inside of a ``Problem``: ``instance_of`` takes it out, and ``problem_of`` wraps it.

    Attributes:
        distances: The costs, stored as a matrix or computed from coordinates when asked for.
        names: A different name for each city.
        origin: What the instance was made from, for ``Problem.description``.
        coordinates: Where the cities are, if that is known. They may serve only the map.
        latlon: Whether the coordinates are latitudes and longitudes, in degrees.
        fixed_edges: The edges that every tour must take, if there are any.
    """

    distances: Distances
    names: tuple[str, ...]
    origin: str = "distance matrix"
    coordinates: NDArray[np.float64] | None = None
    latlon: bool = False
    fixed_edges: FixedEdges | None = None


def city_names(names: Iterable[object] | None, cities: int) -> tuple[str, ...]:
    """Return a different text for each city: the given names, or else "1" to "N"."""
    texts = tuple(map(str, range(1, cities + 1) if names is None else names))
    if len(texts) != cities:
        raise InputError(f"{len(texts)} names were given for {cities} cities")
    name, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise InputError(f"the name {name!r} is given to {count} cities")
    return texts


def instance_from_matrix(matrix: NDArray[np.float64], names: Iterable[object] | None) -> Instance:
    """Check a square matrix of costs, and keep it without a copy. Its diagonal is set to zero."""
    np.fill_diagonal(matrix, 0.0)
    checked_names = city_names(names, len(matrix))
    _check_costs(matrix, checked_names)
    return Instance(Stored(matrix), checked_names)


def _check_costs(costs: NDArray[np.float64], names: tuple[str, ...]) -> None:
    largest = np.finfo(float).max / (2 * len(costs))
    if costs.min() >= 0 and costs.max() <= largest:
        return
    for is_wrong, cause in (
        (np.isnan(costs), "is not a number"),
        (costs < 0, "is negative"),
        (np.isfinite(costs) & (costs > largest), "is too large to add up"),
    ):
        if is_wrong.any():
            i, j = np.argwhere(is_wrong)[0]
            raise InputError(
                f"the distance from city {names[i]} to city {names[j]} ({costs[i, j]:g}) {cause}; "
                "inf forbids an edge"
            )
