"""A chip as it comes from the foundry, written from the manual and sharing no code with the model.

It stands in for a laboratory: `calibrate` sees its counts and nothing else.
"""

from __future__ import annotations

import numpy as np
import pennylane as qml
from scipy.stats import ortho_group, unitary_group

import pennylane_sipic as sipic


def tables(chip: sipic.Chip, departure: np.ndarray, arrival: np.ndarray) -> list:
    """The settings that put these matrices on a maximally entangled pair."""
    half = (len(departure) - 1).bit_length()

    def circuit() -> object:
        sipic.PairSource(wires=range(2 * half), modes=len(departure))
        sipic.Interferometer(departure, range(half))
        sipic.Interferometer(arrival, range(half, 2 * half))
        return qml.probs()

    return sipic.to_heaters(qml.QNode(circuit, qml.device("sipic.tsp", 2 * half, chip=chip)))


class Foundry:
    """A lab's function for a chip with random offsets, gains, couplers, sources and detectors."""

    def __init__(self, nominal: sipic.Chip, seed: int, hz: float) -> None:
        rng = self._rng = np.random.default_rng([seed, 77])
        self.modes, identity = nominal.modes, np.eye(nominal.modes)
        self._heaters = tables(nominal, identity, identity)[0].heaters
        count, self._projective = len(self._heaters), nominal.scheme == "projective"
        self._offsets = rng.uniform(0, 2 * np.pi, count)
        self._gains = nominal.heater_rad_per_ma2 * rng.uniform(0.95, 1.05, count)
        self._couplers = rng.normal(np.pi / 4, 0.01, count)
        self._sources = 10 ** (rng.uniform(-0.25, 0.25, self.modes) / 20)
        detectors = 10 ** (rng.uniform(-1, 1, (2, 1 if self._projective else self.modes)) / 10)
        self._scale = hz * self.modes * np.outer(*detectors)
        stages, _, layers, guides = map(np.array, zip(*(h[:4] for h in self._heaters), strict=True))
        apart = abs(layers[:, None] - layers) + abs(guides[:, None] - guides)
        self._warming = np.eye(count) + 0.01 * ((apart == 1) & (stages[:, None] == stages))
        self._order = np.argsort(layers, kind="stable").tolist()
        self.seconds = self.largest_current = 0.0
        self.peak_ma2 = 0.0  # the largest sum of squared currents

    def __call__(self, setting: sipic.HeaterSetting) -> np.ndarray:
        currents = np.array([heater.current_ma for heater in setting.heaters])
        self.seconds += setting.seconds if currents.any() else 0  # not while switching off
        self.largest_current = max(self.largest_current, currents.max())
        self.peak_ma2 = max(self.peak_ma2, currents @ currents)
        return self._rng.poisson(self.rates(setting) * setting.seconds)

    def rates(self, setting: sipic.HeaterSetting) -> np.ndarray:
        currents = np.array([heater.current_ma for heater in setting.heaters])
        shifts = np.exp(1j * (self._warming @ (self._gains * currents**2) + self._offsets))
        cos, sin = np.cos(self._couplers), 1j * np.sin(self._couplers)
        couplers = np.moveaxis([[cos, sin], [sin, cos]], -1, 0)
        blocks = couplers[:-1] * np.c_[shifts[:-1], shifts[1:]][:, None] @ couplers[1:]
        stages = {heater.stage: np.eye(self.modes, dtype=complex) for heater in self._heaters}
        for k in self._order:
            stage, mzi, _, mode = self._heaters[k][:4]
            if mzi is None:
                stages[stage][:, mode] *= shifts[k]
            elif k + 1 < len(shifts) and self._heaters[k + 1][:2] == (stage, mzi):
                stages[stage][:, mode : mode + 2] @= blocks[k]
        centre = self.modes // 2 - 1
        pairs = (stages["pump"][centre] @ stages["source"]) ** 2 * self._sources
        amplitudes = stages["departure"] * pairs @ stages["arrival"].T
        if self._projective:
            return self._scale.item() * abs(amplitudes[centre, centre]) ** 2
        return self._scale * abs(amplitudes) ** 2

    def fidelity(self, chip: sipic.Chip, rng: np.random.Generator, matrices: int = 20) -> float:
        """The mean (Σ √(p q))² at random matrices on both photons, driven as ``chip`` says."""
        group = unitary_group if self._projective or chip.edge_heaters else ortho_group
        sides = chip.idler_relative_efficiency or 1, chip.signal_relative_efficiency or 1
        fidelities = []
        for _ in range(matrices):
            departure, arrival = group.rvs(self.modes, 2, rng)
            rates = [self.rates(table) for table in tables(chip, departure, arrival)]
            obtained = np.reshape(rates, departure.shape) / np.outer(*sides)
            wanted = abs(departure @ arrival.T) ** 2 / self.modes
            fidelities.append(np.sqrt(wanted * obtained / obtained.sum()).sum() ** 2)
        return float(np.mean(fidelities))
