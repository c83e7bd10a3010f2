"""What other people's devices need, before training can rely on them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError

from .._antlr import conflict_for_braket
from .._errors import InputError

# PennyLane's own simulators draw their seed from NumPy's global generator unless they get one.
_SEEDED = ("sipic.tsp", "default.qubit", "default.mixed", "lightning.qubit")


def device_named(name: str, wires: int, seed: int | None = None) -> qml.devices.Device:
    options = {"seed": seed} if name in _SEEDED and seed is not None else {}
    try:
        return qml.device(name, wires=wires, **options)
    except DeviceError:
        raise
    except Exception as error:  # a plugin may fail in any way, as early as its import
        cause = conflict_for_braket() if name.startswith("braket.") else None
        remedy = cause or "If it needs more than its name, make it with qml.device"
        raise InputError(f"the device {name} cannot be made ({error}). {remedy}") from error


def full_name(device: qml.devices.Device) -> str:
    """With that of its backend, since one plugin serves simulators and machines alike."""
    plugin = getattr(device, "target_device", device)
    backend = getattr(plugin, "backend", None) or getattr(plugin, "_device", None)  # or Braket's
    name = backend if isinstance(backend, str) else getattr(backend, "name", None)
    return f"{device.name} ({name})" if isinstance(name, str) else device.name


def is_slow_plugin(device: qml.devices.Device) -> bool:
    """Those of Qiskit, Cirq and Braket convert and compile each circuit, in 10 ms or far more."""
    is_brakets = type(device).__module__.startswith("braket.")
    return is_brakets or isinstance(device, qml.devices.LegacyDeviceFacade)


def only_samples(device: qml.devices.Device, exact: qml.tape.QuantumScript) -> bool:
    """Whether it refuses this circuit without shots, or would spend shots of its own accord."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            tapes, _ = device.preprocess_transforms(device.setup_execution_config())((exact,))
        except DeviceError as error:
            return any(word in str(error).casefold() for word in ("analytic", "shots"))
    was_warned = any("analytic" in str(warning.message).casefold() for warning in caught)
    return was_warned or any(tape.shots for tape in tapes)


@contextmanager
def with_routing(device: qml.devices.Device) -> Iterator[None]:
    """``qiskit.aer`` turns Qiskit's routing off, and so fails on a machine's coupling map.

    It does so to keep a state's qubits in order. Measured qubits stay in order anyway.
    """
    plugin: Any = getattr(device, "target_device", None)
    if not _is_unrouted_qiskit(plugin):
        yield
        return
    from qiskit import transpile

    backend = plugin.compile_backend or plugin.backend
    plugin.compile = lambda: transpile(plugin._circuit, backend, **plugin.transpile_args)
    try:
        yield
    finally:
        del plugin.compile


def _is_unrouted_qiskit(plugin: Any) -> bool:
    compile_circuit = getattr(plugin, "compile", None)
    if getattr(inspect.getmodule(compile_circuit), "__package__", "") != "pennylane_qiskit":
        return False
    backend = plugin.compile_backend or plugin.backend
    has_a_map = plugin.transpile_args.get("coupling_map") or backend.coupling_map
    return bool(has_a_map) and not plugin._is_state_backend
