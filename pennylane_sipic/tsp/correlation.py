"""From a device's probabilities or counts to the correlation matrix X and its error bars.

The *coincidence matrix* has a row for each waveguide of the departure photon, and a column for each
of the arrival photon. Its *block* is the first N rows and columns, which stand for the cities.
A *line* is a row or a column.
"""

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

_NEARLY_EMPTY = 0.2  # for the sum of a line of X, which should be 1
_FALSE_ALARMS = 1e-3  # there is no warning if few counts would empty a line more often than this
_MOST_SHOTS_TO_TRY = 20  # in the smallest entry; with more, chance leaves no line empty


def correlation_matrix(probs: Any, cities: int) -> Any:
    r"""Turn the probabilities or counts of a circuit into the correlation matrix X.

    .. math::

        X_{ij} = N \, \frac{P_{ij}}{\sum_{k,l=0}^{N-1} P_{kl}}

    Here :math:`P_{ij}` is the probability, or the count, of finding the departure photon in
    waveguide i and the arrival photon in waveguide j. Waveguides from N on are left out. The
    function is differentiable in each of PennyLane's interfaces.

    Parameters
    ----------
    probs : tensor_like of shape (2**wires,) or (batch, 2**wires), or dict
        What ``qml.probs()`` or ``qml.counts()`` gives for both registers. Counts may also come as
        a vector or a square matrix. If subtracting accidental coincidences has made a count
        negative, it is taken as 0.
    cities : int
        The number of cities, N.

    Returns
    -------
    tensor_like of shape (N, N) or (batch, N, N)
        X, whose entry (i, j) is the weight of going from city i to city j.

    Raises
    ------
    ValueError
        If ``probs`` has another shape or too few wires for N cities, if it is too negative to be
        counts, or if no coincidence falls within the first N waveguides.

    Warns
    -----
    RuntimeWarning
        If a row or a column is nearly empty. Those of a true X each sum to 1.

    Examples
    --------
    >>> sipic.correlation_matrix([0, 0.5, 0.5, 0], 2)
    array([[0., 1.],
           [1., 0.]])
    """
    matrix = _coincidence_matrix(probs, cities)
    if type(matrix) is np.ndarray and matrix.min(initial=0) < 0:
        matrix = without_negatives(matrix, "probs")
    # isbox says that Autograd is tracing the matrix, and then our own gradient is the faster one.
    scaled_block = _block_with_adjoint if isbox(matrix) else _scaled_block
    X = scaled_block(matrix, int(cities))
    if has_value(X):
        _warn_of_empty_lines(getval(X), getval(matrix))
    return X


def correlation_error(counts: ArrayLike, cities: int) -> NDArray[np.float64]:
    r"""Give the standard deviation of each entry of the X that some counts make.

    .. math::

        \sigma_{ij} = \frac{N}{n} \sqrt{\max\left(1,\ n_{ij} (1 - n_{ij} / n)\right)}

    Here :math:`n_{ij}` is the count for cities i and j, which has Poisson noise, and n is the sum
    of those counts. The maximum gives even an empty entry the error of one count. If accidental
    coincidences were subtracted from the counts, their noise is missed and the errors are too low.

    Parameters
    ----------
    counts : array_like of shape (2**wires,) or (batch, 2**wires), or dict
        The counts, in any form that :func:`correlation_matrix` takes.
    cities : int
        The number of cities, N.

    Returns
    -------
    ndarray of shape (N, N) or (batch, N, N)
        The error of each entry of ``correlation_matrix(counts, cities)``.

    Raises
    ------
    ValueError
        If ``counts`` holds probabilities, or if :func:`correlation_matrix` would refuse it.

    Examples
    --------
    >>> sipic.correlation_error([0, 50, 50, 0], 2).round(2)
    array([[0.02, 0.1 ],
           [0.1 , 0.02]])
    """
    numbers = np.asarray(_as_array(counts), dtype=float)
    block = coincidence_block(without_negatives(numbers, "counts"), cities)
    are_probabilities = (block % 1).any() and (block.sum(axis=(-2, -1)) < cities + 1).any()
    if are_probabilities:
        raise InputError("error bars need the counts themselves, as `coincidences` returns them")
    if not block.any(axis=(-2, -1)).all():
        raise InputError(f"no coincidence falls within the first {cities} waveguides")
    return block_error(block)


def block_error(
    counts: NDArray[Any], efficiencies: Any = 1.0, accidentals: Any = 0.0
) -> NDArray[np.float64]:
    """Return the errors of the X of (counts − accidentals) / efficiencies, each (..., N, N)."""
    corrected = np.maximum(counts - accidentals, 0) / efficiencies
    total = np.maximum(corrected.sum(axis=(-2, -1), keepdims=True), 1)
    shares = corrected / total
    # An entry's share changes with its own count, and through the total with all the others.
    own_variance = counts / efficiencies**2
    variance_of_others = own_variance.sum(axis=(-2, -1), keepdims=True) - own_variance
    variance = (1 - shares) ** 2 * own_variance + shares**2 * variance_of_others
    variance_of_one_count = 1 / efficiencies**2
    return counts.shape[-1] * np.sqrt(np.maximum(variance, variance_of_one_count)) / total


