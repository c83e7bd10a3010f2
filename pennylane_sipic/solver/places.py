"""Parts of kernels that work on the places of a tour.

A cut at a place falls after the city there. It frees two ends: side 0 is that city, which needs a
new successor, and side 1 is the next city, which needs a new predecessor.
"""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.random import Generator

from .._jit import inner_kernel
from ..tsp.distances import Cities

# A kernel is compiled once more for an argument that starts as a literal, which these are not.
NO_CUT = cast(int, np.intp(0))
ONE_CUT = cast(int, np.intp(1))


@inner_kernel
def wrapped(place: int, order: Cities) -> int:
    return place + len(order) if place < 0 else place - len(order) if place >= len(order) else place


@inner_kernel
def are_joined(one: int, other: int, order: Cities, symmetric: bool) -> bool:
    """Whether two places share an edge that has no direction."""
    return symmetric and (abs(one - other) == 1 or abs(one - other) == len(order) - 1)


@inner_kernel
def is_among(place: int, cuts: Cities, count: int) -> bool:
    found = False
    for k in range(count):
        found |= cuts[k] == place
    return found


@inner_kernel
def with_cut(cuts: Cities, count: int, place: int) -> int:
    """Adds a cut to the first ``count``, if it is new and there is room. Returns their number."""
    if count == len(cuts) or is_among(place, cuts, count):
        return count
    cuts[count] = place
    return count + 1


@inner_kernel
def sort(numbers: Cities) -> None:
    for k in range(1, len(numbers)):
        while k and numbers[k - 1] > numbers[k]:
            numbers[k - 1], numbers[k] = numbers[k], numbers[k - 1]
            k -= 1


@inner_kernel
def below(bound: int, rng: Generator) -> int:
    return int(rng.random() * bound)
