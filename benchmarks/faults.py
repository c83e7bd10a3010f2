"""Devices and labs with a fault, for the benchmark and the tests of the device's check."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.plugin.device import SipicDevice


class FaultyDevice(SipicDevice):
    """After some calls, a share of its probabilities is a fault's.

    The fault is "noise", drawn anew for each circuit; "even" light; or the X it got "stuck" on.
    """

    def __init__(
        self, wires: int, fault: str, share: float = 1.0, after: float = 0, seed: int = 0
    ) -> None:
        super().__init__(wires=wires, seed=seed)
        self.fault = fault
        self.share = share
        self.after = after
        self.calls = self.circuits = 0
        self._noise = np.random.default_rng(seed)
        self._last = None

    def execute(self, circuits: Any, execution_config: Any = None) -> tuple[np.ndarray]:
        (probs,) = super().execute(circuits, execution_config)
        rows = np.atleast_2d(probs)
        self.calls = self.calls + 1
        self.circuits = self.circuits + len(rows)
        if self.calls <= self.after or self._last is None:
            self._last = rows[-1]
        if self.calls <= self.after:
            return (probs,)
        wrong = {
            "noise": lambda: self._noise.dirichlet(np.ones(rows.shape[1]), len(rows)),
            "even": lambda: 1 / rows.shape[1],
            "stuck": lambda: self._last,
        }[self.fault]()
        return (((1 - self.share) * rows + self.share * wrong).reshape(probs.shape),)


class NoisyQubits(SipicDevice):
    """A quick stand-in for a qubit machine: depolarised to about a contrast, and read with a bias.

    Attributes:
        calls: the circuits and the shots of each, for every call that returned.
        errors: what to raise, by the number of the try.
    """

    def __init__(
        self, wires: int, contrast: float, seed: int = 0, errors: dict[int, Any] | None = None
    ) -> None:
        super().__init__(wires=wires)
        self.contrast = contrast
        self.errors = errors or {}
        self.calls: list[tuple[int, int]] = []
        self._noise = np.random.default_rng(seed)
        self._tries = 0
        self._read_out = reduce(np.kron, [[[0.99, 0.01], [0.04, 0.96]]] * wires)

    def execute(self, circuits: Any, execution_config: Any = None) -> tuple[np.ndarray]:
        self._tries += 1
        if self._tries in self.errors:
            raise self.errors[self._tries]
        (circuit,) = circuits
        (probs,) = super().execute([circuit.copy(shots=None)], execution_config)
        rows = np.atleast_2d(probs)
        shots = circuit.shots.total_shots
        kept = self.contrast ** self._noise.uniform(0.8, 1.2, (len(rows), 1))
        noisy = (kept * rows + (1 - kept) / rows.shape[1]) @ self._read_out
        counts = self._noise.multinomial(shots, noisy / noisy.sum(axis=1, keepdims=True))
        self.calls.append((len(rows), shots))
        return (counts.reshape(probs.shape) / shots,)


class Lab:
    """Poisson counts of a chip. From some setting on, its supply ignores new currents."""

    def __init__(self, chip: sipic.Chip, seed: object, stuck_from: float = math.inf) -> None:
        self.chip = chip
        self.rng = np.random.default_rng(seed)
        self.stuck_from = stuck_from
        self.seconds: list[float] = []

    def __call__(self, setting: sipic.HeaterSetting) -> np.ndarray:
        if len(self.seconds) <= self.stuck_from:
            self._rates = self.chip.rates(setting)
        self.seconds.append(setting.seconds)
        return self.rng.poisson(self._rates * setting.seconds)
