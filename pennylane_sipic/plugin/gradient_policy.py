"""Which gradients are right on a described chip."""

from __future__ import annotations

from typing import Any, NoReturn

import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.exceptions import DeviceError
from pennylane.math import Interface
from pennylane.tape import QuantumScript

from ..hardware.apparatus import Apparatus
from ..hardware.parameters import mesh_errors
from .counting import counts_coincidences

_SMALLEST_ROUGH_STEP = 0.01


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
    method, rough = config.gradient_method, roughness(apparatus, circuit)
    if method is qml.gradients.finite_diff or method is qml.gradients.spsa_grad:
        if not rough or config.gradient_keyword_arguments.get("h", 0) >= _SMALLEST_ROUGH_STEP:
            return method
    elif method is not qml.gradients.param_shift and method is not qml.gradients.hadamard_grad:
        return method
    if rough:
        reason = (
            f'there is no exact gradient for {rough}; use diff_method="finite-diff" with '
            f'gradient_kwargs={{"h": ...}} of at least {_SMALLEST_ROUGH_STEP}, SPSA, or solve()'
        )
    else:
        reason = (
            "shift rules are not exact on an imperfect chip; "
            'use the default method with Autograd, or diff_method="finite-diff"'
        )

    def refuse(tape: QuantumScript, **options: Any) -> NoReturn:
        raise DeviceError(reason)

    return qml.transform(refuse)
