"""Witnesses: numbers, computed from counts, that certify a property of the pair's state."""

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

_PSEUDOCOUNT = 0.5  # is added to each entry, to see whether the empty ones decide the result
_LEAST_KEPT = 0.9  # of the dimension, once that has been done; less gives a warning
_THREE_SIGMA = ndtr(-3)  # the chance of falling three standard deviations below the mean


def certified_dimension(probs: ArrayLike) -> float:
    r"""Compute a lower bound on the dimension of the two photons' state, from one setting.

    The bound is the dimension witness of Sikora, Varvitsiotis and Wei (arXiv:1507.00213),

    .. math::

        d = \Biggl[\sum_{b, b'} \Bigl(\sum_a \sqrt{p(a, b)\, p(a, b')}\Bigr)^2\Biggr]^{-1},

    where :math:`p(a, b)` is the probability that the idler photon leaves by output :math:`a` and
    the signal photon by output :math:`b`. An ideal chip of N modes that is set to a tour gives
    :math:`d = N`. One setting does not prove entanglement; :func:`certify_entanglement` does.

    Parameters
    ----------
    probs : array_like of shape (2**wires,) or (N, M), or dict
        The result of ``qml.probs()``, :func:`coincidences` or ``qml.counts()``, or a matrix such
        as X. It need not be normalised.

    Returns
    -------
    float
        The bound :math:`d`, which is at least 1.

    Raises
    ------
    ValueError
        If ``probs`` has another shape, is all zero, is not finite, or is too far negative to be
        counts less accidentals.

    Warns
    -----
    RuntimeWarning
        If there are so few counts that entries which are empty by chance overstate the bound.

    Examples
    --------
    >>> sipic.certified_dimension(np.eye(4) / 4)
    4.0
    """
    given = from_bit_strings(probs) if isinstance(probs, Mapping) else value(probs)
    joint = np.asarray(given, dtype=float)
    is_power_of_two = joint.size.bit_count() == 1
    if joint.ndim == 1 and is_power_of_two:
        joint = joint.reshape(register_sizes(joint.size.bit_length() - 1))
    if joint.ndim != 2:
        raise InputError(f"probs must have 2**wires entries or be a matrix, not {joint.shape}")
    joint = without_negatives(joint, "probs")
    if not joint.any():
        raise InputError("probs must not be all zero")
    dimension = _witness(joint)
    # Probabilities sum to 1, and an X to its number of rows or columns.
    are_counts = not np.isclose(joint.sum(), [1, *joint.shape], rtol=1e-3).any()
    if are_counts and (smoothed := _witness(joint + _PSEUDOCOUNT)) < _LEAST_KEPT * dimension:
        warnings.warn(
            f"{joint.sum():.0f} counts are too few to certify a dimension of {dimension:.1f}: "
            f"entries that are empty by chance raise it, and it may be as low as {smoothed:.1f}",
            RuntimeWarning,
            stacklevel=2,
        )
    return dimension


class Share(NamedTuple):
    """A measured share, and how much lower it may truly be, at three standard deviations."""

    value: float
    margin: float


def equal_outputs(counts: NDArray[np.number], efficiencies: NDArray[np.float64]) -> Share:
    """Measure the share of the pairs whose two photons leave by outputs of the same number.

    The margin is Clopper and Pearson's, which holds for any number of counts.
    """
    corrected = counts / efficiencies
    if not corrected.trace():
        return Share(0.0, 0.0)
    share = corrected.trace() / corrected.sum()
    # Counts of unequal weights are worth fewer trials than their number.
    trials = corrected.sum() ** 2 / np.sum(corrected / efficiencies)
    least = betaincinv(share * trials, (1 - share) * trials + 1, _THREE_SIGMA)
    return Share(float(share), float(share - least))


def excess_correlation(
    counts: NDArray[np.number], efficiencies: NDArray[np.float64]
) -> tuple[float, float]:
    """Measure how well the idler's output predicts the signal's.

    The first result is the chance that two pairs with the same idler output also have the same
    signal output, less the 1/N that unbiased bases give. Separable light can gain just that much in
    the entanglement witness. The second result is its standard deviation for unrelated outputs.
    """
    chance = 1 / len(counts)
    corrected = counts / efficiencies
    with_itself = np.sum(corrected / efficiencies)  # the squares below also match a pair to itself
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
