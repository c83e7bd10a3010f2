"""A trainable unitary as gates that parameter-shift and finite differences can handle.

PennyLane would synthesise the matrix U through its eigenvectors, which have no derivative at a
permutation matrix. Here U is written as V · U₀, where U₀ is the value of U held constant. The value
of V is the identity, but V carries all the derivatives. It is decomposed into Givens rotations
(rotations between two waveguides), whose angles are smooth near the identity.
"""

from __future__ import annotations

from itertools import combinations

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
from .arguments import trainable_like
from .base import RegisterOperation
from .two_mode import TwoModeGate, gate_matrix, with_partner
from .unitary import qubit_unitary


class HeldUnitary(RegisterOperation):
    """The constant factor U₀.

    It cannot be an ``Interferometer``: under ``jax.jit`` even a constant looks trainable, so it
    would be split into V · U₀ again and again.
    """

    ndim_params = (2,)
    grad_method = "F"

    def _transfer_matrix(self) -> Tensor:
        return self.data[0]

    def decomposition(self) -> list[Operator]:
        return [qubit_unitary(self.matrix(), self.wires)]


def shiftable_gates(matrix: Tensor, wires: Wires) -> list[Operator]:
    """Gates whose product is ``matrix``, and has its derivatives along the unitary matrices."""
    unitary = double(matrix)
    held = constant(unitary)
    varying, identity = alike(matmul(unitary, dagger(held)), np.eye(unitary.shape[-1]))
    # A Newton-Schulz step leaves a unitary as it is, and drops derivatives that break unitarity.
    varying = varying @ (3 * identity - dagger(varying) @ varying) / 2
    factors = _givens_factors(varying, with_phases=is_complex(unitary))

    gates = [HeldUnitary(held, wires=wires)]
    for angle, kind, modes in reversed(factors):  # Light meets the rightmost factor first.
        gates.append(TwoModeGate(trainable_like(angle, matrix), kind, modes, wires))
    return gates


def _givens_factors(
    matrix: Tensor, *, with_phases: bool
) -> list[tuple[Tensor, str, tuple[int, int]]]:
    """The angle, kind and waveguides of each factor of a unitary near the identity, from the left.

    Each rotation clears an entry below the diagonal. A complex entry takes two rotations, and a
    complex matrix leaves phases on the diagonal.
    """
    size = matrix.shape[-1]
    axes = ("Y", "X") if with_phases else ("Y",)
    factors = []
    for column, row in combinations(range(size), 2):
        for axis in axes:
            angle = _bloch_angle(matrix[..., column, column], matrix[..., row, column], axis)
            factors.append((angle, axis, (column, row)))
            inverse = gate_matrix(-angle, axis, (column, row))
            matrix = matmul(pad_identity(inverse, size), matrix)
    if with_phases:
        for mode in range(size):
            phase = namespace(matrix).angle(matrix[..., mode, mode])
            factors.append((phase, "phase", with_partner(mode)))
    return factors


def _bloch_angle(upper: Tensor, lower: Tensor, axis: str) -> Tensor:
    """The angle by which the state (upper, lower) is turned away from |0⟩ about the X or Y axis."""
    xp = namespace(upper)
    coherence = 2 * xp.conj(upper) * lower  # x + iy on the Bloch sphere
    z = xp.real(xp.conj(upper) * upper - xp.conj(lower) * lower)
    sideways = xp.real(coherence) if axis == "Y" else -xp.imag(coherence)
    return xp.arctan(sideways / z)
