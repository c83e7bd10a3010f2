"""Which gradients are right on a described chip."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.exceptions import DeviceError
from pennylane.math import Interface
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..hardware.apparatus import Apparatus
from ..hardware.parameters import mesh_errors
from .counting import counts_coincidences
from .internals import users_transforms
from .shift_rules import conditionals

_SMALLEST_ROUGH_STEP = 0.01
_DIFFERENCES = (qml.gradients.finite_diff, qml.gradients.spsa_grad)
_EXACT_ON_STATES = (
    qml.gradients.param_shift,
    qml.gradients.hadamard_grad,
    qml.gradients.param_shift_hessian,
)


def roughness(apparatus: Apparatus, circuit: QuantumScript | None) -> str | None:
    """What makes the results no smooth function of the parameters, if anything does."""
    if apparatus.lab or apparatus.log or (circuit is not None and counts_coincidences(circuit)):
        return "counted coincidences"
    if errors := mesh_errors(apparatus.chip):  # heater phases wrap at 2π, and their errors jump
        return f"a chip with {', '.join(errors)}"
    return "an imperfect chip with shots" if circuit is not None and circuit.shots else None


def has_exact_gradient(
    apparatus: Apparatus, config: ExecutionConfig, circuit: QuantumScript | None
) -> bool:
    in_autograd = config.interface in (Interface.AUTOGRAD, Interface.NUMPY, Interface.AUTO)
    return in_autograd and roughness(apparatus, circuit) is None


def checked_rule(
    apparatus: Apparatus, config: ExecutionConfig, circuit: QuantumScript | None
) -> Any:
    """The gradient transform asked for, or one that refuses if it is ever called."""
    method = config.gradient_method
    function = getattr(method, "tape_transform", None)
    reason = _objection(function, config.gradient_keyword_arguments, apparatus, circuit)
    if reason is None:
        return method

    def refuse(tape: QuantumScript, **options: Any) -> NoReturn:
        raise DeviceError(reason)

    return qml.transform(refuse)


def check_users_transforms(apparatus: Apparatus | None) -> None:
    """Refuse what a transform of the QNode itself, such as ``finite_diff(qnode)``, gets wrong."""
    transforms, circuit = users_transforms()
    for transform in transforms:
        function = transform.tape_transform
        if apparatus and (reason := _objection(function, transform.kwargs, apparatus, circuit)):
            raise DeviceError(reason)
        if circuit and any(qml.math.ndim(p) for op in conditionals(circuit) for p in op.data):
            raise DeviceError(
                f"{function.__name__} cannot see the parameters inside qml.cond; apply "
                "qml.defer_measurements to the QNode first, or use qml.grad with a diff_method"
            )
        is_metric = function is qml.metric_tensor.tape_transform
        if is_metric and circuit and _misleads_the_metric_tensor(circuit, transform.kwargs):
            raise DeviceError(
                "PennyLane's metric_tensor is wrong for this circuit's controlled gates or phase "
                "shifts; use qml.adjoint_metric_tensor, or decompose them into RX, RY, RZ and CNOT"
            )


def _misleads_the_metric_tensor(circuit: QuantumScript, options: Mapping[str, Any]) -> bool:
    layers = [layer.ops for layer in circuit.graph.iterate_parametrized_layers()]
    between_layers = len(layers) > 1 and options.get("approx") is None
    if between_layers and any(_gets_another_generator(op) for layer in layers for op in layer):
        return True
    return any(_has_wires_out_of_order(layer, circuit.wires) for layer in layers)


def _gets_another_generator(op: Operator) -> bool:
    """Between layers, PennyLane gives a ``PhaseShift`` the generator of an RZ.

    Any other generator's matrix goes on the gate's wires, in whatever order it has them itself.
    """
    generator = qml.generator(op)[0]
    return type(op) is qml.PhaseShift or not np.array_equal(
        qml.matrix(generator), qml.matrix(generator, wire_order=op.wires)
    )


def _has_wires_out_of_order(layer: list[Operator], wires: Wires) -> bool:
    """PennyLane's covariances take a layer's wires in the circuit's order, whatever their own.

    That is harmless only if the generators look the same in any order, as Pauli words do.
    """
    generators = [qml.generator(op)[0] for op in layer]
    for group in (*combinations(generators, 1), *combinations(generators, 2)):
        places = [wires.index(wire) for one in group for wire in one.wires]
        if places != sorted(places):
            values = reduce(np.kron, map(qml.eigvals, group)).reshape((2,) * len(places))
            if not np.allclose(values, values.transpose(np.argsort(places))):
                return True
    return False


def _objection(
    function: Any, options: Mapping[str, Any], apparatus: Apparatus, circuit: QuantumScript | None
) -> str | None:
    rough = roughness(apparatus, circuit)
    if function in (rule.tape_transform for rule in _DIFFERENCES):
        if not rough or options.get("h", 0) >= _SMALLEST_ROUGH_STEP:
            return None
    elif function not in (rule.tape_transform for rule in _EXACT_ON_STATES):
        return None
    if rough:
        return (
            f'there is no exact gradient for {rough}; use diff_method="finite-diff" with '
            f'gradient_kwargs={{"h": ...}} of at least {_SMALLEST_ROUGH_STEP}, SPSA, or solve()'
        )
    return (
        "shift rules are not exact on an imperfect chip; "
        'use the default method with Autograd, or diff_method="finite-diff"'
    )
