"""From the device's probabilities or counts to the correlation matrix X and its error bars."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox
from numpy.typing import ArrayLike, NDArray

from .._adjoint import with_adjoints
from .._checks import has_value, whole_number, without_negatives
from .._errors import InputError
from .._registers import from_bit_strings, qubits_for, register_sizes

_NEARLY_EMPTY = 0.2  # the sum of a row or a column of X, which should be 1
_BY_CHANCE = 1e-3  # if few counts leave one so empty more often than this, there is no warning
_MOST_SHOTS_TO_TRY = 20  # in the smallest entry; with more, chance leaves no line empty


def correlation_matrix(probs: Any, cities: int) -> Any:
    """X: the N×N block of the coincidence matrix, scaled to sum to N. Differentiable.

    Args:
        probs: ``qml.probs()`` of both registers, of shape (2**wires,) or (batch, 2**wires); or
            counts, also as a square matrix or as ``qml.counts()`` gives them. Those that are
            negative, less accidentals, count as 0.
        cities: N.

    Returns:
        Shape (N, N) or (batch, N, N). X[i, j] is the weight of going from city i to city j.

    Warns:
        RuntimeWarning: a row or a column is nearly empty, so the probabilities cannot be an X.

    >>> sipic.correlation_matrix([0, 0.5, 0.5, 0], 2)
    array([[0., 1.],
           [1., 0.]])
    """
    matrix = _coincidence_matrix(probs, cities)
    if type(matrix) is np.ndarray and matrix.min(initial=0) < 0:
        matrix = without_negatives(matrix, "probs")
    X = (_block_with_adjoint if isbox(matrix) else _scaled_block)(matrix, int(cities))
    if has_value(X):
        _warn_of_empty_lines(getval(X), getval(matrix))
    return X


def correlation_error(counts: ArrayLike, cities: int) -> NDArray[np.float64]:
    """The standard deviation of each entry of ``correlation_matrix(counts, cities)``.

    The counts are Poisson. An entry with none gets the error of one count. Of counts less
    accidentals this is a lower bound, since the accidentals' own noise is no longer seen.

    >>> sipic.correlation_error([0, 50, 50, 0], 2).round(2)
    array([[0.02, 0.1 ],
           [0.1 , 0.02]])
    """
    numbers = np.asarray(_as_array(counts), dtype=float)
    block = coincidence_block(without_negatives(numbers, "counts"), cities)
    if (block % 1).any() and (block.sum(axis=(-2, -1)) < cities + 1).any():
        raise InputError("error bars need the counts themselves, as `coincidences` returns them")
    if not block.any(axis=(-2, -1)).all():
        raise InputError(f"no coincidence falls within the first {cities} waveguides")
    return block_error(block)


def block_error(
    counts: NDArray[Any], efficiencies: Any = 1.0, accidentals: Any = 0.0
) -> NDArray[np.float64]:
    """The same from (..., N, N) counts, for the X of (counts − accidentals) / efficiencies."""
    corrected, variances = (
        np.maximum(counts - accidentals, 0) / efficiencies,
        counts / efficiencies**2,
    )
    total = np.maximum(corrected.sum(axis=(-2, -1), keepdims=True), 1)
    shares, others = corrected / total, variances.sum(axis=(-2, -1), keepdims=True) - variances
    spread = (1 - shares) ** 2 * variances + shares**2 * others
    return counts.shape[-1] * np.sqrt(np.maximum(spread, 1 / efficiencies**2)) / total


def normalised(counts: NDArray[Any]) -> NDArray[np.float64]:
    """(..., N, N) counts scaled to sum to N, as the paper does."""
    totals = counts.sum(axis=(-2, -1), keepdims=True)
    return counts * (counts.shape[-1] / np.where(totals > 0, totals, 1))


def coincidence_block(counts: NDArray[Any], cities: int) -> NDArray[Any]:
    """The N×N block as it is, unscaled."""
    return _coincidence_matrix(counts, cities)[..., :cities, :cities]


def _coincidence_matrix(probs: Any, cities: int) -> Any:
    whole_number("cities", cities, 1)
    probs = _as_array(probs)
    *batch, outcomes = probs.shape or (0,)
    wires = outcomes.bit_length() - 1
    are_probs = outcomes == 2**wires and cities <= register_sizes(wires)[0]
    if not are_probs and batch[-1:] == [outcomes] and cities <= outcomes:
        return probs
    if outcomes != 2**wires:
        raise InputError(
            f"probs must end in an axis of 2**wires entries or be square, not {probs.shape}"
        )
    rows, columns = register_sizes(wires)
    if cities > rows:
        raise InputError(
            f"{cities} cities need {qubits_for(cities)} wires, but these are the probabilities "
            f"of {wires}"
        )
    return probs.reshape((*batch, rows, columns))


def _as_array(probs: Any) -> Any:
    if isinstance(probs, Mapping):
        return from_bit_strings(probs)
    if isinstance(probs, list | tuple) or (type(probs) is np.ndarray and probs.dtype == object):
        is_nested = len(probs) and isinstance(probs[0], Mapping)  # the counts of a batch
        return qml.math.stack([*map(_as_array, probs)] if is_nested else probs)
    return probs.to_numpy() if hasattr(probs, "to_numpy") else probs


def _warn_of_empty_lines(X: Any, matrix: Any) -> None:
    rows, columns = X.sum(axis=-1) < _NEARLY_EMPTY, X.sum(axis=-2) < _NEARLY_EMPTY
    if not (rows.any() or columns.any()):
        return
    cities = X.shape[-1]
    rows, columns, matrix = map(np.asarray, qml.math.unwrap([rows, columns, matrix]))
    member = tuple(np.argwhere((rows | columns).any(axis=-1))[0])
    counts_of_a_line = _counts_behind(matrix[member][:cities, :cities]) / cities
    # Chernoff's bound on a Poisson count that far below its mean, for any of the 2N lines.
    exponent = 1 - _NEARLY_EMPTY + _NEARLY_EMPTY * math.log(_NEARLY_EMPTY)
    if 2 * cities * math.exp(-exponent * counts_of_a_line) > _BY_CHANCE:
        return
    kind, lines = ("column", columns) if columns[member].any() else ("row", rows)
    warnings.warn(
        f"these probabilities cannot be an X of {cities} cities, whose rows and columns each sum "
        f"to 1: {kind} {lines[member].argmax()} is nearly empty. Check that the ansatz is for "
        f"{cities} cities, and that qml.probs reads exactly its wires",
        RuntimeWarning,
        stacklevel=3,
    )


def _counts_behind(block: NDArray[Any]) -> float:
    """Probabilities from few shots are all multiples of one shot's, unless all are the same."""
    total, smallest = float(block.sum()), float(block[block > 0].min())
    if block.dtype.kind in "iu" or total > len(block) + 1:
        return total
    if smallest <= 0.75 * block.max():
        for shots_of_the_smallest in range(1, _MOST_SHOTS_TO_TRY + 1):
            shots = block * (shots_of_the_smallest / smallest)
            if np.abs(shots - shots.round()).max() < 1e-3:
                return float(shots.sum())
    return math.inf


