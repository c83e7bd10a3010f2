"""Refusing transforms of a whole QNode, such as ``param_shift(qnode)``, where they would be wrong.

In each of these cases PennyLane would return a wrong number, or fail without naming the cause.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..hardware.apparatus import Apparatus
from .gradient_policy import reason_to_refuse
from .internals import users_transforms
from .shift_rules import conditionals


def check_users_transforms(apparatus: Apparatus | None) -> None:
    """Check each differentiating transform on the QNode that is being executed."""
    transforms, circuit = users_transforms()
    for transform in transforms:
        function = transform.tape_transform
        if apparatus is not None:
            reason = reason_to_refuse(function, transform.kwargs, apparatus, circuit)
            if reason is not None:
                raise DeviceError(reason)
        if circuit is None:
            continue
        if _has_array_under_cond(circuit):
            raise DeviceError(
                f"{function.__name__} cannot see the parameters inside qml.cond; apply "
                "qml.defer_measurements to the QNode first, or use qml.grad with a diff_method"
            )
        is_metric_tensor = function is qml.metric_tensor.tape_transform
        if is_metric_tensor and _misleads_the_metric_tensor(circuit, transform.kwargs):
            raise DeviceError(
                "PennyLane's metric_tensor is wrong for this circuit's controlled gates or phase "
                "shifts; use qml.adjoint_metric_tensor, or decompose them into RX, RY, RZ and CNOT"
            )


def _has_array_under_cond(circuit: QuantumScript) -> bool:
    return any(qml.math.ndim(data) > 0 for gate in conditionals(circuit) for data in gate.data)


def _misleads_the_metric_tensor(circuit: QuantumScript, options: Mapping[str, Any]) -> bool:
    """PennyLane groups the trained gates into layers, and can err both between and within them."""
    layers = [layer.ops for layer in circuit.graph.iterate_parametrized_layers()]
    has_terms_between_layers = len(layers) > 1 and options.get("approx") is None
    gates = [gate for layer in layers for gate in layer]
    if has_terms_between_layers and any(map(_gets_wrong_generator, gates)):
        return True
    return any(_has_wires_out_of_order(layer, circuit.wires) for layer in layers)


def _gets_wrong_generator(gate: Operator) -> bool:
    """Whether PennyLane mistakes the gate's generator in the terms between two layers.

    It gives a ``PhaseShift`` the generator of an RZ. For any other gate, it applies the generator's
    matrix to the gate's wires, although the generator may list those wires in another order.
    """
    if type(gate) is qml.PhaseShift:
        return True
    generator, _ = qml.generator(gate)
    return not np.array_equal(qml.matrix(generator), qml.matrix(generator, wire_order=gate.wires))


def _has_wires_out_of_order(layer: list[Operator], wires: Wires) -> bool:
    """Whether PennyLane mistakes the mean of a generator, or of a product of two, within a layer.

    It takes their wires in the order of the circuit, and not in their own. That is harmless only if
    the eigenvalues are the same in either order, as those of products of Pauli matrices are.
    """
    generators = [qml.generator(gate)[0] for gate in layer]
    for group in (*combinations(generators, 1), *combinations(generators, 2)):
        places = [wires.index(wire) for generator in group for wire in generator.wires]
        if places == sorted(places):
            continue
        eigenvalues = reduce(np.kron, map(qml.eigvals, group)).reshape((2,) * len(places))
        if not np.allclose(eigenvalues, eigenvalues.transpose(np.argsort(places))):
            return True
    return False
