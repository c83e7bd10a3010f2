"""From the fitted vector to a chip. Whatever the counts were, every value is one that it takes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..detection import path_transmissions
from ..heaters import Array
from ..parameters import Description, within_range
from .data import PHOTONS
from .unknowns import Unknowns

_FAINTEST_LINK = 3e-4
_MOST_LEAKED = 0.25  # of the neighbours' phases, in all; much more could not be compensated
_FEWEST_ACCIDENTALS = 0.05  # as a share of those that the description gives


def measured_chip(
    unknowns: Unknowns, vector: Array, nominal: Description, gain_factors: Array | float = 1.0
) -> Description:
    """With measured values in place of the errors that stood for not knowing them."""
    values = unknowns.named(vector)
    shares, warmed = unknowns.link_shares(values), unknowns.links.pairs[:, 1]
    leaked = np.bincount(warmed, abs(shares))[warmed]
    shares = np.trunc(1e5 * shares * _MOST_LEAKED / np.maximum(leaked, _MOST_LEAKED)) / 1e5
    shares[abs(shares) < _FAINTEST_LINK] = 0
    offsets = values["offsets"] - unknowns.offsets_at_the_reference(values, shares)
    gains = np.maximum(unknowns.gains(values), 0.1 * unknowns.gain) * gain_factors
    law = unknowns.law(values)
    figures = {
        "heater_offsets_rad": offsets % (2 * np.pi),
        "heater_gains_rad_per_ma2": gains,
        "resistance_rise": law.rise,
        "shared_ground": law.ground,
        "coupler_splits": np.sin(np.pi / 4 + values["couplers"]) ** 2,
        **_light(unknowns, values),
    }
    visibility = _physical(unknowns.visibilities(values))[unknowns.source_pairs]
    pairs: Any = np.c_[np.transpose(unknowns.source_pairs), visibility]
    return replace(
        nominal,
        phase_error_rad=0,
        coupler_imbalance=0,
        crosstalk=0,
        source_spread=0,
        heater_crosstalk=tuple(
            map(tuple, np.c_[unknowns.links.pairs, shares][shares != 0].tolist())
        ),
        indistinguishability=visibility.mean(),
        visibilities=pairs if np.ptp(visibility) else (),
        **{name: _rounded(within_range(name, figure)) for name, figure in figures.items()},
    )


def _light(unknowns: Unknowns, values: dict[str, Array]) -> dict[str, Any]:
    chip = unknowns.chip
    paths = np.prod(np.broadcast_arrays(*path_transmissions(chip)), axis=0)
    brightness = chip.brightness_hz_per_mw2 * np.exp(values["common_brightness"].item())
    # The window is the instrument's own. More accidentals than it explains mean more pairs and
    # more loss: twice the loss on each photon, at four times the pairs, gives four times.
    accidentals = max(_FEWEST_ACCIDENTALS, np.exp(values["window"].item()))
    brightness *= accidentals
    loss_db = chip.facet_loss_db + 5 * np.log10(accidentals)
    figures: dict[str, Any] = {"facet_loss_db": loss_db}
    beyond_the_facet = 10 ** ((within_range("facet_loss_db", loss_db) - loss_db) / 10)
    slowing = np.exp(values["dead_time"].item()) / np.sqrt(accidentals)
    for photon in PHOTONS:
        relative = np.exp(values[f"{photon}_detectors"])
        best = getattr(chip, f"{photon}_efficiency") * relative.max() * beyond_the_facet
        brightness *= max(1, best)
        figures |= {
            f"{photon}_efficiency": best,
            f"{photon}_relative_efficiency": relative / relative.max(),
            f"{photon}_dead_time_us": getattr(chip, f"{photon}_dead_time_us") * slowing,
        }
    relative_brightness = np.exp(values["brightness"]) / paths
    return figures | {
        "brightness_hz_per_mw2": brightness,
        "relative_brightness": relative_brightness,
    }


def _rounded(values: Any) -> Any:
    if np.ndim(values):
        return tuple(map(_rounded, values))
    return float(f"{values:.6g}")


def _physical(visibilities: Array) -> Array:
    """Noise can give visibilities that no light has. This is a close matrix that some has."""
    weights, vectors = np.linalg.eigh(visibilities.clip(0, 1))
    matrix = vectors * weights.clip(0) @ vectors.T
    matrix = (matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))).clip(0, 1)
    return matrix / (1 - min(0, np.linalg.eigvalsh(matrix)[0]))  # the diagonal is not used
