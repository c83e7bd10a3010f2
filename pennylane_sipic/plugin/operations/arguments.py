"""Checking the parameters and wires that the operations are given."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from autograd.builtins import SequenceBox
from autograd.tracer import isbox
from pennylane.wires import Wires, WiresLike

from ..._errors import InputError
from ...photonics.tensors import Tensor, is_complex

_NUMERIC_KINDS = "biufc"  # NumPy's codes for boolean, integer, unsigned, float and complex


def as_parameter(name: str, data: Any, ndim: int, *, real: bool = False) -> Tensor:
    """Return ``data`` as a tensor, if it has ``ndim`` axes, or one more for a batch."""
    data = _stacked(data)
    if isbox(data) and not hasattr(data, "dtype"):  # a Python float that Autograd traces
        data = data * np.float64(1)
    array = data if hasattr(data, "dtype") else np.asarray(data)
    if array.ndim not in (ndim, ndim + 1):
        raise InputError(
            f"{name} must have {ndim} axes, or {ndim + 1} for a batch; "
            f"the shape is {tuple(array.shape)}"
        )
    kind = getattr(array.dtype, "kind", "f")  # PyTorch's types have no kind, and are all numeric
    if kind not in _NUMERIC_KINDS or (real and is_complex(array)):
        wanted = "real numbers" if real else "numbers"
        raise InputError(f"{name} must be {wanted}, not {array.dtype}")
    return data


def _stacked(entries: Any) -> Tensor:
    """Turn nested lists into one tensor that keeps the gradients of their entries."""
    if not isinstance(entries, list | tuple | SequenceBox):
        return entries
    if _are_plain_numbers(entries):
        return np.array(entries)
    return qml.math.stack([_stacked(entry) for entry in entries])


def _are_plain_numbers(entries: Any) -> bool:
    if isinstance(entries, list | tuple):
        return all(map(_are_plain_numbers, entries))
    return type(entries) is np.ndarray or isinstance(entries, int | float | complex | np.generic)


def is_square(matrices: Tensor) -> bool:
    """Whether the last two axes are equally long, and not empty."""
    rows, columns = matrices.shape[-2:]
    return bool(rows == columns and rows > 0)


def is_marked_trainable(data: Tensor) -> bool:
    """Whether ``data`` is a PennyLane tensor with ``requires_grad=True``.

    A transform such as ``param_shift(qnode)`` reads this mark before anything is traced.
    """
    return isinstance(data, qml.numpy.tensor) and data.requires_grad


def trainable_like(derived: Tensor, *sources: Tensor) -> Tensor:
    """Mark ``derived`` as trainable if any tensor that it was computed from is."""
    if any(map(is_marked_trainable, sources)):
        return qml.numpy.tensor(derived, requires_grad=True)
    return derived


def registers(name: str, wires: WiresLike) -> tuple[Wires, Wires]:
    """Split the wires of the operation ``name`` into the departure and arrival registers."""
    wires = Wires(wires)
    if not wires or len(wires) % 2:
        raise InputError(
            f"{name} spans two equal registers, so it needs an even number of wires, "
            f"not {len(wires)}"
        )
    half = len(wires) // 2
    return wires[:half], wires[half:]


def check_fit(name: str, modes: int, register: Wires) -> None:
    """Refuse an operation that needs more waveguides than its register has."""
    if not register:
        raise InputError(f"{name} needs at least one wire in a register")
    if modes > 2 ** len(register):
        raise InputError(
            f"{name} on {modes} waveguides needs a register of {(modes - 1).bit_length()} wires, "
            f"not {len(register)}"
        )
