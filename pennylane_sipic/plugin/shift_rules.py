"""PennyLane's shift rules, extended to batches and to operations that hang on a measurement."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

_RULES = (qml.gradients.param_shift, qml.gradients.finite_diff, qml.gradients.spsa_grad)


def suited_to(circuit: QuantumScript | None, method: Any) -> Any:
    """The gradient method, made able to take the circuit if it must."""
    if circuit is None or not any(method is rule for rule in _RULES):
        return method
    ordinary = circuit.batch_size is None and not conditionals(circuit)
    return method if ordinary else _extended(method)


def conditionals(circuit: QuantumScript) -> list[qml.ops.Conditional]:
    """A shift rule does not look inside them, and would take a vector of parameters for one."""
    return [op for op in circuit.operations if isinstance(op, qml.ops.Conditional) and op.data]


@cache
def _extended(rule: Any) -> Any:
    def expand(
        tape: QuantumScript, *args: Any, **kwargs: Any
    ) -> tuple[Sequence[QuantumScript], Callable[[Any], Any]]:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.transforms.broadcast_expand)
        pipeline.add_transform(qml.defer_measurements)
        pipeline.add_transform(qml.transform(rule.expand_transform), *args, **kwargs)
        tapes, combine = pipeline((tape,))
        for one in tapes:
            one.trainable_params = qml.math.get_trainable_indices(one.get_parameters(False))
        return tapes, lambda results: combine(results)[0]

    return qml.transform(rule.tape_transform, expand_transform=expand, final_transform=True)
