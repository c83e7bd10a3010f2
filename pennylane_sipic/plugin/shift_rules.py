"""PennyLane's shift rules, extended to two kinds of circuit that they refuse."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import decompose
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .operations.base import RegisterOperation

_RULES = (qml.gradients.param_shift, qml.gradients.finite_diff, qml.gradients.spsa_grad)


def suited_to(circuit: QuantumScript | None, method: Any) -> Any:
    """The gradient method, made able to take broadcasting and controlled MZIs if it must."""
    if circuit is None or not any(method is rule for rule in _RULES):
        return method
    ordinary = circuit.batch_size is None and all(map(_has_frequencies, circuit.operations))
    return method if ordinary else _extended(method)


def _has_frequencies(operation: Operator) -> bool:
    """PennyLane derives those of a controlled gate from a generator, which an MZI lacks."""
    controlled = False
    while isinstance(operation, qml.ops.SymbolicOp):
        controlled |= isinstance(operation, qml.ops.Controlled)
        operation = operation.base
    return not (controlled and isinstance(operation, RegisterOperation))


@cache
def _extended(rule: Any) -> Any:
    def expand(
        tape: QuantumScript, *args: Any, **kwargs: Any
    ) -> tuple[Sequence[QuantumScript], Callable[[Any], Any]]:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.transforms.broadcast_expand)
        pipeline.add_transform(decompose, _has_frequencies)
        pipeline.add_transform(qml.transform(rule.expand_transform), *args, **kwargs)
        tapes, combine = pipeline((tape,))
        return tapes, lambda results: combine(results)[0]

    return qml.transform(rule.tape_transform, expand_transform=expand, final_transform=True)
