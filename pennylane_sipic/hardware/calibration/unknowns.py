"""What a calibration fits, as one vector with a Gaussian prior."""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy.sparse import csr_array

from ..detection import path_transmissions
from ..heater_law import HeaterLaw
from ..heaters import Array
from ..parameters import Parameters, layout_of, visibility_matrix
from .data import PHOTONS
from .links import links_of

MEAN_HEAT = np.pi
_FAR_FROM_NOMINAL = 0.3  # the logarithm of a gain
# What is left of a part's spread once the chip has a measured value for it.
_SPREAD_OF_MEASURED = {
    "offsets": 0.25,
    "common_gain": 0.01,
    "gains": 0.005,
    "rise": 0.005,
    "ground": 0.002,
    "common_crosstalk": 0.0005,
    "crosstalk": 0.0005,
    "couplers": 0.003,
    "brightness": 0.04,
    "idler_detectors": 0.1,
    "signal_detectors": 0.1,
    "common_distinguishability": 0.005,
    "distinguishability": 0.003,
    "window": 0.1,
    "dead_time": 0.1,
}


def nominal_gain(chip: Parameters) -> float:
    """``heater_rad_per_ma2``, unless the measured gains show that it is wrong."""
    measured = float(np.median(chip.heater_gains_rad_per_ma2 or chip.heater_rad_per_ma2))
    is_wrong = abs(np.log(measured / chip.heater_rad_per_ma2)) > _FAR_FROM_NOMINAL
    return measured if is_wrong else chip.heater_rad_per_ma2


