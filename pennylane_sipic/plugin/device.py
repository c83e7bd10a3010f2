"""The ``sipic.tsp`` device: its options, and the methods that PennyLane calls to run a circuit."""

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
from .counting import count, counts_coincidences, has_lab_or_log
from .gradient_policy import checked_rule, has_exact_gradient
from .preprocess import NAME, check_wire_count, on_numbered_wires, prepare
from .shift_rules import suited_to
from .simulate import BACKENDS, simulate, vector_jacobian_product
from .snapshots import record_snapshots
from .transform_checks import check_users_transforms


@simulator_tracking
@single_tape_support
class SipicDevice(Device):
    r"""The silicon photonic chip as a PennyLane device, made with ``qml.device("sipic.tsp", ...)``.

    The chip makes one pair of photons, and sends each photon through a mesh of interferometers.
    The amplitude for the idler photon to leave by waveguide :math:`i`, and the signal photon by
    waveguide :math:`j`, is

    .. math::

        \Psi_{ij} = \sum_k (U_d)_{ik} \, c_k \, (U_a)_{jk},

    where :math:`c_k` is the amplitude of source :math:`k`, and :math:`U_d` and :math:`U_a` are the
    matrices of the two meshes. On the ideal chip, ``qml.probs()`` is :math:`|\Psi_{ij}|^2`, row by
    row. :doc:`The manual </device>` explains how any circuit is brought into this form.

    Parameters
    ----------
    wires : int or sequence of int or str, default None
        The qubits, or their number, from 1 to 24. The first half is the departure register, which
        numbers the idler's waveguides in binary. The rest is the signal's arrival register. By
        default each circuit has the wires that it uses.
    backend : {"analytic", "strawberryfields"}, default "analytic"
        What simulates the light: products of matrices, or a Gaussian program on Strawberry Fields.
    chip : Chip, default None
        The chip's size, losses, detectors and imperfections. By default the chip is ideal.
    seed : int, numpy.random.Generator, JAX key or "global", default None
        The seed of every random draw, such as shots and simulated counts. By default a fresh seed
        is taken, and "global" draws one from NumPy's global generator.
    lab : callable, default None
        Your own function that measures a real chip, in place of the backend. It takes a
        :class:`~pennylane_sipic.HeaterSetting` and returns the coincidences: one number if the chip
        has one detector for each photon, and otherwise an N×N array. :doc:`Drivers </drivers>` has
        the details. The heaters stay on between circuits, until the device is closed or Python
        exits. A lab needs a ``chip``.
    log : str or os.PathLike, default None
        A file to which each measurement is added as it is made. If the file exists, the device
        first returns the measurements in it, without making them again. A log needs a ``chip``.
    shots : int or sequence of int, default None
        The number of coincidences that each circuit samples. By default the results are exact.
        PennyLane deprecates shots on a device, so prefer ``qml.set_shots``.

    Raises
    ------
    pennylane.exceptions.DeviceError
        If there are no wires or more than 24, if ``backend``, ``chip``, ``seed`` or ``lab`` is none
        of the above, if a lab or a log has no chip, or if a lab is given with the backend
        "strawberryfields". Running a circuit that the device refuses raises it too.
    ValueError
        If ``shots`` is not positive, or if ``log`` names a file that is not a log or is damaged.
    OSError
        If the log cannot be read or written.

    Notes
    -----
    **The device accepts** this package's operations and any gate that ``default.qubit`` has, on any
    wires. On the ideal chip, its measurements, shot vectors, batches of parameters and shapes of
    results are those of ``default.qubit``. Mid-circuit measurements are deferred. ``diff_method``
    may be "best", "backprop", "adjoint", "device", "parameter-shift" or "finite-diff", with
    Autograd, JAX or PyTorch. Shots rule out the reverse pass, so "best" is then parameter-shift.

    **It always refuses** noise channels, postselection, any ``mcm_method`` but "deferred", program
    capture, ``qml.qjit``, and circuits on more than 24 wires.

    **With an imperfect chip, a lab or a log** the detectors only count, so the device also refuses:

    - any measurement but :func:`~pennylane_sipic.coincidences`, ``probs``, ``sample``, ``counts``,
      ``expval`` and ``var``;
    - shots, if there is a lab or a log, or if the circuit returns ``coincidences``;
    - parameter-shift, and exact gradients with JAX or PyTorch or through a gate that spans both
      registers;
    - with errors in the meshes, with shots or with counted coincidences, any gradient but finite
      differences and SPSA with a step ``h`` of at least 0.01.

    Examples
    --------
    Two equal sources, with no mesh, send both photons into the same waveguide:

    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit():
    ...     sipic.PairSource(wires=[0, 1])
    ...     return qml.probs()
    >>> circuit().reshape(2, 2)
    array([[0.5, 0. ],
           [0. , 0.5]])

    This is the model of the published chip, with its losses and errors:

    >>> device = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper(), seed=0)
    >>> device.chip.scheme
    'projective'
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
            check_wire_count(int(wires))  # before PennyLane makes a list of that length
        super().__init__(wires=wires, shots=shots)
        if self.wires is not None:
            if not self.wires:
                raise DeviceError(f"{NAME} needs at least one wire, or wires=None")
            check_wire_count(len(self.wires))
        if backend not in BACKENDS:
            raise DeviceError(f"{NAME} has the backends {' and '.join(BACKENDS)}, not {backend!r}")
        _check_hardware(backend, chip, lab, log)
        self._backend = backend
        self._chip = chip
        self._rng = _generator(seed)
        self._debugger: Any = None  # qml.snapshots sets this.
        self._apparatus = None  # Other modules reach this through ``apparatus_of``.
        if chip is not None:
            chip_log = None if log is None else ChipLog(log, chip)
            bench = None if lab is None else Bench(lab, chip)
            self._apparatus = Apparatus(chip, backend, self._rng, bench, chip_log)

    @property
    def backend(self) -> str:
        """str: The name of the backend."""
        return self._backend

    @property
    def chip(self) -> Chip | None:
        """Chip or None: The chip that was given."""
        return self._chip

    def close(self) -> None:
        """Switch a lab's heaters off, unless the chip has ``keep_warm``.

        A ``with`` block does so at its end. The device can still be used afterwards.

        Examples
        --------
        >>> settings = []
        >>> def lab(setting):
        ...     settings.append(setting)
        ...     return 100
        >>> device = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper(), lab=lab)
        >>> counts = qml.QNode(sipic.coincidences, device)()
        >>> device.close()
        >>> any(heater.current_ma for heater in settings[-1].heaters)
        False
        """
        if self._apparatus is not None:
            self._apparatus.switch_off()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def qjit_capabilities(self) -> NoReturn:
        """``qml.qjit`` reads this first, so here it is refused."""
        # Outside qml.qjit, an AttributeError lets hasattr and inspection pass over this property.
        refusal = DeviceError if qml.compiler.active() else AttributeError
        raise refusal(
            f"qml.qjit cannot compile for {NAME}, which is written in Python; use jax.jit, "
            "or qml.qjit on lightning.qubit"
        )

    def _apparatus_for(self, circuit: QuantumScript | None) -> Apparatus | None:
        """The apparatus that must run the circuit, or None if the ideal simulation will do."""
        apparatus = self._apparatus
        if counts_coincidences(circuit):
            if apparatus is None:
                raise DeviceError("coincidences() needs rates, so give the device a chip")
            return apparatus
        if apparatus is not None and (has_lab_or_log(apparatus) or not is_ideal(apparatus.chip)):
            return apparatus
        return None

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Say whether the device has its own exact gradient. With shots it needs a shift rule."""
        if execution_config is None:
            return True
        if circuit is not None and circuit.shots:
            return False
        apparatus = self._apparatus_for(circuit)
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
        apparatus = self._apparatus_for(circuit)
        check_users_transforms(apparatus)
        if config.device_options:
            raise DeviceError(f"{NAME} has no device option {next(iter(config.device_options))!r}")
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise DeviceError(f"{NAME} can only defer mid-circuit measurements")
        if config.use_device_gradient:  # The method has been chosen already.
            return config
        if not self.supports_derivatives(config, circuit):
            rule = checked_rule(apparatus, config, circuit) if apparatus else config.gradient_method
            return replace(config, gradient_method=suited_to(circuit, rule))
        # PennyLane passes a device's gradients to JAX and PyTorch only for scalar parameters, and
        # never to second order. In those cases the framework makes the same reverse pass itself.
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
        """Return the transforms that decompose a circuit, and check its wires and measurements."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(prepare, self.wires)
        if self._apparatus_for(None):
            pipeline.add_transform(in_waveguide_basis)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        """Run preprocessed circuits."""
        interface = None if execution_config is None else execution_config.interface
        like = None  # the framework whose tensors the results must be, for backpropagation
        if execution_config is not None and execution_config.gradient_method == "backprop":
            like = execution_config.interface.get_like()
        results = []
        for circuit in circuits:
            result = self._run(circuit, like)
            if interface == Interface.AUTOGRAD and counts_coincidences(circuit):
                result = 1.0 * result  # Autograd cannot trace integers.
            results.append(result)
        return tuple(results)

    def _run(self, circuit: QuantumScript, like: str | None) -> Any:
        tape, wires = on_numbered_wires(circuit, self.wires)
        run = partial(self._run_on_numbered_wires, wires=wires, like=like)
        if self._debugger is not None and self._debugger.active:
            record_snapshots(tape, run, self._debugger.snapshots)
        return run(tape)

    def _run_on_numbered_wires(self, tape: QuantumScript, wires: int, like: str | None) -> Any:
        if apparatus := self._apparatus_for(tape):
            return count(tape, wires, apparatus)
        return simulate(tape, wires, self._backend, self._rng, like)

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Sequence[Any],
        execution_config: ExecutionConfig | None = None,
    ) -> tuple[Any, ...]:
        """Compute the vector-Jacobian product of each circuit, in one reverse pass."""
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
