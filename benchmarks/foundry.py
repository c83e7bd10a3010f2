"""A chip as it comes from the foundry, written from the manual and sharing no code with the model.

It stands in for a laboratory: `calibrate` sees its counts and nothing else.
"""

from __future__ import annotations

from functools import reduce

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


def reck(modes: int) -> str:
    """The `elements` of a chip with Reck meshes, and the usual cell in every MZI."""
    centre = modes // 2 - 1
    splitters = [*range(centre, -1, -1), *range(centre + 1, modes - 1)]
    triangle = [upper for last in range(modes - 1) for upper in range(last, -1, -1)]
    lines = [f"pump inlet {centre}", *(f"source heater {k}" for k in range(modes))]
    for stage, uppers in (("pump", splitters), ("departure", triangle), ("arrival", triangle)):
        for upper in uppers:
            lines += [f"{stage} heater {upper}", f"{stage} coupler {upper} {upper + 1}"] * 2
    return "\n".join(lines)


def _listed(chip: sipic.Chip) -> tuple[list[tuple], dict[str, int]]:
    """Rows of (stage, kind, waveguides, number) in the order of the light, and the ports."""
    rows = []
    ports = {}
    counts = {"coupler": 0, "heater": 0}
    for stage, kind, *rest in filter(
        None, (line.split("#")[0].split() for line in chip.elements.splitlines())
    ):
        if kind in counts:
            waveguides = [] if stage == "held" else list(map(int, rest[: 1 + (kind == "coupler")]))
            rows.append((stage, kind, waveguides, counts[kind]))
            counts[kind] += 1
        else:
            ports[stage] = int(rest[0])
    return rows, ports


