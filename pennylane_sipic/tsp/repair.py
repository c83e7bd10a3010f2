"""The classical last resort: join subtours into one tour."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .problem import finite_costs
from .routes import cycles_of


def join_subtours(distances: NDArray[np.float64], successors: NDArray[np.intp]) -> list[int]:
    """Merge the smallest loop into another by the cheapest swap of two successors, repeatedly.

    The tour uses a forbidden edge if no swap avoids one.
    """
    costs = finite_costs(distances)
    successors = successors.copy()
    while len(cycles := cycles_of(successors)) > 1:
        inside = np.array(min(cycles, key=len))[:, None]
        outside = np.setdiff1d(np.arange(len(costs)), inside)
        added = costs[inside, successors[outside]] + costs[outside, successors[inside]]
        removed = costs[inside, successors[inside]] + costs[outside, successors[outside]]
        change = np.round(added - removed, 12)  # so that ties stay ties in any unit
        row, column = np.unravel_index(np.argmin(change), change.shape)
        pair = [inside[row, 0], outside[column]]
        successors[pair] = successors[pair[::-1]]
    return cycles[0]