class Unknowns:
    """The parts of the vector, each 0 where the chip is a nominal one.

    A heater's offset is here its phase at ``reference`` currents, less ``MEAN_HEAT``. So the other
    unknowns do not move it.

    Attributes:
        expected: the prior's mean.
        spreads: the prior's standard deviations.
    """

    def __init__(self, chip: Parameters) -> None:
        assert chip.modes is not None
        self.chip = chip
        self.layout = layout = layout_of(chip, chip.modes)
        self.gain = nominal_gain(chip)
        self.reference = np.where(layout.driven, np.sqrt(MEAN_HEAT / self.gain), layout.held_ma)
        self.links = links_of(chip, layout)
        self.source_pairs = np.triu_indices(chip.modes, 1)
        heaters = len(layout.places)
        spreads: dict[str, tuple[int, float | Array]] = {  # the size of each part, and its spread
            "offsets": (heaters, 10.0),
            "common_gain": (1, 0.2),  # relative
            "gains": (heaters, 0.04),
            "rise": (1, 0.05),
            "ground": (1, 0.05),  # times the number of heaters
            "common_crosstalk": (self.links.kinds.shape[1], 0.01),
            "crosstalk": (len(self.links.own_spreads), self.links.own_spreads),
            "couplers": (layout.couplers, 0.015),  # the angle
            "common_brightness": (1, 10.0),  # logarithms, as are the next three
            "brightness": (chip.modes, 0.15),
            "idler_detectors": (layout.detectors, 0.3),
            "signal_detectors": (layout.detectors, 0.3),
            "common_distinguishability": (1, 0.1),
            "distinguishability": (len(self.source_pairs[0]), 0.01),
            "window": (1, 1.0),  # logarithms; both also make up for loss that was misdescribed
            "dead_time": (1, 1.0),
            "singles": (2, 10.0),  # logarithms; the singles do not rely on the described loss
            "noise_photons": (1, 1.0),  # in step with the pump's power, as Raman photons are
            "background": (2 * layout.detectors, 3.0),  # dark counts and stray light
        }
        ends = np.cumsum([size for size, _ in spreads.values()]).tolist()
        self.parts = {
            name: slice(end - size, end)
            for (name, (size, _)), end in zip(spreads.items(), ends, strict=True)
        }
        self.spreads = np.concatenate([np.full(*entry) for entry in spreads.values()])
        self.expected = np.zeros(len(self.spreads))
        self.named(self.expected)["rise"][:] = chip.resistance_rise
        self.named(self.expected)["ground"][:] = chip.shared_ground * heaters

    def __len__(self) -> int:
        return len(self.spreads)

    def named(self, vector: Array) -> dict[str, Array]:
        """Views of the parts, also of each row of a matrix."""
        return {name: vector[..., part] for name, part in self.parts.items()}

    def law(self, values: dict[str, Array]) -> HeaterLaw:
        ground = max(values["ground"].item(), -0.5) / len(self.reference)
        return HeaterLaw(self.chip.drive == "voltage", values["rise"].item(), ground)

    def gains(self, values: dict[str, Array]) -> Array:
        return self.gain * (1 + values["common_gain"] + values["gains"])

    def link_shares(self, values: dict[str, Array]) -> Array:
        shares = self.links.kinds @ values["common_crosstalk"]
        shares[: len(values["crosstalk"])] += values["crosstalk"]
        return shares

    def crosstalk(self, shares: Array) -> csr_array:
        return csr_array((shares, self.links.pairs.T), (len(self.reference),) * 2)

    def offsets_at_the_reference(self, values: dict[str, Array], shares: Array) -> Array:
        """What this vector's offsets exceed a chip's by."""
        heat = self.law(values).heat(self.reference, self.gains(values))
        return heat + heat @ self.crosstalk(shares) - MEAN_HEAT

    def visibilities(self, values: dict[str, Array]) -> Array:
        lost = np.zeros((self.layout.modes,) * 2)
        lost[self.source_pairs] = values["common_distinguishability"] + values["distinguishability"]
        return 1 - lost - lost.T

    def around_the_measured_values(self) -> Unknowns:
        """The same vector, with a prior that trusts what the chip holds."""
        trusting = copy(self)
        trusting.expected, trusting.spreads = self.expected.copy(), self.spreads.copy()
        values, spreads = self.named(trusting.expected), self.named(trusting.spreads)
        measured = self._measured_values()
        for name, value in measured.items():
            values[name][:] = value
            spreads[name][:] = _SPREAD_OF_MEASURED[name]
        values["offsets"] += self.offsets_at_the_reference(values, self.link_shares(values))
        return trusting

    def _measured_values(self) -> dict[str, Array | float]:
        chip, heaters = self.chip, len(self.reference)
        found: dict[str, Array | float] = {"offsets": np.array(chip.heater_offsets_rad)}
        if chip.heater_gains_rad_per_ma2:
            gains = np.array(chip.heater_gains_rad_per_ma2) / self.gain - 1
            found |= {"common_gain": gains.mean(), "gains": gains - gains.mean()}
        if chip.heater_crosstalk:
            known = {row[:2]: row[2] for row in chip.heater_crosstalk}
            shares = np.array([known.get(tuple(pair), 0) for pair in self.links.pairs.tolist()])
            common = np.linalg.lstsq(self.links.kinds, shares)[0]
            own = (shares - self.links.kinds @ common)[: len(self.links.own_spreads)]
            found |= {"common_crosstalk": common, "crosstalk": own}
        if chip.coupler_splits:
            found["couplers"] = np.arcsin(np.sqrt(chip.coupler_splits)) - np.pi / 4
        if chip.relative_brightness:
            idler, signal = path_transmissions(chip)
            found["brightness"] = np.log(idler * signal * np.array(chip.relative_brightness))
        for photon in PHOTONS:
            if efficiencies := getattr(chip, f"{photon}_relative_efficiency"):
                found[f"{photon}_detectors"] = np.log(efficiencies)
        if chip.calibration_date:  # these have a value on any chip, but perhaps only a guess
            lost = 1 - visibility_matrix(chip, self.layout.modes)[self.source_pairs]
            found |= {
                "common_distinguishability": lost.mean(),
                "distinguishability": lost - lost.mean(),
                "rise": chip.resistance_rise,
                "ground": chip.shared_ground * heaters,
                "window": 0,
                "dead_time": 0,
            }
        return found
