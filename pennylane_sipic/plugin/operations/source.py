"""The photon-pair source, and the qubit gates that prepare its state."""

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
from .arguments import as_parameter, check_fit, registers, trainable_like
from .base import PhotonicOperation, apply_by_parts
from .optics import Interferometer


class PairSource(PhotonicOperation):
    r"""The source of a pair of photons that are entangled in their waveguides.

    A pump is split among N sources, one of which makes a pair by spontaneous four-wave mixing
    (SFWM). Source :math:`k` sends both photons into waveguide :math:`k` of their registers:

    .. math::

        |0, 0\rangle \mapsto \sum_{k=0}^{N-1} c_k \, |k, k\rangle,
        \qquad c_k = \frac{a_k}{\sqrt{\sum_j |a_j|^2}}.

    Here :math:`|i, j\rangle` has the idler photon in waveguide :math:`i` of the departure register,
    and the signal photon in waveguide :math:`j` of the arrival register.

    Parameters
    ----------
    amplitudes : array_like of shape (N,) or (batch, N), default None
        The amplitudes :math:`a_k`, real or complex. They can be trained, and need not be
        normalised. By default all are equal.
    wires : sequence of int or str, default None
        Both registers, of equal size, with the departure register first. The wires must be given,
        but may be the only positional argument, as in ``PairSource(range(4))``.
    modes : int, default None
        The number N of sources that are pumped. By default there is one for each amplitude or,
        without amplitudes, one for each waveguide of a register.

    Raises
    ------
    ValueError
        If the wires are missing or odd in number, if a register has fewer than N waveguides, if the
        amplitudes have another shape, are all zero or are not finite, or if ``modes`` is not a
        positive integer or differs from the number of amplitudes.

    Examples
    --------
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
        if wires is None:  # As for any PennyLane gate, the last positional argument is the wires.
            wires = amplitudes
            amplitudes = None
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
        """tuple of int: One axis for the amplitudes, if there are any."""
        return (1,) * self.num_params

    def decomposition(self) -> list[Operator]:
        """Return gates that prepare c on the departure register, and CNOTs that copy its bits."""
        departure, arrival = registers("PairSource", self.wires)
        if self.data:
            matrix = _unitary_with_first_column(pump_amplitudes(self))
            splitting = [Interferometer(trainable_like(matrix, *self.data), departure)]
        else:
            splitting = _equal_splitting(self.hyperparameters["modes"], departure)
        return splitting + [qml.CNOT(pair) for pair in zip(departure, arrival, strict=True)]


apply_by_parts(PairSource)


def pump_amplitudes(source: PairSource) -> Tensor:
    """The amplitudes c of a source, scaled to unit norm."""
    if not source.data:
        modes = source.hyperparameters["modes"]
        return np.full(modes, modes**-0.5)
    amplitudes = double(source.data[0])
    xp = namespace(amplitudes)
    norm = xp.sqrt(xp.sum(squared_modulus(amplitudes), -1))
    return amplitudes / norm[..., None]


def _checked_amplitudes(amplitudes: Tensor, modes: int | None) -> Tensor:
    amplitudes = as_parameter("the amplitudes of a PairSource", amplitudes, 1)
    if modes is not None and modes != amplitudes.shape[-1]:
        raise InputError(f"PairSource got {amplitudes.shape[-1]} amplitudes for modes={modes}")
    numbers = value(amplitudes)  # None while JAX compiles
    if numbers is not None and not (np.isfinite(numbers).all() and numbers.any(axis=-1).all()):
        raise InputError("the amplitudes of a PairSource must be finite and not all zero")
    return amplitudes


def _equal_splitting(modes: int, register: Wires) -> list[Operator]:
    """Take |0⟩ to the equal superposition of the first N states, with O(log N) CNOTs.

    The method is that of arXiv:2306.11747. Each 1 in the binary form of N, at place b, stands for
    a block of 2^b states. A rotation splits off the share of one block after another, starting
    with the smallest, and Hadamard gates spread each share over its block.
    """
    wire_of_bit = register[::-1]
    lowest, *higher = [bit for bit in range(modes.bit_length()) if (modes >> bit) & 1]
    gates = [qml.Hadamard(wire) for wire in register[len(register) - lowest :]]
    gates += [qml.X(wire_of_bit[bit]) for bit in higher]
    remaining = modes
    for bit, next_bit in pairwise([lowest, *higher]):
        angle = -2 * math.acos(math.sqrt(2**bit / remaining))
        remaining -= 2**bit
        next_wire = wire_of_bit[next_bit]
        if bit == lowest:
            gates.append(qml.RY(angle, next_wire))
        else:
            gates += _reflection_if_zero(wire_of_bit[bit], math.pi + angle / 2, next_wire)
        for place in range(bit, next_bit):
            gates += _reflection_if_zero(next_wire, math.pi / 4, wire_of_bit[place])  # a Hadamard
    return gates


def _reflection_if_zero(control: Any, tilt: float, target: Any) -> list[Operator]:
    """Apply cos(tilt) Z + sin(tilt) X to the target if the control is 0, with a single CNOT."""
    return [
        qml.RY(math.pi / 2 - tilt, target),
        qml.CNOT([control, target]),
        qml.X(target),
        qml.RY(tilt - math.pi / 2, target),
    ]


def _unitary_with_first_column(column: Tensor) -> Tensor:
    """A Householder unitary that takes |0⟩ to ``column``. It is smooth where amplitudes vanish."""
    xp = namespace(column)
    column, identity = alike(column, np.eye(column.shape[-1]))
    # This sign keeps the divisor below at a modulus of 1 or more.
    sign = xp.where(xp.real(column[..., :1]) < 0, -1.0, 1.0)
    normal = identity[0] + sign * column
    row = xp.conj(normal)[..., None, :]
    return sign[..., None] * (normal[..., :, None] * row / row[..., :1] - identity)