def normalised(counts: NDArray[Any]) -> NDArray[np.float64]:
    """Scale (..., N, N) counts to sum to N, as the paper does."""
    totals = counts.sum(axis=(-2, -1), keepdims=True)
    return counts * (counts.shape[-1] / np.where(totals > 0, totals, 1))


def coincidence_block(counts: NDArray[Any], cities: int) -> NDArray[Any]:
    """Return the N×N block, unscaled."""
    return _coincidence_matrix(counts, cities)[..., :cities, :cities]


def _coincidence_matrix(probs: Any, cities: int) -> Any:
    whole_number("cities", cities, 1)
    probs = _as_array(probs)
    *batch, outcomes = probs.shape or (0,)
    wires = outcomes.bit_length() - 1
    # A square array is a batch of probabilities if it can be one, and else the matrix itself.
    can_be_probs = outcomes == 2**wires and cities <= register_sizes(wires)[0]
    is_square = batch[-1:] == [outcomes]
    if is_square and cities <= outcomes and not can_be_probs:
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
        if len(probs) and isinstance(probs[0], Mapping):  # the counts of a batch
            probs = [_as_array(counts) for counts in probs]
        return qml.math.stack(probs)
    return probs.to_numpy() if hasattr(probs, "to_numpy") else probs


def _warn_of_empty_lines(X: Any, matrix: Any) -> None:
    empty_rows = X.sum(axis=-1) < _NEARLY_EMPTY
    empty_columns = X.sum(axis=-2) < _NEARLY_EMPTY
    if not (empty_rows.any() or empty_columns.any()):
        return
    cities = X.shape[-1]
    unwrapped = qml.math.unwrap([empty_rows, empty_columns, matrix])
    empty_rows, empty_columns, matrix = map(np.asarray, unwrapped)
    member = tuple(np.argwhere((empty_rows | empty_columns).any(axis=-1))[0])  # of the batch
    counts_of_a_line = _counts_behind(matrix[member][:cities, :cities]) / cities
    # Chernoff's bound on a Poisson count that far below its mean, for any of the 2N lines.
    exponent = 1 - _NEARLY_EMPTY + _NEARLY_EMPTY * math.log(_NEARLY_EMPTY)
    if 2 * cities * math.exp(-exponent * counts_of_a_line) > _FALSE_ALARMS:
        return
    if empty_columns[member].any():
        line = f"column {empty_columns[member].argmax()}"
    else:
        line = f"row {empty_rows[member].argmax()}"
    warnings.warn(
        f"these probabilities cannot be an X of {cities} cities, whose rows and columns each sum "
        f"to 1: {line} is nearly empty. Check that the ansatz is for "
        f"{cities} cities, and that qml.probs reads exactly its wires",
        RuntimeWarning,
        stacklevel=3,
    )


def _counts_behind(block: NDArray[Any]) -> float:
    """Estimate how many counts a block was made from. For exact probabilities that is inf."""
    total = float(block.sum())
    if block.dtype.kind in "iu" or total > len(block) + 1:
        return total
    # Probabilities from few shots are multiples of one shot's. Equal entries would prove nothing.
    smallest = float(block[block > 0].min())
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
    """Carry a gradient with respect to X back to the coincidence matrix."""
    gradient = np.empty(matrix.shape) if X.shape == matrix.shape else np.zeros(matrix.shape)
    block = gradient[..., :cities, :cities]
    mean = np.einsum("...ij,...ij", cotangent.real, X) / cities
    np.subtract(cotangent.real, mean[..., None, None], out=block)
    block *= cities / matrix[..., :cities, :cities].sum((-2, -1), keepdims=True)
    return gradient


_block_with_adjoint = with_adjoints(_scaled_block, [_block_adjoint])


def as_correlation(X: Any, cities: int) -> Any:
    """Return X as a tensor of floats, if its last two axes fit the problem."""
    X = qml.math.stack(X) if isinstance(X, list | tuple) else X
    if tuple(X.shape[-2:]) != (cities, cities):
        raise InputError(
            f"X must have shape ({cities}, {cities}), not {tuple(X.shape)}; "
            "correlation_matrix(probs, cities) makes it"
        )
    return X * 1.0


def like(array: NDArray[np.float64], tensor: Any) -> Any:
    """Make a constant fit to be combined with ``tensor``. Only PyTorch needs it converted."""
    return tensor.new_tensor(array) if qml.math.get_interface(tensor) == "torch" else array