def _preset(chip: sipic.Chip, heaters: tuple) -> tuple[list[tuple], dict[str, int]]:
    """The same, from the table of heaters."""
    rows = []
    layers = [h.layer if h.stage == "pump" else -h.layer for h in heaters]
    for k in np.argsort(layers, kind="stable").tolist():
        stage, mzi, _, upper = heaters[k][:4]
        arm = (stage, "heater", [upper], k)
        if mzi is None:
            rows.append(arm)
        elif k + 1 < len(heaters) and heaters[k + 1][:2] == (stage, mzi):
            numbers = (k, k + 1) if stage == "pump" else (k + 1, k)
            first, last = ((stage, "coupler", [upper, upper + 1], number) for number in numbers)
            if chip.cell == "input":
                rows += [(stage, "heater", [upper], k + 1), first, arm, last]
            else:
                rows += [first, arm, (stage, "heater", [upper + 1], k + 1), last]
    return rows, dict.fromkeys(("pump", "departure", "arrival"), chip.modes // 2 - 1)


class Foundry:
    """A lab's function for a chip with random offsets, gains, couplers, sources and detectors.

    Args:
        rise: of a heater's resistance, at a phase of 2π.
        by_voltage: the supply sets the voltage that would drive the current through a cold heater.
        ground: the resistance of the common return, as a share of a heater's.
        singles_hz: of each detector, on average. With it the singles are returned too.
        flaws: scales all the errors but the offsets.

    Attributes:
        offsets, gains: of each heater. Change them to let the chip drift, or to break a heater.
        wires: the channel that each heater is wired to.
        cables: for each photon, the output that each detector is on.
        efficiencies: of each photon's detectors.
    """

    def __init__(
        self,
        nominal: sipic.Chip,
        seed: int,
        hz: float,
        *,
        rise: float = 0.0,
        by_voltage: bool = False,
        ground: float = 0.0,
        singles_hz: float = 0.0,
        flaws: float = 1.0,
    ) -> None:
        rng = self._rng = np.random.default_rng([seed, 77])
        self.modes = nominal.modes
        identity = np.eye(nominal.modes)
        heaters = tables(nominal, identity, identity)[0].heaters
        rows, self._ports = _listed(nominal) if nominal.elements else _preset(nominal, heaters)
        count = len(heaters)
        self._projective = nominal.scheme == "projective"
        self.offsets = rng.uniform(0, 2 * np.pi, count)
        self.gains = nominal.heater_rad_per_ma2 * rng.uniform(1 - flaws / 20, 1 + flaws / 20, count)
        couplers = rng.normal(np.pi / 4, 0.01 * flaws, 1 + max(row[3] for row in rows))
        self._sources = 10 ** (flaws * rng.uniform(-0.25, 0.25, self.modes) / 20)
        detectors = 1 if self._projective else self.modes
        self.efficiencies = 10 ** (flaws * rng.uniform(-1, 1, (2, detectors)) / 10)
        self.wires = np.arange(count)
        self.cables = np.tile(np.arange(detectors), (2, 1))
        stages, _, layers, guides = map(np.array, zip(*(h[:4] for h in heaters), strict=True))
        apart = abs(layers[:, None] - layers) + abs(guides[:, None] - guides)
        self._warming = 0.01 * flaws * ((apart <= 1) & (stages[:, None] == stages))
        np.fill_diagonal(self._warming, 1)
        self._columns = {
            stage: self._in_columns([row for row in rows if row[0] == stage], couplers)
            for stage in ("pump", "source", "departure", "arrival")
        }
        self._hz = hz
        self._singles_hz = singles_hz
        self._rise = rise
        self._by_voltage = by_voltage
        self._ground = ground
        self.seconds = self.largest_current = 0.0
        self.peak_ma2 = 0.0  # the largest sum of squared currents

    def _in_columns(self, rows: list[tuple], couplers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each column is some heaters, and then a fixed matrix of couplers."""
        matrices = np.tile(np.eye(self.modes, dtype=complex), (len(rows) + 1, 1, 1))
        heated = np.zeros((len(rows) + 1, self.modes, len(self.offsets)))
        depths = np.zeros(self.modes, int)
        for _, kind, waveguides, number in rows:
            column = depths[waveguides].max()
            if kind == "heater":
                heated[column, waveguides, number] = 1
            else:
                cos = np.cos(couplers[number])
                sin = 1j * np.sin(couplers[number])
                matrices[column][np.ix_(waveguides, waveguides)] = [[cos, sin], [sin, cos]]
                depths[waveguides] = column + 1
        return matrices[: depths.max() + 1], heated[: depths.max() + 1].copy()

    def __call__(self, setting: sipic.HeaterSetting) -> np.ndarray | dict:
        currents = np.array([heater.current_ma for heater in setting.heaters])
        self.seconds += setting.seconds if currents.any() else 0  # not while switching off
        self.largest_current = max(self.largest_current, currents.max())
        self.peak_ma2 = max(self.peak_ma2, currents @ currents)
        pairs, *singles = self._all_rates(currents)
        counts = self._rng.poisson(pairs * setting.seconds)
        if not self._singles_hz:
            return counts
        idler, signal = self._rng.poisson(np.array(singles) * setting.seconds)
        return {"coincidences": counts, "idler": idler, "signal": signal}

    def rates(self, setting: sipic.HeaterSetting) -> np.ndarray:
        return self._all_rates(np.array([heater.current_ma for heater in setting.heaters]))[0]

    def heat(self, currents: np.ndarray) -> np.ndarray:
        """The circuit's equations, iterated until they hold."""
        heat = np.zeros(len(currents))
        is_whole = self.gains > 0
        for _ in range(12 if self._rise else 1):
            resistances = 1 + self._rise * heat / (2 * np.pi)
            flowing = currents
            if self._by_voltage:
                conductances = is_whole / resistances
                lifted = (
                    self._ground
                    * (conductances @ currents)
                    / (1 + self._ground * conductances.sum())
                )
                flowing = (currents - lifted) * conductances
            heat = self.gains * flowing**2 * resistances
        return heat

    def _all_rates(self, currents: np.ndarray) -> tuple[np.ndarray, ...]:
        phases = self._warming @ self.heat(currents[self.wires]) + self.offsets
        stages = {
            stage: reduce(np.matmul, (matrices * np.exp(1j * (heated @ phases))[:, None])[::-1])
            for stage, (matrices, heated) in self._columns.items()
        }
        field = stages["source"] @ stages["pump"][:, self._ports["pump"]]
        pairs = field**2 * self._sources
        departure, arrival = (
            stages[stage][[self._ports[stage]] if self._projective else cables]
            * efficiencies[:, None] ** 0.5
            for stage, cables, efficiencies in zip(
                ("departure", "arrival"), self.cables, self.efficiencies, strict=True
            )
        )
        coincidences = self._hz * self.modes * abs(departure * pairs @ arrival.T) ** 2
        # Of the singles, half are from pairs, a fifth is Raman light, and the rest is dark counts.
        light = self.modes * (0.5 * self.modes * abs(pairs) ** 2 + 0.2 * abs(field) ** 2)
        singles = [
            self._singles_hz * (abs(mesh) ** 2 @ light + 0.3) for mesh in (departure, arrival)
        ]
        return tuple(rates.squeeze()[()] for rates in (coincidences, *singles))

    def fidelity(self, chip: sipic.Chip, rng: np.random.Generator, matrices: int = 20) -> float:
        """The mean (Σ √(p q))² at random matrices on both photons, driven as ``chip`` says."""
        is_real = not (
            self._projective or chip.edge_heaters or chip.cell == "input" or chip.elements
        )
        group = ortho_group if is_real else unitary_group
        sides = chip.idler_relative_efficiency or 1, chip.signal_relative_efficiency or 1
        fidelities = []
        for _ in range(matrices):
            departure, arrival = group.rvs(self.modes, 2, rng)
            rates = [self.rates(table) for table in tables(chip, departure, arrival)]
            obtained = np.reshape(rates, departure.shape) / np.outer(*sides)
            wanted = abs(departure @ arrival.T) ** 2 / self.modes
            fidelities.append(np.sqrt(wanted * obtained / obtained.sum()).sum() ** 2)
        return float(np.mean(fidelities))
