"""The values that a calibration fits, held in one vector with a Gaussian prior.

The vector has named parts, which ``_parts_of`` lists. A part whose name starts with "common" is
shared by all heaters, links or sources, and the part without that word holds each one's own
departure from it. Each entry is 0 on a chip with no errors.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..detection import path_transmissions
from ..heater_law import HeaterLaw
from ..heaters import Array
from ..layout import Layout
from ..parameters import Parameters, layout_of, visibility_matrix
from .data import PHOTONS
from .links import Links, links_of

MEAN_HEAT = np.pi  # of a heater whose phase is random
_MAX_LOG_GAIN_RATIO = 0.3  # beyond it, the measured gains overrule the nominal one
_MIN_GROUND = -0.5  # the heater law diverges at -1
# The prior's standard deviation for each part, once the chip has a measured value for it.
_STD_OF_MEASURED = {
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


class _Part(NamedTuple):
    size: int
    prior_std: float | Array


def _parts_of(layout: Layout, links: Links) -> dict[str, _Part]:
    heaters = len(layout.places)
    source_pairs = layout.modes * (layout.modes - 1) // 2
    return {
        "offsets": _Part(heaters, 10.0),  # in radians
        # The gains are relative errors of the nominal gain.
        "common_gain": _Part(1, 0.2),
        "gains": _Part(heaters, 0.04),
        "rise": _Part(1, 0.05),  # the chip's resistance_rise
        "ground": _Part(1, 0.05),  # the chip's shared_ground, times the number of heaters
        "common_crosstalk": _Part(links.kinds.shape[1], 0.01),
        "crosstalk": _Part(len(links.own_stds), links.own_stds),
        "couplers": _Part(layout.couplers, 0.015),  # the error of each angle, in radians
        # The next four are logarithms of factors on the nominal values.
        "common_brightness": _Part(1, 10.0),
        "brightness": _Part(layout.modes, 0.15),
        "idler_detectors": _Part(layout.detectors, 0.3),
        "signal_detectors": _Part(layout.detectors, 0.3),
        # The distinguishability of two sources is 1 less their visibility.
        "common_distinguishability": _Part(1, 0.1),
        "distinguishability": _Part(source_pairs, 0.01),
        # The next two are logarithms too. They also make up for a loss that was entered wrongly.
        "window": _Part(1, 1.0),
        "dead_time": _Part(1, 1.0),
        # The rest concern only the singles.
        "singles": _Part(2, 10.0),  # the logarithm of each photon's scale
        "noise_photons": _Part(1, 1.0),  # proportional to the pump's power, as Raman photons are
        "background": _Part(2 * layout.detectors, 3.0),  # dark counts and stray light
    }


def nominal_gain(chip: Parameters) -> float:
    """The chip's ``heater_rad_per_ma2``, unless its measured gains show that to be wrong."""
    measured = float(np.median(chip.heater_gains_rad_per_ma2 or chip.heater_rad_per_ma2))
    is_wrong = abs(np.log(measured / chip.heater_rad_per_ma2)) > _MAX_LOG_GAIN_RATIO
    return measured if is_wrong else chip.heater_rad_per_ma2


