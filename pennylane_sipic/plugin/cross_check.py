"""Comparing a circuit on both backends, and on its own device, with ``default.qubit``."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError, QuantumFunctionError
from pennylane.measurements import StateMeasurement
from pennylane.tape import QuantumScript

from ..hardware.parameters import is_ideal
from ..photonics.tensors import value
from .counting import allows_extra_measurement, apparatus_of, has_lab_or_log
from .device import SipicDevice
from .evaluation import Call, as_real_vector, is_trainable, leaves
from .export import check_is_qnode
from .shot_tolerance import shot_tolerances
from .simulate import BACKENDS


@dataclass(frozen=True)
class CrossCheck:
    """The differences from ``default.qubit`` that :func:`cross_check` found. It prints as a table.

    Attributes
    ----------
    values : dict of str to float
        The largest absolute difference in any number that the QNode returns. The keys are
        "analytic", "strawberryfields" and the name of the QNode's own device. If that device has
        shots, only the part beyond their tolerance counts, so 0 means agreement.
    gradients : dict of str to float
        The largest absolute difference in any derivative, with the same keys. A device with shots
        has no entry. The dictionary is empty if no argument can be differentiated.
    tolerance : float
        The largest difference that was put down to the randomness of shots. It is 0 without shots.

    Examples
    --------
    >>> check = sipic.CrossCheck({"analytic": 1e-16, "strawberryfields": 3e-15}, {})
    >>> check.value_error, check.gradient_error
    (3e-15, None)
    """

    values: dict[str, float]
    gradients: dict[str, float]
    tolerance: float = 0.0

    @property
    def value_error(self) -> float:
        """float: The largest of ``values``."""
        return float(np.max(list(self.values.values())))

    @property
    def gradient_error(self) -> float | None:
        """float or None: The largest of ``gradients``, or None if there are none."""
        return float(np.max(list(self.gradients.values()))) if self.gradients else None

    def __str__(self) -> str:
        lines = [f"{'against default.qubit':<24}{'values':<10}gradients"]
        for name, error in self.values.items():
            gradient = f"{self.gradients[name]:.1e}" if name in self.gradients else "none"
            lines.append(f"{name:<23} {error:<10.1e}{gradient}")
        if self.tolerance:
            lines[-1] += f"  (beyond a tolerance of up to {self.tolerance:.1e} for its shots)"
        return "\n".join(lines)


def cross_check(qnode: qml.QNode, *args: Any, **kwargs: Any) -> CrossCheck:
    """Compare a QNode's values and gradients on several devices with those of ``default.qubit``.

    The circuit runs on both backends of ``sipic.tsp``, without shots, and on the QNode's own
    device, with its shots. Results from shots are allowed a tolerance, which a sound device keeps
    to in at least 999 of 1,000 checks.

    Parameters
    ----------
    qnode : pennylane.QNode
        The circuit, on any device. Its ``diff_method`` is used everywhere but on ``default.qubit``,
        which uses backpropagation.
    *args : object
        The positional arguments of the QNode. Those that hold floats are differentiated, unless
        they are marked ``requires_grad=False``.
    **kwargs : object
        The keyword arguments of the QNode, which are not differentiated.

    Returns
    -------
    CrossCheck
        The largest differences on each device.

    Raises
    ------
    TypeError
        If ``qnode`` is not a QNode.
    pennylane.exceptions.DeviceError
        If the device has an imperfect :class:`Chip`, if the QNode returns samples or counts, or if
        ``sipic.tsp`` cannot run the circuit.

    Warns
    -----
    RuntimeWarning
        If the QNode's own device cannot run the circuit. It is then left out.

    Notes
    -----
    If the QNode returns more than 64 numbers, the derivatives of 64 fixed random combinations of
    them are compared.

    Strawberry Fields computes only values, so that backend borrows its backpropagated gradients
    from the analytic one. To test its gradients independently, give the QNode
    ``diff_method="parameter-shift"``.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=4))
    ... def circuit(alpha):
    ...     sipic.FourCityAnsatz(alpha, wires=range(4))
    ...     return qml.probs()
    >>> check = sipic.cross_check(circuit, np.arange(6.0))
    >>> check.value_error < 1e-9, check.gradient_error < 1e-9
    (True, True)
    """
    check_is_qnode(qnode)
    device = qnode.device
    chip = getattr(device, "chip", None)
    if chip is not None and not is_ideal(chip):
        raise DeviceError("default.qubit cannot model an imperfect chip; check on the ideal one")
    tape = qnode.construct(args, kwargs)
    for measurement in tape.measurements:
        if not isinstance(measurement, StateMeasurement):
            raise DeviceError(f"{measurement} is random, so it cannot be compared; use qml.probs")
    trained = [k for k, arg in enumerate(args) if qnode.diff_method and is_trainable(arg)]
    call = Call(args, kwargs, trained)

    qubits = qml.device("default.qubit", wires=device.wires)
    reference = _without_shots(
        qnode, device=qubits, diff_method="backprop", device_vjp=False, gradient_kwargs={}
    )
    expected = call.evaluate(reference)
    values: dict[str, float] = {}
    gradients: dict[str, float] = {}
    tolerance = 0.0

    def compare(name: str, circuit: qml.QNode) -> None:
        found = call.evaluate(circuit)
        values[name] = float(np.abs(found.values - expected.values).max())
        if trained:
            gradients[name] = float(np.abs(found.derivatives - expected.derivatives).max())

    for backend in BACKENDS:
        compare(backend, _without_shots(qnode, device=SipicDevice(device.wires, backend=backend)))
    is_random = tape.shots or has_lab_or_log(apparatus_of(device))
    try:
        if not is_random:
            compare(device.name, qnode)
        elif allows_extra_measurement(device, "the QNode's own device"):
            values[device.name], tolerance = _beyond_chance(qnode, reference, call, tape)
    except (ValueError, DeviceError, QuantumFunctionError) as error:
        message = f"the QNode's own device is left out, because it cannot run this: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return CrossCheck(values, gradients, tolerance)


def _without_shots(qnode: qml.QNode, **changes: Any) -> qml.QNode:
    return qml.set_shots(qnode.update(**changes), None)


def _beyond_chance(
    qnode: qml.QNode, reference: qml.QNode, call: Call, tape: QuantumScript
) -> tuple[float, float]:
    """Return the largest difference beyond its tolerance for chance, and the largest tolerance."""
    exact = [value(leaf) for leaf in leaves(call.run(reference))]
    if len(exact) != len(tape.measurements):
        raise DeviceError("a transform hides which measurement each result from shots is of")
    shots = tape.shots.total_shots
    found = value(as_real_vector(call.run(qml.set_shots(qnode, shots))))
    if shots is None:
        shots = _fewest_coincidences(qnode.device)
    tolerances = shot_tolerances(tape.measurements, exact, shots)
    excess = np.abs(found - as_real_vector(exact)) - tolerances
    return float(np.maximum(excess, 0).max()), float(tolerances.max())


def _fewest_coincidences(device: qml.devices.Device) -> int:
    """The smallest total of any matrix that a lab has just counted. It plays the part of shots."""
    apparatus = apparatus_of(device)
    assert apparatus is not None
    assert apparatus.last is not None
    return int(apparatus.last.coincidences.sum(axis=(-2, -1)).min())
