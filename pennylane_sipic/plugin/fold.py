"""Folding a circuit into what the chip can do: make a pair, and send each photon through a mesh.

The circuit is cut after the last gate that spans both registers. Each later gate acts on one
photon, and multiplies into that photon's mesh. The gates before the cut are simulated, and the
Schmidt decomposition of their state gives the pump amplitudes and the first factor of each mesh.
All of this is classical work.

Ψ is the matrix of the pair's amplitudes, with a row for each waveguide of the departure register
and a column for each of the arrival register. A mesh of None is the identity.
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
from .operations.ansatz import Ansatz, source_and_meshes
from .operations.base import RegisterOperation, transfer_matrix
from .operations.source import PairSource, pump_amplitudes


@dataclass(frozen=True)
class FoldedCircuit:
    """A circuit in the form Ψ = departure · source · arrivalᵀ.

    The source is either the diagonal matrix of ``pump``, or any matrix ``state``. The other of the
    two is None.
    """

    pump: Tensor | None
    state: Tensor | None
    departure: Tensor | None
    arrival: Tensor | None

    def amplitudes(self) -> Tensor:
        """Compute Ψ, in a way that can be differentiated.

        A state is not decomposed here. Its factors would only be multiplied together again, and
        they have no derivative where two singular values meet.
        """
        if self.state is None:
            return analytic.pair_amplitudes(self.setting())
        rows, columns = self.state.shape[-2:]
        product = matmul(pad_identity(self.departure, rows), self.state)
        return matmul(product, transpose(pad_identity(self.arrival, columns)))

    def setting(self) -> Setting:
        """Find the pump amplitudes and the two meshes that make Ψ."""
        if self.state is None:
            return Setting(self.pump, self.departure, self.arrival)
        left, pump, right = np.linalg.svd(np.asarray(value(self.state)))
        departure = _in_series(left, self.departure)
        arrival = _in_series(transpose(right), self.arrival)
        return Setting(pump, departure, arrival)


def fold(operations: Sequence[Operator], wires: int) -> FoldedCircuit:
    """Fold operations whose wires are numbered from 0 to ``wires`` − 1."""
    half = wires // 2
    departure = None
    arrival = None
    with qml.QueuingManager.stop_recording():
        gates = list(_gates_to_fold(operations))
        cut = len(gates)
        while cut > 0 and _acts_on_one_photon(gates[cut - 1], half):
            cut -= 1
        pump, state = _source(gates[:cut], wires)
        for gate in gates[cut:]:
            if all(wire >= half for wire in gate.wires.labels):
                arrival = _with_gate(arrival, gate, range(half, wires))
            else:
                departure = _with_gate(departure, gate, range(half))
    return FoldedCircuit(pump, state, departure, arrival)


def _gates_to_fold(operations: Sequence[Operator]) -> Iterator[Operator]:
    """Open up each ansatz, and drop the operations that do nothing."""
    for operation in operations:
        if isinstance(operation, Ansatz):
            yield from source_and_meshes(operation)
        elif not isinstance(operation, qml.Snapshot | qml.Identity):
            yield operation


def _acts_on_one_photon(gate: Operator, half: int) -> bool:
    """Whether a gate can be part of a mesh. The arrival register starts at wire ``half``."""
    if isinstance(gate, PairSource | StatePrepBase):
        return False
    labels = gate.wires.labels
    return all(wire < half for wire in labels) or all(wire >= half for wire in labels)


def _source(gates: list[Operator], wires: int) -> tuple[Tensor | None, Tensor | None]:
    """The ``pump`` and the ``state`` of a ``FoldedCircuit``, from the gates before the cut."""
    if not gates:
        return np.ones(1), None
    if len(gates) == 1 and _is_whole_source(gates[0], wires):
        return pump_amplitudes(gates[0]), None
    state = _state_after(gates, wires)
    if is_traced(state):
        return None, state
    matrix = np.asarray(value(state))
    if not matrix.imag.any():
        matrix = matrix.real
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1)
    is_diagonal = np.count_nonzero(diagonal) == np.count_nonzero(matrix)
    return (diagonal.copy(), None) if is_diagonal else (None, matrix)


def _is_whole_source(gate: Operator, wires: int) -> bool:
    """Whether a gate is a ``PairSource`` whose registers are those of the device."""
    return isinstance(gate, PairSource) and gate.wires.labels == tuple(range(wires))


def _state_after(gates: list[Operator], wires: int) -> Tensor:
    """Simulate gates from the state |0, 0⟩, and return Ψ."""
    first, *remaining = gates
    sizes = register_sizes(wires)
    if _is_whole_source(first, wires):
        state = pad_zeros(analytic.pair_amplitudes(Setting(pump_amplitudes(first))), *sizes)
    elif isinstance(first, StatePrepBase):
        state = create_initial_state(range(wires), first, like=framework(*first.data))
        state = _as_matrix(state, wires, sizes)
    else:
        state = _as_matrix(create_initial_state(range(wires), like="numpy"), wires, sizes)
        remaining = gates
    with_matrices = []
    for gate in remaining:
        with_matrices += gate.decomposition() if isinstance(gate, PairSource) else [gate]
    return _apply_gates(with_matrices, state)


def _apply_gates(gates: list[Operator], matrix: Tensor) -> Tensor:
    """Apply qubit gates to a matrix. The wires are the bits of its row and then of its column."""
    rows, columns = matrix.shape[-2:]
    wires = (rows * columns).bit_length() - 1
    state = namespace(matrix).reshape(matrix, (*matrix.shape[:-2], *(2,) * wires)) + 0j
    for gate in gates:
        # PennyLane picks its code by the type of the state, which must be able to trace the gate.
        gate_framework = framework(*gate.data)
        if framework(state) == "autograd" and gate_framework != "autograd":
            state = qml.math.asarray(state, like=gate_framework)
        elif type(state) is np.ndarray and any(map(is_traced, gate.data)):
            state = qml.numpy.tensor(state)
        state = apply_operation(gate, state, is_state_batched=state.ndim > wires)
    return _as_matrix(state, wires, (rows, columns))


def _as_matrix(state: Tensor, wires: int, shape: tuple[int, int]) -> Tensor:
    """Reshape a state that has one axis for each wire, and keep any batch axis."""
    batch = state.shape[: state.ndim - wires]
    return namespace(state).reshape(state, (*batch, *shape))


def _with_gate(mesh: Tensor | None, gate: Operator, register: range) -> Tensor:
    """The matrix of a mesh that is followed by one more gate on its register."""
    if gate.wires.labels == tuple(register):
        if isinstance(gate, RegisterOperation):
            return _in_series(mesh, transfer_matrix(gate))
        if gate.has_matrix and register:
            return _in_series(mesh, double(gate.matrix()))
    # Work wires are never touched. They only need labels that do not clash with the new ones.
    labels = {wire: ("work", wire) for wire in getattr(gate, "work_wires", ())}
    labels |= {wire: wire - register.start for wire in gate.wires}
    size = 2 ** len(register)
    matrix = np.eye(size) if mesh is None else pad_identity(mesh, size)
    return _apply_gates([gate.map_wires(labels)], matrix)


def _in_series(first: Tensor | None, second: Tensor | None) -> Tensor | None:
    """The matrix of two meshes that light crosses in turn, as wide as the wider one."""
    size = max(mesh.shape[-1] for mesh in (first, second) if mesh is not None)
    return matmul(pad_identity(second, size), pad_identity(first, size))
