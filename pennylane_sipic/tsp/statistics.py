"""What counts say beyond X: its error bars, and the dimension that they certify."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike, NDArray

from .correlation import coincidence_block


def correlation_error(counts: ArrayLike, cities: int) -> NDArray[np.float64]:
    """The standard deviation of each entry of ``correlation_matrix(counts, cities)``.

    The counts are Poisson, and of shape (2**wires,) or (batch, 2**wires). An entry with none gets
    the error of one count.

    >>> sipic.correlation_error([0, 50, 50, 0], 2).round(2)
    array([[0.02, 0.1 ],
           [0.1 , 0.02]])
    """
    numbers = np.asarray(counts, dtype=float)
    if not (numbers >= 0).all() or (numbers % 1).any():
        raise ValueError("error bars need the counts themselves, as `coincidences` returns them")
    block = coincidence_block(numbers, cities)
    if not block.any(axis=(-2, -1)).all():
        raise ValueError(f"no coincidence falls within the first {cities} waveguides")
    return block_error(block)


def block_error(counts: NDArray[Any]) -> NDArray[np.float64]:
    """The same from (..., N, N) counts."""
    total = np.maximum(counts.sum(axis=(-2, -1), keepdims=True), 1)
    shares = counts / total
    return counts.shape[-1] * np.sqrt(np.maximum(shares * (1 - shares), 1 / total) / total)


def certified_dimension(probs: ArrayLike) -> float:
    """The dimension witness 1 / Σ_bb' (Σ_a √(p(a,b) p(a,b')))² of one setting; N on the ideal chip.

    It follows Sikora, Varvitsiotis and Wei (arXiv:1507.00213). With one setting it bounds the
    dimension from below, and does not prove entanglement.

    Args:
        probs: ``qml.probs()`` or counts, of shape (2**wires,), or a matrix such as X.

    >>> sipic.certified_dimension(np.eye(4).ravel() / 4)
    4.0
    """
    joint = np.asarray(probs if isinstance(probs, list) else qml.math.to_numpy(probs), dtype=float)
    if joint.ndim == 1 and joint.size.bit_count() == 1:
        joint = joint.reshape(2 ** ((joint.size.bit_length() - 1) // 2), -1)
    if joint.ndim != 2:
        raise ValueError(f"probs must have 2**wires entries or be a matrix, not {joint.shape}")
    if not (np.isfinite(joint) & (joint > -1e-12)).all() or not joint.any():
        raise ValueError("probs must be finite, not negative and not all zero")
    roots = np.sqrt(np.maximum(joint, 0) / joint.sum())
    return float(1 / np.square(roots.T @ roots).sum())