class Unknowns:
    """Says what each entry of the vector means for one chip, and holds the prior.

    The vector's offsets are not the phases at zero current, as a chip's are. Each is the heater's
    phase at the ``reference`` currents, less ``MEAN_HEAT``. Those currents are typical of the data,
    so a change of the gains or of the crosstalk hardly changes the best offsets.

    Methods that take ``values`` want the parts of a vector, as ``named`` gives them.

    Attributes:
        chip: The nominal chip.
        heaters: The number of heaters.
        gain: The nominal gain, in rad/mA².
        reference: The currents that give each driven heater the nominal heat ``MEAN_HEAT``.
        parts: The slice of the vector that each name stands for.
        prior_mean: The vector that is expected before any counts.
        prior_std: The prior's standard deviation of each entry.
    """

    def __init__(self, chip: Parameters) -> None:
        assert chip.modes is not None
        layout = layout_of(chip, chip.modes)
        self.chip = chip
        self.layout = layout
        self.heaters = len(layout.places)
        self.gain = nominal_gain(chip)
        self.reference = np.where(layout.driven, np.sqrt(MEAN_HEAT / self.gain), layout.held_ma)
        self.links = links_of(chip, layout)
        self.source_pairs = np.triu_indices(chip.modes, 1)

        self.parts: dict[str, slice] = {}
        stds: list[float] = []
        for name, part in _parts_of(layout, self.links).items():
            self.parts[name] = slice(len(stds), len(stds) + part.size)
            stds.extend(np.full(part.size, part.prior_std))
        self.prior_std = np.array(stds)
        self.prior_mean = np.zeros(len(stds))
        self.prior_mean[self.parts["rise"]] = chip.resistance_rise
        self.prior_mean[self.parts["ground"]] = chip.shared_ground * self.heaters

    def __len__(self) -> int:
        return len(self.prior_std)

    def named(self, vector: Array) -> dict[str, Array]:
        """Writable views of the parts of a vector, or of each row of a matrix."""
        return {name: vector[..., part] for name, part in self.parts.items()}

    def nominal_heat(self, currents: Array) -> Array:
        """The heat at the nominal gain, with a last column of zeros that the index NONE selects."""
        return np.c_[self.gain * currents**2, np.zeros(len(currents))]

    def law(self, values: dict[str, Array]) -> HeaterLaw:
        ground = max(values["ground"].item(), _MIN_GROUND) / self.heaters
        return HeaterLaw(self.chip.drive == "voltage", values["rise"].item(), ground)

    def gains(self, values: dict[str, Array]) -> Array:
        """The gain of each heater, in rad/mA²."""
        return self.gain * (1 + values["common_gain"] + values["gains"])

    def link_shares(self, values: dict[str, Array]) -> Array:
        """For each link, the share of one heater's heat that reaches the other."""
        shares = self.links.kinds @ values["common_crosstalk"]
        shares[: len(values["crosstalk"])] += values["crosstalk"]
        return shares

    def crosstalk(self, shares: Array) -> csr_array:
        """The links' shares as a matrix, with the warming heater as the row."""
        return csr_array((shares, self.links.pairs.T), (self.heaters, self.heaters))

    def offset_shifts(self, values: dict[str, Array], shares: Array) -> Array:
        """How much the vector's offsets exceed a chip's, which are those at zero current."""
        heat = self.law(values).heat(self.reference, self.gains(values))
        return heat + heat @ self.crosstalk(shares) - MEAN_HEAT

    def visibilities(self, values: dict[str, Array]) -> Array:
        """The (N, N) matrix of the visibilities between the sources."""
        lost = np.zeros((self.layout.modes, self.layout.modes))
        lost[self.source_pairs] = values["common_distinguishability"] + values["distinguishability"]
        return 1 - lost - lost.T

    def around_the_measured_values(self) -> Unknowns:
        """The same unknowns, with a narrow prior around the measured values that the chip holds."""
        narrow = copy(self)
        narrow.prior_mean = self.prior_mean.copy()
        narrow.prior_std = self.prior_std.copy()
        means = self.named(narrow.prior_mean)
        stds = self.named(narrow.prior_std)
        for name, value in self._measured_values().items():
            means[name][:] = value
            stds[name][:] = _STD_OF_MEASURED[name]
        means["offsets"] += self.offset_shifts(means, self.link_shares(means))
        return narrow

    def _measured_values(self) -> dict[str, Array | float]:
        """The parts for which the chip has measured values. Its offsets are not yet shifted."""
        chip = self.chip
        found: dict[str, Array | float] = {"offsets": np.array(chip.heater_offsets_rad)}
        if chip.heater_gains_rad_per_ma2:
            errors = np.array(chip.heater_gains_rad_per_ma2) / self.gain - 1
            found["common_gain"] = errors.mean()
            found["gains"] = errors - errors.mean()
        if chip.heater_crosstalk:
            known = {(warming, warmed): share for warming, warmed, share in chip.heater_crosstalk}
            shares = np.array([known.get(tuple(pair), 0) for pair in self.links.pairs.tolist()])
            common = np.linalg.lstsq(self.links.kinds, shares)[0]
            found["common_crosstalk"] = common
            found["crosstalk"] = (shares - self.links.kinds @ common)[: len(self.links.own_stds)]
        if chip.coupler_splits:
            found["couplers"] = np.arcsin(np.sqrt(chip.coupler_splits)) - np.pi / 4
        if chip.relative_brightness:
            idler, signal = path_transmissions(chip)
            found["brightness"] = np.log(idler * signal * np.array(chip.relative_brightness))
        for photon in PHOTONS:
            if efficiencies := getattr(chip, f"{photon}_relative_efficiency"):
                found[f"{photon}_detectors"] = np.log(efficiencies)
        # Every chip has values for the rest, so only its date shows that they were measured.
        if chip.calibration_date:
            lost = 1 - visibility_matrix(chip, self.layout.modes)[self.source_pairs]
            found |= {
                "common_distinguishability": lost.mean(),
                "distinguishability": lost - lost.mean(),
                "rise": chip.resistance_rise,
                "ground": chip.shared_ground * self.heaters,
                "window": 0,
                "dead_time": 0,
            }
        return found
