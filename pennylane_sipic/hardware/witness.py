"""What counts certify about the state of the pair."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv, ndtr

from .._checks import without_negatives
from .._errors import InputError
from .._registers import from_bit_strings, register_sizes
from ..photonics.tensors import value

_PSEUDOCOUNT = 0.5
_THREE_SIGMA = ndtr(-3)


def certified_dimension(probs: ArrayLike) -> float:
    """The dimension witness 1 / Σ_bb' (Σ_a √(p(a,b) p(a,b')))² of one setting; N on the ideal chip.

    It follows Sikora, Varvitsiotis and Wei (arXiv:1507.00213). With one setting it bounds the
    dimension from below, and does not prove entanglement; ``certify_entanglement`` does. Too few
    counts overstate it, and give a warning.

    Args:
        probs: ``qml.probs()`` or counts, of shape (2**wires,), or a matrix such as X.

    >>> sipic.certified_dimension(np.eye(4).ravel() / 4)
    4.0
    """
    given = from_bit_strings(probs) if isinstance(probs, Mapping) else value(probs)
    joint = np.asarray(given, dtype=float)
    if joint.ndim == 1 and joint.size.bit_count() == 1:
        joint = joint.reshape(register_sizes(joint.size.bit_length() - 1))
    if joint.ndim != 2:
        raise InputError(f"probs must have 2**wires entries or be a matrix, not {joint.shape}")
    joint = without_negatives(joint, "probs")
    if not joint.any():
        raise InputError("probs must not be all zero")
    dimension = _witness(joint)
    are_counts = not np.isclose(joint.sum(), [1, *joint.shape], rtol=1e-3).any()
    if are_counts and (smoothed := _witness(joint + _PSEUDOCOUNT)) < 0.9 * dimension:
        warnings.warn(
            f"{joint.sum():.0f} counts are too few to certify a dimension of {dimension:.1f}: "
            f"entries that are empty by chance raise it, and it may be as low as {smoothed:.1f}",
            RuntimeWarning,
            stacklevel=2,
        )
    return dimension


class Share(NamedTuple):
    """Of the pairs at equal outputs, and how much less it may be at three standard deviations."""

    value: float
    margin: float


def equal_outputs(counts: NDArray[np.number], efficiencies: NDArray[np.float64]) -> Share:
    """The margin is Clopper and Pearson's, which holds for any number of counts."""
    corrected = counts / efficiencies
    if not corrected.trace():
        return Share(0.0, 0.0)
    value = corrected.trace() / corrected.sum()
    trials = corrected.sum() ** 2 / np.sum(
        corrected / efficiencies
    )  # fewer, if they weigh unequally
    least = betaincinv(value * trials, (1 - value) * trials + 1, _THREE_SIGMA)
    return Share(float(value), float(value - least))


def excess_correlation(
    counts: NDArray[np.number], efficiencies: NDArray[np.float64]
) -> tuple[float, float]:
    """How far the idler's output predicts the signal's, and its standard deviation if it does not.

    It is the chance that two pairs with the same idler output have the same signal output, less
    the 1/N of unbiased bases. Separable light gains just that much in the witness.
    """
    chance, corrected = 1 / len(counts), counts / efficiencies
    with_itself = np.sum(corrected / efficiencies)
    same_idler = np.square(corrected.sum(axis=1)).sum() - with_itself
    same_both = np.square(corrected).sum() - with_itself
    idlers = counts.sum(axis=1, dtype=float)
    couples = idlers @ (idlers - 1) / 2
    if not couples:
        return 0.0, 1.0
    return float(same_both / same_idler - chance), math.sqrt(chance * (1 - chance) / couples)


def _witness(joint: NDArray[np.float64]) -> float:
    roots = np.sqrt(joint / joint.sum())
    return float(1 / np.square(roots.T @ roots).sum())
