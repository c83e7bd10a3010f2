"""A differentiated unitary as gates that parameter-shift and finite differences can handle.

PennyLane would synthesise the matrix through eigenvectors, which have no derivative at a
permutation. Here U = V · U₀, with U₀ the value of U held constant. V is the identity in value and
carries the derivatives, and around the identity Givens rotations are smooth.
"""

from __future__ import annotations

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...photonics.tensors import (
    Tensor,
    alike,
    constant,
    dagger,
    double,
    is_complex,
    matmul,
    namespace,
    pad_identity,
)
from .base import RegisterOperation, trainable_like
from .two_mode import TwoModeGate, gate_block
from .unitary import qubit_unitary


class HeldUnitary(RegisterOperation):
    """U₀. Under ``jax.jit`` it looks trainable, and must not be taken apart like one that is."""

    ndim_params = (2,)
    grad_method = "F"

    def _block(self) -> Tensor:
        return self.data[0]

    def decomposition(self) -> list[Operator]:
        return [qubit_unitary(self.matrix(), self.wires)]


def shiftable_gates(given: Tensor, wires: Wires) -> list[Operator]:
    """Gates whose product is ``given``, with its derivatives along the unitary matrices."""
    unitary = double(given)
    xp, size, anchor = namespace(unitary), unitary.shape[-1], constant(unitary)
    rest, identity = alike(matmul(unitary, dagger(anchor)), np.eye(size))
    # A Newton-Schulz step changes nothing unitary, and drops derivatives that leave unitarity.
    rest = rest @ (3 * identity - dagger(rest) @ rest) / 2
    kinds = "YX" if is_complex(unitary) else "Y"
    steps = []
    for pivot in range(size):
        for row, kind in ((row, kind) for row in range(pivot + 1, size) for kind in kinds):
            angle = _bloch_angle(rest[..., pivot, pivot], rest[..., row, pivot], kind)
            steps.append((angle, kind, (pivot, row)))
            rest = matmul(pad_identity(gate_block(-angle, kind, (pivot, row)), size), rest)
    if is_complex(unitary):
        steps += [(xp.angle(rest[..., k, k]), "phase", (k ^ 1, k)) for k in range(size)]
    return [
        HeldUnitary(anchor, wires=wires),
        *(
            TwoModeGate(trainable_like(angle, given), kind, modes, wires)
            for angle, kind, modes in reversed(steps)
        ),
    ]


def _bloch_angle(upper: Tensor, lower: Tensor, axis: str) -> Tensor:
    """How far the state (upper, lower) is turned from |0⟩ about the X or Y axis."""
    xp = namespace(upper)
    coherence = 2 * xp.conj(upper) * lower
    height = xp.real(xp.conj(upper) * upper - xp.conj(lower) * lower)
    return xp.arctan((xp.real(coherence) if axis == "Y" else -xp.imag(coherence)) / height)
