"""Errors that name a remedy, where PennyLane would fail on our operations silently or obscurely."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np
import pennylane as qml
from autograd.tracer import isbox
from pennylane.operation import Operator

from ..._adjoint import with_adjoints
from ..._errors import InputError
from ...photonics.tensors import Tensor, framework, value


def check_noise_reaches(operation: Operator, condition: Callable[[Operator], bool]) -> None:
    """Refuse a noise model whose ``condition`` selects gates inside the operation.

    ``qml.add_noise`` looks only inside PennyLane's own templates, so it would skip those gates.
    """
    if condition(operation):
        return
    with qml.QueuingManager.stop_recording():
        missed = next(filter(condition, _parts(operation)), None)
    if missed is not None:
        raise InputError(
            f"PennyLane's add_noise does not look inside {operation.name}, so its {missed.name} "
            "gates would get no noise. Decompose the QNode first: qml.transforms.decompose(qnode, "
            'gate_set={"RX", "RY", "RZ", "CNOT", "GlobalPhase"})'
        )


def _parts(operation: Operator) -> Iterator[Operator]:
    """The gates at each level of the decomposition, down to one-qubit gates and CNOTs."""
    is_one_qubit_gate = len(operation.wires) < 2 and operation.name in qml.ops.__all__
    if is_one_qubit_gate or operation.name == "CNOT" or not operation.has_decomposition:
        return
    for part in operation.decomposition():
        yield part
        yield from _parts(part)


def refuse_a_shifted_batch() -> NoReturn:
    """Raise in place of PennyLane, whose own error names no remedy."""
    raise NotImplementedError(
        "PennyLane's shift rules and finite differences cannot take a batch of parameters on this "
        "device; put @qml.transforms.broadcast_expand above @qml.qnode"
    )


def refusing_nan(angles: Tensor) -> Tensor:
    """Return the same angles, with a hook that raises if their gradient is NaN.

    JAX has no such hook, so its tensors are returned as they are.
    """
    if isbox(angles):
        return _identity_with_check(angles)
    if framework(angles) == "torch" and angles.requires_grad:
        angles = angles.clone()
        angles.register_hook(_checked_gradient)
    return angles


def _checked_gradient(gradient: Tensor, *_: Tensor) -> Tensor:
    numbers = value(gradient)
    if numbers is not None and np.isnan(numbers).any():
        raise InputError(
            "the gradient is NaN. On default.mixed, PennyLane differentiates the root of each "
            'probability, which fails where one is 0; give the QNode diff_method="parameter-shift".'
            " On other devices, look for a root or a logarithm of 0 in the cost"
        )
    return gradient


_identity_with_check = with_adjoints(lambda angles: angles, [_checked_gradient])
