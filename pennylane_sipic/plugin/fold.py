"""A circuit, folded into what the chip can do: make a pair, then one mesh for each photon.

The folding is classical work. Gates after the last one that spans both registers multiply into
their register's mesh. The gates up to it are simulated, and the Schmidt decomposition of their
state gives pump amplitudes and the first factor of each mesh.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from .._registers import register_sizes
from ..photonics import analytic
from ..photonics.setting import Setting
from ..photonics.tensors import (
    Tensor,
    double,
    framework,
    is_traced,
    matmul,
    namespace,
    pad_identity,
    pad_zeros,
    transpose,
    value,
)
from .internals import apply_operation, create_initial_state
from .operations.ansatz import Ansatz
from .operations.base import RegisterOperation
from .operations.source import PairSource


@dataclass(frozen=True)
class FoldedCircuit:
    """Ψ = departure · source · arrivalᵀ, with the source as a ``pump`` diagonal or a ``state``."""

    pump: Tensor | None
    state: Tensor | None
    departure: Tensor | None
    arrival: Tensor | None

    def amplitudes(self) -> Tensor:
        """Ψ, differentiable.

        A state is not decomposed here: the factors would only be multiplied together again, and
        they have no derivative where two singular values meet.
        """
        if self.state is None:
            return analytic.pair_amplitudes(self.setting())
        return self._through_meshes(self.state)

    def setting(self) -> Setting:
        """The pump amplitudes and meshes that make Ψ."""
        if self.state is None:
            return Setting(self.pump, self.departure, self.arrival)
        left, pump, right = np.linalg.svd(np.asarray(value(self.state)))
        return Setting(pump, _then(left, self.departure), _then(transpose(right), self.arrival))

    def _through_meshes(self, state: Tensor) -> Tensor:
        rows, columns = state.shape[-2:]
        state = matmul(pad_identity(self.departure, rows), state)
        return matmul(state, transpose(pad_identity(self.arrival, columns)))


def fold(operations: Sequence[Operator], wires: int) -> FoldedCircuit:
    """Fold operations that act on wires 0 to ``wires`` − 1."""
    half = wires // 2
    with qml.QueuingManager.stop_recording():
        gates = list(_staged(operations))
        sides = [_side(gate, half) for gate in gates]
        entangled = max((k + 1 for k, side in enumerate(sides) if side is None), default=0)
        pump, state = _source(gates[:entangled], wires)
        meshes: list[Tensor | None] = [None, None]
        for gate, side in zip(gates[entangled:], sides[entangled:], strict=True):
            assert side is not None
            register = range(half, wires) if side else range(half)
            meshes[side] = _with_gate(meshes[side], gate, register)
    return FoldedCircuit(pump, state, *meshes)


def _staged(operations: Sequence[Operator]) -> Iterator[Operator]:
    for operation in operations:
        if isinstance(operation, Ansatz):
            yield from operation._stages()
        elif not isinstance(operation, qml.Snapshot | qml.Identity):
            yield operation


def _side(gate: Operator, half: int) -> int | None:
    """0 for a gate on the departure register, 1 for arrival, None for part of the source."""
    if isinstance(gate, PairSource | StatePrepBase):
        return None
    labels = gate.wires.labels
    if all(wire >= half for wire in labels):
        return 1
    return 0 if all(wire < half for wire in labels) else None


def _source(gates: list[Operator], wires: int) -> tuple[Tensor | None, Tensor | None]:
    """The pump amplitudes that ``gates`` amount to, or else their state as a matrix."""
    if not gates:
        return np.ones(1), None
    first, *later = gates
    sizes = register_sizes(wires)
    if isinstance(first, PairSource) and first.wires.labels == tuple(range(wires)):
        if not later:
            return first._pump(), None
        state = pad_zeros(analytic.pair_amplitudes(Setting(first._pump())), *sizes)
    else:
        prepared = isinstance(first, StatePrepBase)
        like = framework(*first.data) if prepared else "numpy"
        state = create_initial_state(range(wires), first if prepared else None, like=like)
        state = namespace(state).reshape(state, (*state.shape[: state.ndim - wires], *sizes))
        later = later if prepared else gates
    state = _simulated([part for gate in later for part in _with_matrices(gate)], state)
    if is_traced(state):
        return None, state
    matrix = np.asarray(value(state))
    matrix = matrix if matrix.imag.any() else matrix.real
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1)
    is_diagonal = np.count_nonzero(diagonal) == np.count_nonzero(matrix)
    return (diagonal.copy(), None) if is_diagonal else (None, matrix)


def _with_matrices(gate: Operator) -> list[Operator]:
    return gate.decomposition() if isinstance(gate, PairSource) else [gate]


def _simulated(gates: list[Operator], matrix: Tensor) -> Tensor:
    """Apply qubit gates to a matrix whose row and column bits are the wires."""
    shape = tuple(matrix.shape[-2:])
    qubits = (2,) * ((shape[0] * shape[1]).bit_length() - 1)
    state = namespace(matrix).reshape(matrix, (*matrix.shape[:-2], *qubits)) + 0j
    for gate in gates:
        if framework(state) == "autograd" != framework(*gate.data):
            state = qml.math.asarray(state, like=framework(*gate.data))
        elif type(state) is np.ndarray and any(map(is_traced, gate.data)):
            state = qml.numpy.tensor(state)  # selects the traceable kernels
        state = apply_operation(gate, state, is_state_batched=state.ndim > len(qubits))
    return namespace(state).reshape(state, (*state.shape[: state.ndim - len(qubits)], *shape))


def _with_gate(mesh: Tensor | None, gate: Operator, register: range) -> Tensor:
    if gate.wires.labels == tuple(register):
        if isinstance(gate, RegisterOperation):
            return _then(mesh, gate._block())
        if gate.has_matrix and register:
            return _then(mesh, double(gate.matrix()))
    size = 2 ** len(register)
    spare = {wire: ("work", wire) for wire in getattr(gate, "work_wires", ())}  # never touched
    local = gate.map_wires(spare | {wire: wire - register.start for wire in gate.wires})
    return _simulated([local], np.eye(size) if mesh is None else pad_identity(mesh, size))


def _then(first: Tensor | None, second: Tensor | None) -> Tensor | None:
    """Two meshes in a row, on as many waveguides as the wider one."""
    size = max(mesh.shape[-1] for mesh in (first, second) if mesh is not None)
    return matmul(pad_identity(second, size), pad_identity(first, size))
