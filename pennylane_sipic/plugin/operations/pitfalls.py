"""Errors with a way round, where PennyLane would fail our operations silently or obscurely."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pennylane as qml
from autograd.tracer import isbox
from pennylane.operation import Operator

from ..._adjoint import with_adjoints
from ..._errors import InputError
from ...photonics.tensors import Tensor, framework, value


def check_noise_reaches(operation: Operator, condition: Callable[[Operator], bool]) -> None:
    """``qml.add_noise`` looks inside PennyLane's own templates only."""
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
    """Down to the rotations and CNOTs that a machine would run."""
    is_elementary = len(operation.wires) < 2 and operation.name in qml.ops.__all__
    if operation.has_decomposition and not is_elementary and operation.name != "CNOT":
        for part in operation.decomposition():
            yield part
            yield from _parts(part)


def refuse_a_shifted_batch() -> None:
    raise NotImplementedError(
        "PennyLane's shift rules and finite differences cannot take a batch of parameters on this "
        "device; put @qml.transforms.broadcast_expand above @qml.qnode"
    )


def refusing_nan(angles: Tensor) -> Tensor:
    """The same angles, whose gradient is an error if it is NaN. JAX offers no such hook."""
    if isbox(angles):
        return _checked_identity(angles)
    if framework(angles) == "torch" and angles.requires_grad:
        angles = angles.clone()
        angles.register_hook(_checked)
    return angles


def _checked(gradient: Tensor, *_: Tensor) -> Tensor:
    numbers = value(gradient)
    if numbers is not None and np.isnan(numbers).any():
        raise InputError(
            "the gradient is NaN. On default.mixed, PennyLane differentiates the root of each "
            'probability, which fails where one is 0; give the QNode diff_method="parameter-shift".'
            " On other devices, look for a root or a logarithm of 0 in the cost"
        )
    return gradient


_checked_identity = with_adjoints(lambda angles: angles, [_checked])
