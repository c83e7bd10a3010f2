"""One circuit on both backends, on its own device and on ``default.qubit``."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import autograd
import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.measurements import StateMeasurement

from ..hardware.parameters import is_ideal
from ..photonics.tensors import Tensor, alike, framework, value
from .counting import takes_controls
from .device import SipicDevice
from .export import as_qnode
from .shot_tolerance import shot_tolerances
from .simulate import BACKENDS

_MOST_ROWS = 64


@dataclass(frozen=True)
class CrossCheck:
    """The largest absolute differences from ``default.qubit``.

    Attributes:
        values: in any returned number, for each backend and, under its name, for the QNode's own
            device. If that has shots, only what exceeds their tolerance counts, so 0 is agreement.
        gradients: in any derivative, likewise; empty if nothing can be differentiated. A device
            with shots has no entry.
        tolerance: the largest difference that was allowed for the shots; 0 without shots.

    >>> check = sipic.CrossCheck({"analytic": 1e-16, "strawberryfields": 3e-15}, {})
    >>> check.value_error, check.gradient_error
    (3e-15, None)
    """

    values: dict[str, float]
    gradients: dict[str, float]
    tolerance: float = 0.0

    @property
    def value_error(self) -> float:
        """The largest of ``values``."""
        return float(np.max([*self.values.values()]))

    @property
    def gradient_error(self) -> float | None:
        """The largest of ``gradients``, or None."""
        return float(np.max([*self.gradients.values()])) if self.gradients else None

    def __str__(self) -> str:
        lines = [f"{'against default.qubit':<24}{'values':<10}gradients"]
        for name, error in self.values.items():
            gradient = f"{self.gradients[name]:.1e}" if name in self.gradients else "none"
            lines.append(f"{name:<23} {error:<10.1e}{gradient}")
        if self.tolerance:
            lines[-1] += f"  (beyond a tolerance of up to {self.tolerance:.1e} for its shots)"
        return "\n".join(lines)


def cross_check(qnode: qml.QNode, *args: Any, **kwargs: Any) -> CrossCheck:
    """Run ``qnode(*args, **kwargs)`` on both backends, its own device and ``default.qubit``.

    The QNode's own device runs with its shots, which a sound device keeps within their tolerance
    in 999 of 1,000 checks. The others run without. ``default.qubit`` uses backpropagation, and the
    rest the QNode's ``diff_method``. Positional arguments that hold floats are differentiated,
    unless marked ``requires_grad=False``. Of more than 64 outputs, 64 fixed random combinations
    are.

    Strawberry Fields gives only values. Its backend takes backpropagated gradients from the closed
    form, so ``diff_method="parameter-shift"`` is needed to test those independently.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=4))
    ... def circuit(alpha):
    ...     sipic.FourCityAnsatz(alpha, wires=range(4))
    ...     return qml.probs()
    >>> check = sipic.cross_check(circuit, np.arange(6.0))
    >>> check.value_error < 1e-9, check.gradient_error < 1e-9
    (True, True)
    """
    wires, chip = as_qnode(qnode).device.wires, getattr(qnode.device, "chip", None)
    if chip is not None and not is_ideal(chip):
        raise DeviceError("default.qubit cannot model an imperfect chip; check on the ideal one")
    tape = qnode.construct(args, kwargs)
    for measurement in tape.measurements:
        if not isinstance(measurement, StateMeasurement):
            raise DeviceError(f"{measurement} is random, so it cannot be compared; use qml.probs")
    trained = [k for k, arg in enumerate(args) if _is_trainable(arg) and qnode.diff_method]

    def on(device: qml.devices.Device, **options: Any) -> qml.QNode:
        return qml.set_shots(qnode.update(device=device, **options), None)

    def evaluate(circuit: qml.QNode) -> tuple[Tensor, Tensor]:
        def outputs(*parameters: Tensor) -> Tensor:
            given = dict(enumerate(args)) | dict(zip(trained, parameters, strict=True))
            return _as_real_vector(circuit(*given.values(), **kwargs))

        parameters = [args[k] for k in trained]
        numbers = np.asarray(value(outputs(*parameters)))
        return numbers, _jacobian(outputs, parameters, len(numbers)) if trained else None

    qubits = qml.device("default.qubit", wires=wires)
    reference = on(qubits, diff_method="backprop", device_vjp=False, gradient_kwargs={})
    expected = evaluate(reference)
    values: dict[str, float] = {}
    gradients: dict[str, float] = {}

    def compare(name: str, circuit: qml.QNode) -> None:
        numbers, derivatives = evaluate(circuit)
        values[name] = float(np.abs(numbers - expected[0]).max())
        if trained:
            gradients[name] = float(np.abs(derivatives - expected[1]).max())

    for backend in BACKENDS:
        compare(backend, on(SipicDevice(wires, backend=backend)))
    name, tolerance = qnode.device.name, 0.0
    try:
        if not (tape.shots or _counts_in_a_lab(qnode.device)):
            compare(name, qnode)
        elif takes_controls(qnode.device, "the QNode's own device"):
            values[name], tolerance = _beyond_chance(qnode, reference, tape, args, kwargs)
    except (ValueError, DeviceError, qml.exceptions.QuantumFunctionError) as error:
        message = f"the QNode's own device is left out, because it cannot run this: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return CrossCheck(values, gradients, tolerance)


def _counts_in_a_lab(device: qml.devices.Device) -> bool:
    apparatus = getattr(device, "_apparatus", None)
    return apparatus is not None and bool(apparatus.lab or apparatus.log)


def _beyond_chance(
    qnode: qml.QNode, reference: qml.QNode, tape: qml.tape.QuantumScript, args: Any, kwargs: Any
) -> tuple[float, float]:
    """The largest difference beyond the tolerance for chance, and the largest tolerance."""
    exact = [value(leaf) for leaf in qml.pytrees.flatten(reference(*args, **kwargs))[0]]
    if len(exact) != len(tape.measurements):
        raise DeviceError("a transform hides which measurement each result from shots is of")
    shots = tape.shots.total_shots
    found = value(_as_real_vector(qml.set_shots(qnode, shots)(*args, **kwargs)))
    shots = shots or int(qnode.device._apparatus.last.coincidences.sum(axis=(-2, -1)).min())
    tolerances = shot_tolerances(tape.measurements, exact, shots)
    beyond = np.abs(found - _as_real_vector(exact)) - tolerances
    return float(np.maximum(beyond, 0).max()), float(tolerances.max())


def _is_trainable(argument: Any) -> bool:
    if framework(argument) == "torch":
        return bool(argument.requires_grad)
    if isinstance(argument, list | tuple):
        return len(argument) > 0 and all(map(_is_trainable, argument))
    is_float_array = hasattr(argument, "dtype") and argument.dtype.kind in "fc"
    return (is_float_array or isinstance(argument, float)) and getattr(
        argument, "requires_grad", True
    )


def _as_real_vector(results: Any) -> Tensor:
    parts = []
    for leaf in qml.pytrees.flatten(results)[0]:
        numbers = qml.math.reshape(leaf, (-1,))
        is_complex = "complex" in str(numbers.dtype)
        parts += [qml.math.real(numbers), qml.math.imag(numbers)] if is_complex else [numbers]
    return qml.math.concatenate(parts)


def _jacobian(outputs: Callable[..., Tensor], parameters: list[Tensor], size: int) -> NDArray:
    """The derivatives of the outputs, or of combinations of them, as one flat array."""
    rows = np.eye(min(size, _MOST_ROWS))
    if size > _MOST_ROWS:
        rows = np.random.default_rng(0).standard_normal((_MOST_ROWS, size)) / size**0.5

    def combined(*values: Tensor) -> Tensor:
        weights, vector = alike(rows, outputs(*values))
        return weights @ vector

    name = framework(*qml.pytrees.flatten(parameters)[0])
    if name == "torch":
        blocks = sys.modules["torch"].autograd.functional.jacobian(combined, tuple(parameters))
    elif name == "jax":
        blocks = sys.modules["jax"].jacrev(combined, range(len(parameters)))(*parameters)
    else:
        pull_back, _ = autograd.make_vjp(lambda values: combined(*values))(parameters)
        blocks = [pull_back(row) for row in np.eye(len(rows))]
    return np.concatenate(
        [np.asarray(value(block)).ravel() for block in qml.pytrees.flatten(blocks)[0]]
    )
