"""How the cost changes when W turns.

An estimator measures X at a batch of matrices W. With it comes a pullback: a function from the
slope ∂C/∂X to a matrix whose antisymmetric part is the gradient for each rotation of two rows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .inverse import Matrices

Measure = Callable[[Matrices], NDArray[Any]]
Pullback = Callable[[Matrices], Matrices]
GradientEstimator = Callable[[Measure, Matrices], tuple[NDArray[Any], Pullback]]


def by_chain_rule(measure: Measure, matrices: Matrices) -> tuple[NDArray[Any], Pullback]:
    """One X. On an ideal chip X = W² entry by entry, so ∂C/∂W = 2 W ∂C/∂X."""
    return measure(matrices), lambda slope: (slope * matrices) @ np.ascontiguousarray(matrices.mT)


@cache
def pairings(cities: int) -> tuple[Matrices, NDArray[np.intp]]:
    """The identity and a round-robin of mixers; and for each pair its mixer and two rows."""
    rounds = cities - 1 + cities % 2 if cities > 1 else 0
    mixers = np.tile(np.eye(cities, dtype=np.float32), (1 + rounds, 1, 1))
    pairs = []
    for turn in range(rounds):
        for a in range(rounds):
            b = (2 * turn - a) % rounds if a != turn else rounds
            if a < b < cities:
                mixers[1 + turn][np.ix_([a, b], [a, b])] = np.array([[1, 1], [1, -1]]) / 2**0.5
                pairs.append((1 + turn, a, b))
    return mixers, np.array(pairs, dtype=np.intp).reshape(-1, 3).T
