"""The photon-pair source."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..._checks import whole_number
from ..._errors import InputError
from ...photonics.tensors import Tensor, alike, double, namespace, squared_modulus, value
from .base import as_parameter, check_fit, trainable_like
from .graph import PhotonicOperation, apply_by_parts
from .optics import Interferometer


class PairSource(PhotonicOperation):
    """Pump splitting, SFWM and routing: ``|0, 0⟩ → Σ c_k |k, k⟩``.

    Args:
        amplitudes: c, of shape (N,) or (batch, N), real or complex. Trainable, and scaled to unit
            norm. By default all are equal.
        wires: both registers, departure first.
        modes: pump the first N sources only. By default all of them, or one for each amplitude.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit():
    ...     sipic.PairSource([3, 4], wires=[0, 1])
    ...     return qml.probs()
    >>> circuit()
    array([0.36, 0.  , 0.  , 0.64])
    """

    grad_method = None

    def __init__(
        self,
        amplitudes: Tensor | None = None,
        wires: WiresLike | None = None,
        *,
        modes: int | None = None,
    ) -> None:
        if wires is None:  # as for any PennyLane gate, the last positional argument is the wires
            amplitudes, wires = None, amplitudes
        if wires is None:
            raise InputError("PairSource needs the wires of both registers")
        departure, _ = registers("PairSource", wires)
        if modes is not None:
            modes = whole_number("modes", modes, 1)
        parameters = []
        if amplitudes is not None:
            parameters = [_checked_amplitudes(amplitudes, modes)]
            modes = parameters[0].shape[-1]
        if modes is None:
            modes = 2 ** len(departure)
        check_fit("PairSource", modes, departure)
        self._hyperparameters = {"modes": modes}
        super().__init__(*parameters, wires=wires)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        """One axis for the amplitudes, if there are any."""
        return (1,) * self.num_params

    def _pump(self) -> Tensor:
        """The amplitudes at unit norm."""
        if not self.data:
            modes = self.hyperparameters["modes"]
            return np.full(modes, modes**-0.5)
        amplitudes = double(self.data[0])
        xp = namespace(amplitudes)
        return amplitudes / xp.sqrt(xp.sum(squared_modulus(amplitudes), -1))[..., None]

    def decomposition(self) -> list[Operator]:
        """Prepare c on the departure register, then copy the register with CNOTs."""
        departure, arrival = registers("PairSource", self.wires)
        if not self.data:
            splitting = _equal_splitting(self.hyperparameters["modes"], departure)
        else:
            matrix = _with_first_column(self._pump())
            splitting = [Interferometer(trainable_like(matrix, *self.data), departure)]
        return splitting + [qml.CNOT(pair) for pair in zip(departure, arrival, strict=True)]


def registers(name: str, wires: WiresLike) -> tuple[Wires, Wires]:
    """The departure and arrival halves of an operation's wires."""
    wires = Wires(wires)
    half, odd = divmod(len(wires), 2)
    if odd or not half:
        raise InputError(
            f"{name} spans two equal registers, so it needs an even number of wires, "
            f"not {len(wires)}"
        )
    return wires[:half], wires[half:]


def _checked_amplitudes(amplitudes: Tensor, modes: int | None) -> Tensor:
    amplitudes = as_parameter("the amplitudes of a PairSource", amplitudes, 1)
    if modes not in (None, amplitudes.shape[-1]):
        raise InputError(f"PairSource got {amplitudes.shape[-1]} amplitudes for modes={modes}")
    numbers = value(amplitudes)
    if numbers is not None and not (np.isfinite(numbers).all() and numbers.any(axis=-1).all()):
        raise InputError("the amplitudes of a PairSource must be finite and not all zero")
    return amplitudes


def _equal_splitting(modes: int, register: Wires) -> list[Operator]:
    """|0⟩ to the first N states in equal shares, with O(log N) CNOTs (arXiv:2306.11747).

    Each set bit of N stands for a block of states. Light is split off for one block after another,
    from the smallest, and Hadamards spread it over the block.
    """
    wires = register[::-1]  # by the place of their bit
    lowest, *higher = (bit for bit in range(modes.bit_length()) if modes >> bit & 1)
    gates = [qml.Hadamard(wire) for wire in register[len(register) - lowest :]]
    gates += [qml.X(wires[bit]) for bit in higher]
    remaining = modes
    for bit, next_bit in pairwise([lowest, *higher]):
        angle = -2 * math.acos(math.sqrt(2**bit / remaining))
        remaining -= 2**bit
        if bit == lowest:
            gates.append(qml.RY(angle, wires[next_bit]))
        else:
            gates += _reflected_unless(wires[bit], math.pi + angle / 2, wires[next_bit])
        for place in range(bit, next_bit):
            gates += _reflected_unless(wires[next_bit], math.pi / 4, wires[place])
    return gates


def _reflected_unless(control: Any, axis: float, target: Any) -> list[Operator]:
    """Unless the control is 1, a half turn about an axis at that angle from Z. π/4 gives H."""
    return [
        qml.RY(math.pi / 2 - axis, target),
        qml.CNOT([control, target]),
        qml.X(target),
        qml.RY(axis - math.pi / 2, target),
    ]


def _with_first_column(column: Tensor) -> Tensor:
    """A Householder unitary that takes |0⟩ to ``column``, smooth where amplitudes vanish."""
    xp = namespace(column)
    column, identity = alike(column, np.eye(column.shape[-1]))
    sign = xp.where(xp.real(column[..., :1]) < 0, -1.0, 1.0)  # keeps the divisor at 1 or more
    normal = identity[0] + sign * column
    across = xp.conj(normal)[..., None, :]
    return sign[..., None] * (normal[..., :, None] * across / across[..., :1] - identity)


apply_by_parts(PairSource)
