"""What this package uses of PennyLane and Numba beyond their stable interfaces.

After an upgrade of either, look here first. PennyLane's are imported below, but for these habits:

- A device with a ``_debugger`` attribute is given the snapshots to record (``snapshots.py``).
- Operators keep their options in ``_hyperparameters``, and measurements their name in
  ``_shortname`` and their pytree in ``_flatten`` (``operations/``, ``counting.py``).
- A transform has ``tape_transform`` and ``expand_transform`` (``preprocess.py``,
  ``shift_rules.py``).
- ``add_noise`` hashes each operation before it asks a ``condition`` about it, and a shift rule
  reads each one's ``batch_size``. Those are the only moments at which we can object to either.
- ``QueuingManager`` reaches its stack of recordings only through five methods, which
  ``training/queuing.py`` replaces while several devices run.
- An operator's matrix is in ``data`` alone, so a copy can take another (``operations/optics.py``).
- A controlled operation passes on its base's ``grad_method``, through a property of that name.

``training/other_devices.py`` uses the ``_circuit`` and ``_is_state_backend`` of pennylane-qiskit's
devices, ``device.py`` the ``qjit_capabilities`` that Catalyst reads, and ``_checks.py`` PyTorch's
``_C._functorch``.

Numba's, which the optics use without PennyLane:

- The option ``_nrt=False`` of ``njit`` (``_jit.py``).
- A dispatcher's ``_cache._cache_file._source_stamp``, which decides whether a kernel on disk is
  current (``_jit.py``). Without it, kernels are not kept.
- ``config.CACHE_DIR``, and the ``RuntimeError`` for a cache with no place (``_jit.py``,
  ``photonics/sf_import.py``).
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

_DEEPEST_CALLER = 8


def users_transforms() -> tuple[list[Any], QuantumScript | None]:
    """The differentiating transforms on the QNode being executed, and the circuit that they get.

    ``qml.execute`` applies them before it turns to the device, and passes no word of them, so they
    are read from its frame. If that is ever not found, there seem to be none.
    """
    frame: FrameType | None = sys._getframe(1)
    for _ in range(_DEEPEST_CALLER):
        if frame is None or frame.f_code is qml.execute.__code__:
            break
        frame = frame.f_back
    if frame is None or frame.f_code is not qml.execute.__code__:
        return [], None
    pipeline = frame.f_locals.get("transform_program") or qml.CompilePipeline()
    transforms = [bound for bound in pipeline if bound.classical_cotransform]
    cache = getattr(pipeline, "cotransform_cache", None)
    if not transforms or cache is None:
        return transforms, None
    tape = qml.workflow.construct_tape(cache.qnode, level=0)(*cache.args, **cache.kwargs)
    return transforms, pipeline[: list(pipeline).index(transforms[0])]((tape,))[0][0]


def resource_key(gate: Any) -> Any:
    """What the decomposition graph knows a gate by. After 0.45, gates lose ``resource_params``."""
    if hasattr(gate, "resource_params"):
        return qml.resource_rep(type(gate), **gate.resource_params)
    from pennylane.core.operator import abstractify

    return abstractify(gate)


def noise_condition() -> Any:
    """If ``qml.add_noise`` called the caller, the condition that it is about to ask; else None."""
    frame = sys._getframe(1).f_back
    is_adding_noise = frame is not None and frame.f_code is qml.add_noise.tape_transform.__code__
    condition = frame.f_locals.get("condition") if frame and is_adding_noise else None
    return getattr(condition, "__wrapped__", None)  # without its cache, which would hash again


def is_checking_for_a_batch() -> bool:
    """Whether the caller was called by a gradient transform that is about to refuse a batch."""
    frame = sys._getframe(1).f_back
    return frame is not None and frame.f_code.co_name == "assert_no_trainable_tape_batching"


def is_asked_under_control() -> bool:
    """Whether the caller, a ``grad_method``, answers for a controlled operation."""
    frame = sys._getframe(1).f_back
    while frame is not None and frame.f_code.co_name == "grad_method":
        if isinstance(frame.f_locals.get("self"), qml.ops.op_math.Controlled):
            return True
        frame = frame.f_back
    return False
