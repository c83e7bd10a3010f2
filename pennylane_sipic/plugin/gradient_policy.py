"""Which gradient methods are right on an imperfect chip, and why the others are refused."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.exceptions import DeviceError
from pennylane.math import Interface
from pennylane.tape import QuantumScript

from ..hardware.apparatus import Apparatus
from ..hardware.parameters import mesh_errors
from .counting import counts_coincidences, has_lab_or_log

_SMALLEST_ROUGH_STEP = 0.01  # of finite differences, on results that are not smooth
_FINITE_DIFFERENCES = (
    qml.gradients.finite_diff.tape_transform,
    qml.gradients.spsa_grad.tape_transform,
)
# These assume that results are linear in the state, which a chip's post-selected ones are not.
_SHIFT_RULES = (
    qml.gradients.param_shift.tape_transform,
    qml.gradients.hadamard_grad.tape_transform,
    qml.gradients.param_shift_hessian.tape_transform,
)


def has_exact_gradient(
    apparatus: Apparatus, config: ExecutionConfig, circuit: QuantumScript | None
) -> bool:
    """Whether a reverse pass through the chip's model is possible, which only Autograd can make."""
    in_autograd = config.interface in (Interface.AUTOGRAD, Interface.NUMPY, Interface.AUTO)
    return in_autograd and _cause_of_roughness(apparatus, circuit) is None


def checked_rule(
    apparatus: Apparatus, config: ExecutionConfig, circuit: QuantumScript | None
) -> Any:
    """Return the gradient transform that was asked for, if it is right on this chip.

    Otherwise return one that raises when it is called, so that the circuit's values still work.
    """
    method = config.gradient_method
    function = getattr(method, "tape_transform", None)
    reason = reason_to_refuse(function, config.gradient_keyword_arguments, apparatus, circuit)
    if reason is None:
        return method

    def refuse(tape: QuantumScript, **options: Any) -> NoReturn:
        raise DeviceError(reason)

    return qml.transform(refuse)


def reason_to_refuse(
    function: Any, options: Mapping[str, Any], apparatus: Apparatus, circuit: QuantumScript | None
) -> str | None:
    """Say why a transform's ``function`` would give a wrong gradient, or return None."""
    if function not in _FINITE_DIFFERENCES and function not in _SHIFT_RULES:
        return None
    roughness = _cause_of_roughness(apparatus, circuit)
    if function in _FINITE_DIFFERENCES:
        has_large_step = options.get("h", 0) >= _SMALLEST_ROUGH_STEP
        if roughness is None or has_large_step:
            return None
    if roughness is not None:
        return (
            f'there is no exact gradient for {roughness}; use diff_method="finite-diff" with '
            f'gradient_kwargs={{"h": ...}} of at least {_SMALLEST_ROUGH_STEP}, SPSA, or solve()'
        )
    return (
        "shift rules are not exact on an imperfect chip; "
        'use the default method with Autograd, or diff_method="finite-diff"'
    )


def _cause_of_roughness(apparatus: Apparatus, circuit: QuantumScript | None) -> str | None:
    """Name what keeps the results from being a smooth function of the parameters, if anything."""
    if has_lab_or_log(apparatus) or counts_coincidences(circuit):
        return "counted coincidences"
    if errors := mesh_errors(apparatus.chip):  # A heater's phase wraps at 2π, and its error jumps.
        return f"a chip with {', '.join(errors)}"
    if circuit is not None and circuit.shots:
        return "an imperfect chip with shots"
    return None
