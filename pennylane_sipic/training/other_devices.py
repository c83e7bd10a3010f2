"""Making, naming and adapting the devices of other PennyLane plugins, such as Qiskit's."""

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
    """Make a device from its name, with the seed if the device is known to take one."""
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
    """Return the device's name with its backend's, which tells a simulator from a machine."""
    plugin = getattr(device, "target_device", device)
    # Qiskit's plugin calls it `backend`, and Braket's calls it `_device`.
    backend = getattr(plugin, "backend", None) or getattr(plugin, "_device", None)
    name = backend if isinstance(backend, str) else getattr(backend, "name", None)
    return f"{device.name} ({name})" if isinstance(name, str) else device.name


def is_slow_plugin(device: qml.devices.Device) -> bool:
    """Return whether the device converts and compiles each circuit, which takes 10 ms or more.

    The plugins of Qiskit, Cirq and Braket do.
    """
    is_braket = type(device).__module__.startswith("braket.")
    return is_braket or isinstance(device, qml.devices.LegacyDeviceFacade)


def only_samples(device: qml.devices.Device, exact: qml.tape.QuantumScript) -> bool:
    """Return whether the device refuses this circuit without shots, or would add shots itself."""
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
    """Let Qiskit route circuits to a machine's coupling map, inside this block.

    ``qiskit.aer`` turns routing off to keep the qubits of a state in order, and so fails on a
    coupling map. Training only measures, and measured qubits stay in order anyway.
    """
    plugin: Any = getattr(device, "target_device", None)
    if not _is_unrouted_qiskit(plugin):
        yield
        return
    from qiskit import transpile

    backend = plugin.compile_backend or plugin.backend

    def compile_with_routing() -> Any:
        return transpile(plugin._circuit, backend, **plugin.transpile_args)  # noqa: SLF001

    plugin.compile = compile_with_routing
    try:
        yield
    finally:
        del plugin.compile


def _is_unrouted_qiskit(plugin: Any) -> bool:
    """Return whether the plugin has pennylane-qiskit's own ``compile``, and a coupling map."""
    module = inspect.getmodule(getattr(plugin, "compile", None))
    if getattr(module, "__package__", "") != "pennylane_qiskit":
        return False
    backend = plugin.compile_backend or plugin.backend
    coupling_map = plugin.transpile_args.get("coupling_map") or backend.coupling_map
    return bool(coupling_map) and not plugin._is_state_backend  # noqa: SLF001
