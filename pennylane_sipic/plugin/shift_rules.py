"""PennyLane's shift rules, extended to batches of parameters and to gates under ``qml.cond``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

_RULES = (qml.gradients.param_shift, qml.gradients.finite_diff, qml.gradients.spsa_grad)


def suited_to(circuit: QuantumScript | None, method: Any) -> Any:
    """Return the gradient method, extended if it could not take the circuit as it is."""
    if circuit is None or not any(method is rule for rule in _RULES):
        return method
    if circuit.batch_size is None and not conditionals(circuit):
        return method
    return _extended(method)


def conditionals(circuit: QuantumScript) -> list[qml.ops.Conditional]:
    """The gates under ``qml.cond`` that have parameters.

    A shift rule does not decompose them, and would mistake a vector of parameters for one number.
    """
    gates = circuit.operations
    return [gate for gate in gates if isinstance(gate, qml.ops.Conditional) and gate.data]


@cache
def _extended(rule: Any) -> Any:
    """The same rule, after splitting a batch into single circuits and deferring measurements."""

    def expand(
        tape: QuantumScript, *args: Any, **kwargs: Any
    ) -> tuple[Sequence[QuantumScript], Callable[[Any], Any]]:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.transforms.broadcast_expand)
        pipeline.add_transform(qml.defer_measurements)
        pipeline.add_transform(qml.transform(rule.expand_transform), *args, **kwargs)
        tapes, combine = pipeline((tape,))
        for expanded in tapes:
            parameters = expanded.get_parameters(trainable_only=False)
            expanded.trainable_params = qml.math.get_trainable_indices(parameters)
        return tapes, lambda results: combine(results)[0]

    return qml.transform(rule.tape_transform, expand_transform=expand, final_transform=True)
