"""What this package uses of PennyLane beyond its stable interface.

After an upgrade, look here first. This file imports PennyLane's internal functions, and
holds all code that reads PennyLane's call stack. Other files rely on these facts about PennyLane:

- A device with a ``_debugger`` attribute is given the snapshots to record (``snapshots.py``).
- An operator keeps its options in ``_hyperparameters``, and the shapes of its parameters in
  ``_ndim_params`` and ``_batch_size`` (``operations/``).
- A measurement has its name in ``_shortname``, and its pytree in ``_flatten`` (``counting.py``).
- A transform has ``tape_transform`` and ``expand_transform`` (``preprocess.py``,
  ``shift_rules.py``, ``gradient_policy.py``, ``transform_checks.py``).
- ``add_noise`` hashes each operation before it asks a ``condition`` about it, and a shift rule
  reads each one's ``batch_size``. Those are the only moments at which we can object to either.
- ``QueuingManager`` reaches its stack of recordings only through five methods, which
  ``training/queuing.py`` replaces while several devices run.
- An operator's matrix is in ``data`` alone, so a copy can take another (``operations/optics.py``).
- A controlled operation passes on its base's ``grad_method``, through a property of that name.

Of other libraries around PennyLane, the package uses:

- The ``_circuit`` and ``_is_state_backend`` of pennylane-qiskit's devices
  (``training/other_devices.py``).
- The ``qjit_capabilities`` that Catalyst reads from a device (``device.py``).
- PyTorch's ``_C._functorch`` (``_checks.py``).

Those of Numba and llvmlite are listed in docs/architecture.md.
"""

from __future__ import annotations

import sys
from types import FrameType
from typing import Any

import pennylane as qml
from pennylane.devices.default_qubit import (
    accepted_analytic_measurement,
    accepted_sample_measurement,
)
from pennylane.devices.default_qubit import stopping_condition as runs_on_default_qubit
from pennylane.devices.qubit import apply_operation, create_initial_state, measure_final_state
from pennylane.tape import QuantumScript

__all__ = [
    "accepted_analytic_measurement",
    "accepted_sample_measurement",
    "apply_operation",
    "create_initial_state",
    "is_asked_under_control",
    "is_checking_for_a_batch",
    "measure_final_state",
    "noise_condition",
    "resource_key",
    "runs_on_default_qubit",
    "users_transforms",
]

_FRAMES_TO_SEARCH = 9  # for qml.execute, above the device


def users_transforms() -> tuple[list[Any], QuantumScript | None]:
    """The differentiating transforms on the QNode being executed, and the circuit that they get.

    ``qml.execute`` applies them before it turns to the device, and does not tell the device. They
    are therefore read from its frame on the call stack. If there is no such frame, none are found.
    """
    frame = _frame_of_execute()
    if frame is None:
        return [], None
    pipeline = frame.f_locals.get("transform_program") or qml.CompilePipeline()
    transforms = [bound for bound in pipeline if bound.classical_cotransform]
    cache = getattr(pipeline, "cotransform_cache", None)
    if not transforms or cache is None:
        return transforms, None
    tape = qml.workflow.construct_tape(cache.qnode, level=0)(*cache.args, **cache.kwargs)
    earlier_transforms = pipeline[: list(pipeline).index(transforms[0])]
    tapes, _ = earlier_transforms((tape,))
    return transforms, tapes[0]


def _frame_of_execute() -> FrameType | None:
    frame = _caller_of_caller()
    for _ in range(_FRAMES_TO_SEARCH):
        if frame is None or frame.f_code is qml.execute.__code__:
            return frame
        frame = frame.f_back
    return None


def _caller_of_caller() -> FrameType | None:
    """The frame two levels above the function that asks for it: that of its caller's caller."""
    return sys._getframe(2).f_back  # noqa: SLF001


def resource_key(gate: Any) -> Any:
    """The key of a gate in the decomposition graph, which PennyLane changes after version 0.45."""
    if hasattr(gate, "resource_params"):
        return qml.resource_rep(type(gate), **gate.resource_params)
    from pennylane.core.operator import abstractify

    return abstractify(gate)


def noise_condition() -> Any:
    """The condition that ``qml.add_noise`` is about to test, if it called our caller; else None."""
    frame = _caller_of_caller()
    if frame is None or frame.f_code is not qml.add_noise.tape_transform.__code__:
        return None
    # The condition is unwrapped from its cache, which would hash the operation again.
    return getattr(frame.f_locals.get("condition"), "__wrapped__", None)


def is_checking_for_a_batch() -> bool:
    """Whether our caller was called by a gradient transform that is about to refuse a batch."""
    frame = _caller_of_caller()
    return frame is not None and frame.f_code.co_name == "assert_no_trainable_tape_batching"


def is_asked_under_control() -> bool:
    """Whether our caller, a ``grad_method``, answers for a controlled operation."""
    frame = _caller_of_caller()
    while frame is not None and frame.f_code.co_name == "grad_method":
        if isinstance(frame.f_locals.get("self"), qml.ops.op_math.Controlled):
            return True
        frame = frame.f_back
    return False
