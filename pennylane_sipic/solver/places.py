"""Small parts of the compiled kernels that work on a tour.

A tour is held as two arrays, each the inverse of the other: ``order[place]`` is the city at a
place, and ``places[city]`` is the place of a city.

A cut is given by a place, and falls after the city there. It frees two ends. Side 0 is that city,
which needs a new successor, and side 1 is the next city, which needs a new predecessor.
"""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.random import Generator

from .._jit import inner_kernel
from ..tsp.distances import Cities

# Counts of cuts start from these. With a literal 0 or 1, Numba would compile each kernel that takes
# the count a second time.
NO_CUT = cast(int, np.intp(0))
ONE_CUT = cast(int, np.intp(1))


@inner_kernel
def wrapped(place: int, order: Cities) -> int:
    """Bring a place that is less than one lap outside the tour back into it."""
    if place < 0:
        return place + len(order)
    if place >= len(order):
        return place - len(order)
    return place


@inner_kernel
def are_joined(one: int, other: int, order: Cities, symmetric: bool) -> bool:
    """Whether the problem is symmetric, and the two places are next to each other."""
    return symmetric and (abs(one - other) == 1 or abs(one - other) == len(order) - 1)


@inner_kernel
def is_among(place: int, cuts: Cities, count: int) -> bool:
    """Whether the place is one of the first ``count`` cuts."""
    found = False
    for k in range(count):
        found |= cuts[k] == place
    return found


@inner_kernel
def with_cut(cuts: Cities, count: int, place: int) -> int:
    """Append a cut to the first ``count`` if it is new and has room, and return the new count."""
    if count == len(cuts) or is_among(place, cuts, count):
        return count
    cuts[count] = place
    return count + 1


@inner_kernel
def sort(numbers: Cities) -> None:
    """Sort a few numbers in place, by insertion."""
    for k in range(1, len(numbers)):
        while k and numbers[k - 1] > numbers[k]:
            numbers[k - 1], numbers[k] = numbers[k], numbers[k - 1]
            k -= 1


@inner_kernel
def random_below(bound: int, rng: Generator) -> int:
    return int(rng.random() * bound)
