"""What a calibration fits, as one vector with a Gaussian prior, and the chip that it stands for."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..detection import path_transmissions
from ..heaters import Array
from ..parameters import Parameters, layout_of

Description = TypeVar("Description", bound=Parameters)

MEAN_HEAT = np.pi  # taken off each heat, so that gains and crosstalk do not move the offsets
# (layers, waveguides) between heaters that may warm each other. The first two do so most.
_DISTANCES = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)]
_MOST_OWN_LINKS = 600  # beyond this many, links of one kind share one value
_FAINTEST_LINK = 3e-4
_FEWEST_ACCIDENTALS = 0.05  # as a share of those that the description gives


class Unknowns:
    """The parts of the vector, each 0 where the chip is as it was described."""

    def __init__(self, chip: Parameters) -> None:
        assert chip.modes is not None
        self.chip, self.layout = chip, layout_of(chip, chip.modes)
        heaters, modes, detectors = len(self.layout.places), chip.modes, len(self.layout.outputs)
        self._find_links()
        self.source_pairs = np.triu_indices(modes, 1)
        spreads = {  # the size of each part, and how far from 0 it is expected to be
            "offsets": (heaters, 10.0),
            "common_gain": (1, 0.2),  # relative
            "gains": (heaters, 0.04),
            "common_crosstalk": (self.link_kinds.shape[1], 0.01),
            "crosstalk": (self.own_links, 0.002),
            "couplers": (len(self.layout.arms), 0.015),  # the angle
            "common_brightness": (1, 10.0),  # logarithms, as are the next three
            "brightness": (modes, 0.15),
            "idler_detectors": (detectors, 0.3),
            "signal_detectors": (detectors, 0.3),
            "common_distinguishability": (1, 0.1),
            "distinguishability": (len(self.source_pairs[0]), 0.01),
            "window": (1, 0.5),  # relative; these two also make up for loss that was misdescribed
            "dead_time": (1, 0.5),
        }
        ends = np.cumsum([size for size, _ in spreads.values()]).tolist()
        self.parts = {
            name: slice(end - size, end)
            for (name, (size, _)), end in zip(spreads.items(), ends, strict=True)
        }
        self.spreads = np.concatenate([np.full(*entry) for entry in spreads.values()])

    def __len__(self) -> int:
        return len(self.spreads)

    def named(self, vector: Array) -> dict[str, Array]:
        """Views of the parts, also of each row of a matrix."""
        return {name: vector[..., part] for name, part in self.parts.items()}

    def link_shares(self, values: dict[str, Array]) -> Array:
        shares = self.link_kinds @ values["common_crosstalk"]
        shares[: self.own_links] += values["crosstalk"]
        return shares

    def visibilities(self, values: dict[str, Array]) -> Array:
        lost = np.zeros((self.layout.modes,) * 2)
        lost[self.source_pairs] = values["common_distinguishability"] + values["distinguishability"]
        return 1 - lost - lost.T

    def measured_chip(self, vector: Array, nominal: Description) -> Description:
        """With measured values in place of the errors that stood for not knowing them."""
        values = self.named(vector)
        gains = 1 + values["common_gain"] + values["gains"]
        shares, (warming, warmed) = self.link_shares(values), self.links.T
        offsets = values["offsets"] - MEAN_HEAT * (gains - 1)
        kept = np.abs(shares) > _FAINTEST_LINK
        np.subtract.at(offsets, warmed[kept], MEAN_HEAT * shares[kept])
        links = np.c_[self.links, (shares / gains[warming]).round(5)][kept]
        return replace(
            nominal,
            phase_error_rad=0,
            coupler_imbalance=0,
            crosstalk=0,
            source_spread=0,
            heater_offsets_rad=_rounded(offsets % (2 * np.pi)),
            heater_gains_rad_per_ma2=_rounded(nominal.heater_rad_per_ma2 * gains.clip(0.1)),
            heater_crosstalk=tuple(map(tuple, links.tolist())),
            coupler_splits=_rounded((np.sin(np.pi / 4 + values["couplers"]) ** 2).clip(0.05, 0.95)),
            **self._light(values),
        )

    def _light(self, values: dict[str, Array]) -> dict:
        chip = self.chip
        paths = np.prod(np.broadcast_arrays(*path_transmissions(chip)), axis=0)
        brightness = chip.brightness_hz_per_mw2 * np.exp(values["common_brightness"].item())
        # The window is the instrument's own. More accidentals than it explains mean more pairs and
        # more loss: twice the loss on each photon, at four times the pairs, gives four times.
        accidentals = max(_FEWEST_ACCIDENTALS, 1 + values["window"].item())
        brightness *= accidentals
        loss_db = chip.facet_loss_db + 5 * np.log10(accidentals)
        figures: dict[str, object] = {"facet_loss_db": float(np.clip(loss_db, 0, 100))}
        beyond_the_facet = 10 ** ((np.clip(loss_db, 0, 100) - loss_db) / 10)
        slowing = max(0, 1 + values["dead_time"].item()) / np.sqrt(accidentals)
        for photon in ("idler", "signal"):
            relative = np.exp(values[f"{photon}_detectors"])
            best = getattr(chip, f"{photon}_efficiency") * relative.max() * beyond_the_facet
            brightness *= max(1, best)
            figures |= {
                f"{photon}_efficiency": min(1, best),
                f"{photon}_relative_efficiency": _rounded((relative / relative.max()).clip(1e-3)),
                f"{photon}_dead_time_us": getattr(chip, f"{photon}_dead_time_us") * slowing,
            }
        visibility = _physical(self.visibilities(values))[self.source_pairs]
        pairs = np.c_[np.transpose(self.source_pairs), visibility]
        return {
            **figures,
            "brightness_hz_per_mw2": brightness,
            "relative_brightness": _rounded((np.exp(values["brightness"]) / paths).clip(1e-3, 1e3)),
            "indistinguishability": visibility.mean(),
            "visibilities": pairs if np.ptp(visibility) else (),
        }

    def _find_links(self) -> None:
        """Each (warming, warmed) pair, those with a value of their own first; and their kinds."""
        layout = self.layout
        kinds = [layout.neighbours(*distance) for distance in _DISTANCES]
        kinds.append([(arm, arm + 1) for arm in layout.arms[::2].tolist()])  # one MZI's arms
        kinds.append([(k, k + 1) for k in range(len(layout.places) - 1)])  # next in the wiring
        both_ways = [dict.fromkeys([*kind, *((b, a) for a, b in kind)]) for kind in kinds]
        links = list(dict.fromkeys(link for kind in both_ways for link in kind))
        self.links = np.array(links)
        self.link_kinds = np.array([[link in kind for kind in both_ways] for link in links], float)
        nearest = len(both_ways[0]) + len(both_ways[1])
        self.own_links = nearest if nearest <= _MOST_OWN_LINKS else 0


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in values)


def _physical(visibilities: Array) -> Array:
    """Noise can give visibilities that no light has. This is a close matrix that some has."""
    weights, vectors = np.linalg.eigh(visibilities.clip(0, 1))
    matrix = vectors * weights.clip(0) @ vectors.T
    matrix = (matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))).clip(0, 1)
    return matrix / (1 - min(0, np.linalg.eigvalsh(matrix)[0]))  # the diagonal is not used
