"""The ``sipic.tsp`` device."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NoReturn, Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.exceptions import DeviceError
from pennylane.math import Interface
from pennylane.tape import QuantumScript
from pennylane.wires import WiresLike

from .._files import PathLike
from ..hardware.apparatus import Apparatus
from ..hardware.chip import Chip
from ..hardware.lab.bench import Bench
from ..hardware.lab.chip_log import ChipLog
from ..hardware.lab.driver import Lab
from ..hardware.parameters import is_ideal
from ..photonics.tensors import framework
from .bases import in_waveguide_basis
from .counting import count, counts_coincidences
from .gradient_policy import check_users_transforms, checked_rule, has_exact_gradient
from .preprocess import NAME, check_wire_count, on_numbered_wires, prepare
from .shift_rules import suited_to
from .simulate import BACKENDS, simulate, vector_jacobian_product
from .snapshots import record_snapshots


@simulator_tracking
@single_tape_support
class SipicDevice(Device):
    """A silicon photonic chip, made with ``qml.device("sipic.tsp", ...)``.

    Args:
        wires: the qubits. The first half is the departure register, the rest the arrival register.
        backend: "analytic" or "strawberryfields".
        chip: a ``Chip``; None is the ideal one.
        seed: an integer, a NumPy generator or a JAX key that fixes every draw. None takes a fresh
            seed, and "global" one from NumPy's global generator.
        lab: a function from a ``HeaterSetting`` to its coincidences, which takes the place of the
            backend: one number for a pair of projectors, else an (N, N) array. Its heaters stay on
            between evaluations, until the device is closed or Python exits.
        log: a file that gets every measurement as it is made. A device on an existing log first
            returns what is in it, without measuring.
        shots: the default number of coincidences. Prefer ``qml.set_shots``.
    """

    name = NAME

    def __init__(
        self,
        wires: WiresLike | None = None,
        *,
        backend: str = "analytic",
        chip: Chip | None = None,
        seed: Any = None,
        lab: Lab | None = None,
        log: PathLike | None = None,
        shots: Any = None,
    ) -> None:
        if isinstance(wires, Integral):
            check_wire_count(int(wires))  # before PennyLane lists them
        super().__init__(wires=wires, shots=shots)
        if self.wires is not None:
            if not self.wires:
                raise DeviceError(f"{NAME} needs at least one wire, or wires=None")
            check_wire_count(len(self.wires))
        if backend not in BACKENDS:
            raise DeviceError(f"{NAME} has the backends {' and '.join(BACKENDS)}, not {backend!r}")
        _check_hardware(backend, chip, lab, log)
        self._backend, self._chip = backend, chip
        self._rng = _generator(seed)
        self._debugger: Any = None
        self._apparatus = None
        if chip is not None:
            opened = None if log is None else ChipLog(log, chip)
            bench = None if lab is None else Bench(lab, chip)
            self._apparatus = Apparatus(chip, backend, self._rng, bench, opened)

    @property
    def backend(self) -> str:
        """The name of the backend."""
        return self._backend

    @property
    def chip(self) -> Chip | None:
        """The chip that was given."""
        return self._chip

    def close(self) -> None:
        """Switch a lab's heaters off, unless the chip has ``keep_warm``.

        A ``with`` block does so at its end. The device can still be used afterwards.
        """
        if self._apparatus is not None:
            self._apparatus.switch_off()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def qjit_capabilities(self) -> NoReturn:
        """Catalyst asks for this before anything else."""
        refusal = DeviceError if qml.compiler.active() else AttributeError
        raise refusal(
            f"qml.qjit cannot compile for {NAME}, which is written in Python; use jax.jit, "
            "or qml.qjit on lightning.qubit"
        )

    def _imperfect(self, circuit: QuantumScript | None) -> Apparatus | None:
        """The apparatus, unless the circuit gives what it would on the ideal chip."""
        apparatus, counted = self._apparatus, circuit is not None and counts_coincidences(circuit)
        if apparatus is None:
            if counted:
                raise DeviceError("coincidences() needs rates, so give the device a chip")
            return None
        if counted or apparatus.lab or apparatus.log or not is_ideal(apparatus.chip):
            return apparatus
        return None

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Exact results have a reverse-mode gradient. Sampled ones need a shift rule."""
        if execution_config is None:
            return True
        if circuit is not None and circuit.shots:
            return False
        apparatus = self._imperfect(circuit)
        if apparatus and not has_exact_gradient(apparatus, execution_config, circuit):
            return False
        return execution_config.gradient_method in ("best", "backprop", "adjoint", "device")

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Choose the gradient method, and refuse options that the device does not have."""
        config = config or ExecutionConfig()
        if qml.capture.enabled():
            raise DeviceError(f"{NAME} does not run captured programs; call qml.capture.disable()")
        check_users_transforms(self._imperfect(circuit))
        if config.device_options:
            raise DeviceError(f"{NAME} has no device option {next(iter(config.device_options))!r}")
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise DeviceError(f"{NAME} can only defer mid-circuit measurements")
        if config.use_device_gradient:
            return config
        if not self.supports_derivatives(config, circuit):
            apparatus = self._imperfect(circuit)
            rule = checked_rule(apparatus, config, circuit) if apparatus else config.gradient_method
            return replace(config, gradient_method=suited_to(circuit, rule))
        # PennyLane passes device gradients to JAX and PyTorch only for scalar parameters, and
        # never to second order, so there the framework itself makes the same reverse pass.
        in_device = (
            config.gradient_method in ("adjoint", "device")
            and config.interface in (Interface.AUTOGRAD, Interface.NUMPY)
            and config.derivative_order == 1
        )
        return replace(
            config,
            gradient_method="adjoint" if in_device else "backprop",
            use_device_gradient=True,
            use_device_jacobian_product=in_device,
            grad_on_execution=False,
        )

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        """Decompose what cannot be folded, and validate wires and measurements."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(prepare, self.wires)
        if self._imperfect(None):
            pipeline.add_transform(in_waveguide_basis)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        """Run preprocessed circuits."""
        config = execution_config
        traced = config is not None and config.gradient_method == "backprop"
        like = config.interface.get_like() if config and traced else None
        results = tuple(self._run(circuit, like) for circuit in circuits)
        if config and config.interface == Interface.AUTOGRAD:  # which cannot trace integers
            pairs = zip(circuits, results, strict=True)
            return tuple(1.0 * r if counts_coincidences(circuit) else r for circuit, r in pairs)
        return results

    def _run(self, circuit: QuantumScript, like: str | None) -> Any:
        tape, wires = on_numbered_wires(circuit, self.wires)
        run = partial(self._run_on_numbered_wires, wires=wires, like=like)
        if self._debugger is not None and self._debugger.active:
            record_snapshots(tape, run, self._debugger.snapshots)
        return run(tape)

    def _run_on_numbered_wires(self, tape: QuantumScript, wires: int, like: str | None) -> Any:
        if apparatus := self._imperfect(tape):
            return count(tape, wires, apparatus)
        return simulate(tape, wires, self._backend, self._rng, like)

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Sequence[Any],
        execution_config: ExecutionConfig | None = None,
    ) -> tuple[Any, ...]:
        """The adjoint gradient of each circuit."""
        return tuple(
            vector_jacobian_product(partial(self._run, like="autograd"), circuit, cotangent)
            for circuit, cotangent in zip(circuits, cotangents, strict=True)
        )


def _generator(seed: Any) -> np.random.Generator:
    if isinstance(seed, str) and seed == "global":
        seed = np.random.randint(2**31)  # noqa: NPY002
    elif framework(seed) == "jax":
        seed = np.asarray(sys.modules["jax"].random.key_data(seed)).ravel().tolist()
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DeviceError(
            f'the seed of {NAME} must be an integer from 0, a NumPy generator, a JAX key, "global" '
            f"or None, not {seed!r}"
        ) from None


def _check_hardware(backend: str, chip: object, lab: object, log: object) -> None:
    if chip is not None and not isinstance(chip, Chip):
        raise DeviceError(f"chip must be a Chip, such as Chip.paper() or Chip.load(path): {chip!r}")
    if chip is None and (lab is not None or log is not None):
        raise DeviceError("a lab or a log needs a chip, which fixes the heaters and the scheme")
    if lab is not None and not callable(lab):
        raise DeviceError(f"lab must be a function from a HeaterSetting to counts, not {lab!r}")
    if lab is not None and backend != "analytic":
        raise DeviceError(f"a lab takes the place of the backend, so {backend!r} cannot be chosen")
