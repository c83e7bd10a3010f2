"""What counts certify about the state of the pair."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._registers import register_sizes
from ..photonics.tensors import value


def certified_dimension(probs: ArrayLike) -> float:
    """The dimension witness 1 / Σ_bb' (Σ_a √(p(a,b) p(a,b')))² of one setting; N on the ideal chip.

    It follows Sikora, Varvitsiotis and Wei (arXiv:1507.00213). With one setting it bounds the
    dimension from below, and does not prove entanglement.

    Args:
        probs: ``qml.probs()`` or counts, of shape (2**wires,), or a matrix such as X.

    >>> sipic.certified_dimension(np.eye(4).ravel() / 4)
    4.0
    """
    joint = np.asarray(value(probs), dtype=float)
    if joint.ndim == 1 and joint.size.bit_count() == 1:
        joint = joint.reshape(register_sizes(joint.size.bit_length() - 1))
    if joint.ndim != 2:
        raise ValueError(f"probs must have 2**wires entries or be a matrix, not {joint.shape}")
    if not (np.isfinite(joint) & (joint > -1e-12)).all() or not joint.any():
        raise ValueError("probs must be finite, not negative and not all zero")
    roots = np.sqrt(np.maximum(joint, 0) / joint.sum())
    return float(1 / np.square(roots.T @ roots).sum())
