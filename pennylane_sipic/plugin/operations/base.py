"""What the operations on one register have in common."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from autograd.builtins import SequenceBox
from autograd.tracer import isbox
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..._errors import InputError
from ...photonics.tensors import Tensor, alike, double, is_complex, pad_identity
from ..internals import is_checking_for_a_batch
from .graph import PhotonicOperation
from .pitfalls import refuse_a_shifted_batch


class RegisterOperation(PhotonicOperation):
    """A linear optical element on the first waveguides of one photon's register."""

    num_params = 1

    def _block(self) -> Tensor:
        """The transfer matrix on the waveguides that it touches."""
        raise NotImplementedError

    def matrix(self, wire_order: WiresLike | None = None) -> Tensor:
        """The matrix on the register's qubits, with the identity on spectator waveguides."""
        matrix = pad_identity(double(self._block()), 2 ** len(self.wires))
        return qml.math.expand_matrix(matrix, self.wires, wire_order)


class ShiftedOperation(RegisterOperation):
    """One whose parameters a shift rule moves."""

    grad_method = "A"

    @property
    def batch_size(self) -> int | None:
        size = super().batch_size
        if size is not None and is_checking_for_a_batch():
            refuse_a_shifted_batch()
        return size


def as_parameter(name: str, data: Any, ndim: int, *, real: bool = False) -> Tensor:
    """``data`` as a tensor with ``ndim`` axes, or one more for a batch."""
    data = _stacked(data)
    if isbox(data) and not hasattr(data, "dtype"):  # a Python float that Autograd traces
        data = data * np.float64(1)
    view = data if hasattr(data, "dtype") else np.asarray(data)
    if view.ndim not in (ndim, ndim + 1):
        raise InputError(
            f"{name} must have {ndim} axes, or {ndim + 1} for a batch; "
            f"the shape is {tuple(view.shape)}"
        )
    if getattr(view.dtype, "kind", "f") not in "biufc" or (real and is_complex(view)):
        wanted = "real numbers" if real else "numbers"
        raise InputError(f"{name} must be {wanted}, not {view.dtype}")
    return data


def _stacked(entries: Any) -> Tensor:
    """Nested lists as one tensor that keeps the gradients of their entries."""
    if not isinstance(entries, list | tuple | SequenceBox):
        return entries
    if _all_plain(entries):
        return np.array(entries)
    return qml.math.stack([_stacked(entry) for entry in entries])


def _all_plain(entries: Any) -> bool:
    if isinstance(entries, list | tuple):
        return all(map(_all_plain, entries))
    return type(entries) is np.ndarray or isinstance(entries, int | float | complex | np.generic)


def is_marked_trainable(data: Tensor) -> bool:
    """A transform such as ``param_shift(qnode)`` goes by this mark, before anything is traced."""
    return isinstance(data, qml.numpy.tensor) and data.requires_grad


def trainable_like(derived: Tensor, *sources: Tensor) -> Tensor:
    """``derived`` with the mark of what it was computed from."""
    marked = any(map(is_marked_trainable, sources))
    return qml.numpy.tensor(derived, requires_grad=True) if marked else derived


def check_fit(name: str, modes: int, register: Wires) -> None:
    """Refuse an operation that needs more waveguides than its register has."""
    if not register:
        raise InputError(f"{name} needs at least one wire in a register")
    if modes > 2 ** len(register):
        raise InputError(
            f"{name} on {modes} waveguides needs a register of {(modes - 1).bit_length()} wires, "
            f"not {len(register)}"
        )


def two_mode_block(matrix: Tensor, modes: tuple[int, int]) -> Tensor:
    """A 2×2 matrix placed on two waveguides, with the identity on the others below them."""
    identity = np.eye(max(modes) + 1)
    pick = identity[list(modes)]
    matrix, pick, others = alike(double(matrix), pick, identity - pick.T @ pick)
    return pick.T @ matrix @ pick + others


def two_mode_gates(
    gates: Callable[[Any, Wires], list[Operator]], modes: tuple[int, int], wires: Wires
) -> list[Operator]:
    """Qubit gates that do to waveguides ``modes`` what ``gates(target, controls)`` do to a qubit.

    CNOTs first make the two basis states differ in one bit only, and X gates set all others to 1.
    """
    zero, one = ([int(bit) for bit in f"{mode:0{len(wires)}b}"] for mode in modes)
    target, *others = (k for k in range(len(wires)) if zero[k] != one[k])
    controls = [k for k in range(len(wires)) if k != target]
    lower = one if zero[target] else zero
    # Made anew for each use, since making a gate queues it.
    relabelling = [partial(qml.CNOT, [wires[target], wires[k]]) for k in others]
    relabelling += [partial(qml.X, wires[k]) for k in controls if not lower[k]]
    if zero[target]:
        relabelling.append(partial(qml.X, wires[target]))
    return [
        *(make() for make in relabelling),
        *gates(wires[target], wires.subset(controls)),
        *(make() for make in reversed(relabelling)),
    ]
