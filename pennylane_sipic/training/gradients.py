"""The gradient of the cost with respect to rotations of W.

An *estimator* measures X at a batch of matrices W, and returns it with a *pullback*. The pullback
maps the slope ∂C/∂X to a matrix G. Up to a constant factor, entry (a, b) of G − Gᵀ is the
derivative of the cost for a rotation of the rows a and b of W.

A *mixer* is an orthogonal matrix that combines disjoint pairs of rows, as 50:50 beam splitters do.
Measuring X behind a mixer reveals the relative signs in those rows, which W² alone hides.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .inverse import Matrices

Measure = Callable[[Matrices], NDArray[Any]]  # sets a device to each W, and returns its X
Pullback = Callable[[Matrices], Matrices]
GradientEstimator = Callable[[Measure, Matrices], tuple[NDArray[Any], Pullback]]

_BEAM_SPLITTER = np.array([[1, 1], [1, -1]]) / 2**0.5


def by_chain_rule(measure: Measure, matrices: Matrices) -> tuple[NDArray[Any], Pullback]:
    """Measure one X. On an ideal chip X = W², so ∂C/∂W = 2 W ∂C/∂X, entry by entry."""

    def pullback(slope: Matrices) -> Matrices:
        return (slope * matrices) @ np.ascontiguousarray(matrices.mT)

    return measure(matrices), pullback


@cache
def pairings(cities: int) -> tuple[Matrices, NDArray[np.intp]]:
    """Return the mixers that combine every pair of rows once, and where each pair is found.

    Mixer 0 is the identity, and the others are the rounds of a round-robin tournament. The second
    array has a column for each pair of rows a < b, which holds the number of its mixer, a and b.
    """
    if cities == 1:
        rounds = 0
    elif cities % 2 == 0:
        rounds = cities - 1
    else:
        rounds = cities  # one row sits out in each round
    mixers = np.tile(np.eye(cities, dtype=np.float32), (1 + rounds, 1, 1))
    pairs = []
    for turn in range(rounds):
        for a in range(rounds):
            # The row that would meet itself meets the extra row, if there is one.
            b = rounds if a == turn else (2 * turn - a) % rounds
            if a < b and b < cities:
                mixers[1 + turn][np.ix_([a, b], [a, b])] = _BEAM_SPLITTER
                pairs.append((1 + turn, a, b))
    return mixers, np.array(pairs, dtype=np.intp).reshape(-1, 3).T


def mixer_count(cities: int) -> int:
    """Return the number of mixers, with the identity. An estimate of W takes one X for each."""
    mixers, _ = pairings(cities)
    return len(mixers)
