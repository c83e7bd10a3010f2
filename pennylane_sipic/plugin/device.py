"""The ``sipic.tsp`` device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.exceptions import DeviceError
from pennylane.math import Interface
from pennylane.tape import QuantumScript
from pennylane.wires import WiresLike

from .preprocess import NAME, check_wire_count, on_numbered_wires, prepare
from .shift_rules import suited_to
from .simulate import BACKENDS, simulate, vector_jacobian_product


@simulator_tracking
@single_tape_support
class SipicDevice(Device):
    """A silicon photonic chip, made with ``qml.device("sipic.tsp", ...)``.

    Args:
        wires: the qubits. The first half is the departure register, the rest the arrival register.
        backend: "analytic" or "strawberryfields".
        chip: None, the ideal chip.
        seed: an integer or a NumPy generator that fixes every draw; None draws a fresh seed.
        shots: the default number of coincidences. Prefer ``qml.set_shots``.
    """

    name = NAME

    def __init__(
        self,
        wires: WiresLike | None = None,
        *,
        backend: str = "analytic",
        chip: None = None,
        seed: int | np.random.Generator | None = None,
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
        if chip is not None:
            raise DeviceError(f"{NAME} models the ideal chip only, so chip must be None")
        self._backend = backend
        try:
            self._rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise DeviceError(
                f"the seed of {NAME} must be an integer from 0, a NumPy generator or None, "
                f"not {seed!r}"
            ) from None

    @property
    def backend(self) -> str:
        """The name of the backend."""
        return self._backend

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Exact results have a reverse-mode gradient. Sampled ones need a shift rule."""
        if execution_config is None:
            return True
        if circuit is not None and circuit.shots:
            return False
        return execution_config.gradient_method in ("best", "backprop", "adjoint", "device")

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Choose the gradient method, and refuse options that the device does not have."""
        config = config or ExecutionConfig()
        if config.device_options:
            raise DeviceError(f"{NAME} has no device option {next(iter(config.device_options))!r}")
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise DeviceError(f"{NAME} can only defer mid-circuit measurements")
        if config.use_device_gradient:
            return config
        if not self.supports_derivatives(config, circuit):
            return replace(config, gradient_method=suited_to(circuit, config.gradient_method))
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
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        """Run preprocessed circuits."""
        config = execution_config
        like = (
            config.interface.get_like() if config and config.gradient_method == "backprop" else None
        )
        return tuple(
            simulate(*on_numbered_wires(circuit, self.wires), self._backend, self._rng, like)
            for circuit in circuits
        )

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Sequence[Any],
        execution_config: ExecutionConfig | None = None,
    ) -> tuple[Any, ...]:
        """The adjoint gradient of each circuit."""
        gradients = []
        for circuit, cotangent in zip(circuits, cotangents, strict=True):
            tape, wires = on_numbered_wires(circuit, self.wires)
            tape = tape.copy(trainable_params=circuit.trainable_params)
            gradients.append(vector_jacobian_product(tape, cotangent, wires, self._backend))
        return tuple(gradients)