def _scaled_block(matrix: Any, cities: int) -> Any:
    block = matrix[..., :cities, :cities]
    total = block.sum(axis=(-2, -1))
    if has_value(total) and not (total > 0).all():
        raise InputError(f"no coincidence falls within the first {cities} waveguides")
    return block * (cities / total)[..., None, None]


def _block_adjoint(cotangent: Any, X: Any, matrix: Any, cities: int) -> Any:
    gradient = (np.empty if X.shape == matrix.shape else np.zeros)(matrix.shape)
    block = gradient[..., :cities, :cities]
    mean = np.einsum("...ij,...ij", cotangent.real, X) / cities
    np.subtract(cotangent.real, mean[..., None, None], out=block)
    block *= cities / matrix[..., :cities, :cities].sum((-2, -1), keepdims=True)
    return gradient


_block_with_adjoint = with_adjoints(_scaled_block, [_block_adjoint])


def as_correlation(X: Any, cities: int) -> Any:
    """X as a tensor of floats, if its last two axes fit the problem."""
    X = qml.math.stack(X) if isinstance(X, list | tuple) else X
    if tuple(X.shape[-2:]) != (cities, cities):
        raise InputError(
            f"X must have shape ({cities}, {cities}), not {tuple(X.shape)}; "
            "correlation_matrix(probs, cities) makes it"
        )
    return X * 1.0


def like(array: NDArray[np.float64], tensor: Any) -> Any:
    """A constant that can be combined with ``tensor``; only PyTorch needs it converted."""
    return tensor.new_tensor(array) if qml.math.get_interface(tensor) == "torch" else array
