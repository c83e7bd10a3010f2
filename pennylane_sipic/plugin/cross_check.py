"""One circuit on both backends and on ``default.qubit``."""

from __future__ import annotations

import sys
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
from .device import SipicDevice
from .export import as_qnode
from .simulate import BACKENDS

_MOST_ROWS = 64


@dataclass(frozen=True)
class CrossCheck:
    """The largest absolute differences from ``default.qubit``.

    Attributes:
        values: in any returned number, for each backend.
        gradients: in any derivative, for each backend; empty if nothing can be differentiated.

    >>> check = sipic.CrossCheck({"analytic": 1e-16, "strawberryfields": 3e-15}, {})
    >>> check.value_error, check.gradient_error
    (3e-15, None)
    """

    values: dict[str, float]
    gradients: dict[str, float]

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
        for backend, error in self.values.items():
            gradient = f"{self.gradients[backend]:.1e}" if self.gradients else "none"
            lines.append(f"{backend:<24}{error:<10.1e}{gradient}")
        return "\n".join(lines)


def cross_check(qnode: qml.QNode, *args: Any, **kwargs: Any) -> CrossCheck:
    """Run ``qnode(*args, **kwargs)`` on both backends and on ``default.qubit``, and compare.

    All three run without shots. The backends use the QNode's ``diff_method``, and
    ``default.qubit`` backpropagation. Positional arguments that hold floats are differentiated,
    unless marked ``requires_grad=False``. Of more than 64 outputs, 64 fixed random combinations
    are.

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
    for measurement in qnode.construct(args, kwargs).measurements:
        if not isinstance(measurement, StateMeasurement):
            raise DeviceError(f"{measurement} is random, so it cannot be compared; use qml.probs")
    trained = [k for k, arg in enumerate(args) if _is_trainable(arg) and qnode.diff_method]

    def evaluate(device: qml.devices.Device, **options: Any) -> tuple[Tensor, Tensor]:
        exact = qml.set_shots(qnode.update(device=device, **options), None)

        def outputs(*parameters: Tensor) -> Tensor:
            given = dict(enumerate(args)) | dict(zip(trained, parameters, strict=True))
            return _as_real_vector(exact(*given.values(), **kwargs))

        parameters = [args[k] for k in trained]
        numbers = np.asarray(value(outputs(*parameters)))
        return numbers, _jacobian(outputs, parameters, len(numbers)) if trained else None

    reference = qml.device("default.qubit", wires=wires)
    expected = evaluate(reference, diff_method="backprop", device_vjp=False, gradient_kwargs={})
    found = {name: evaluate(SipicDevice(wires, backend=name)) for name in BACKENDS}

    def differences(k: int) -> dict[str, float]:
        return {
            name: float(np.abs(np.subtract(r[k], expected[k])).max()) for name, r in found.items()
        }

    return CrossCheck(differences(0), differences(1) if trained else {})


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
