"""From the fitted vector to a chip. Even a wild vector gives only values that a chip accepts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..detection import path_transmissions
from ..heaters import Array
from ..parameters import Description, within_range
from .data import PHOTONS
from .unknowns import Unknowns

_MIN_LINK_SHARE = 3e-4  # fainter links are left out of the chip
_MAX_TOTAL_SHARE = 0.25  # of all links into one heater; much more could not be compensated
_MIN_GAIN = 0.1  # as a share of the nominal gain
_MIN_ACCIDENTALS = 0.05  # as a share of those that the nominal chip has


def measured_chip(
    unknowns: Unknowns, vector: Array, nominal: Description, gain_factors: Array | float = 1.0
) -> Description:
    """The nominal chip, with measured values in place of its random errors.

    ``gain_factors`` are those of the defects, which the vector's gains do not include.
    """
    values = unknowns.named(vector)
    shares = _link_shares(unknowns, values)
    links = np.c_[unknowns.links.pairs, shares][shares != 0]
    offsets = values["offsets"] - unknowns.offset_shifts(values, shares)
    gains = np.maximum(unknowns.gains(values), _MIN_GAIN * unknowns.gain) * gain_factors
    law = unknowns.law(values)
    figures = {
        "heater_offsets_rad": offsets % (2 * np.pi),
        "heater_gains_rad_per_ma2": gains,
        "resistance_rise": law.rise,
        "shared_ground": law.ground,
        "coupler_splits": np.sin(np.pi / 4 + values["couplers"]) ** 2,
        **_figures_of_the_light(unknowns, values),
    }
    visibilities = _physical(unknowns.visibilities(values))[unknowns.source_pairs]
    rows_of_visibilities: Any = ()
    if np.ptp(visibilities):  # otherwise their mean says it all
        rows_of_visibilities = np.c_[np.transpose(unknowns.source_pairs), visibilities]
    return replace(
        nominal,
        phase_error_rad=0,
        coupler_imbalance=0,
        crosstalk=0,
        source_spread=0,
        heater_crosstalk=tuple(tuple(link) for link in links.tolist()),
        indistinguishability=visibilities.mean(),
        visibilities=rows_of_visibilities,
        **{name: _rounded(within_range(name, figure)) for name, figure in figures.items()},
    )


def _link_shares(unknowns: Unknowns, values: dict[str, Array]) -> Array:
    """The share of each link, limited in total for each heater and cut off after five decimals."""
    shares = unknowns.link_shares(values)
    warmed = unknowns.links.pairs[:, 1]
    totals = np.bincount(warmed, abs(shares))[warmed]
    shares = np.trunc(1e5 * shares * _MAX_TOTAL_SHARE / np.maximum(totals, _MAX_TOTAL_SHARE)) / 1e5
    shares[abs(shares) < _MIN_LINK_SHARE] = 0
    return shares


def _figures_of_the_light(unknowns: Unknowns, values: dict[str, Array]) -> dict[str, Any]:
    """The chip's figures for its sources, its loss and its detectors."""
    chip = unknowns.chip
    brightness = chip.brightness_hz_per_mw2 * np.exp(values["common_brightness"].item())

    # The window is a setting of the instrument, so the fitted factor on it is put down to more
    # pairs and more loss. Four times the pairs, with half of each photon lost, give the same
    # coincidences and four times the accidentals.
    accidentals_factor = max(_MIN_ACCIDENTALS, np.exp(values["window"].item()))
    brightness *= accidentals_factor
    loss_db = chip.facet_loss_db + 5 * np.log10(accidentals_factor)
    figures: dict[str, Any] = {"facet_loss_db": loss_db}
    dead_time_factor = np.exp(values["dead_time"].item()) / np.sqrt(accidentals_factor)

    # What the facets' loss cannot hold within its range goes to the detectors' efficiency, and an
    # efficiency above 1 goes on to the brightness.
    left_over = 10 ** ((within_range("facet_loss_db", loss_db) - loss_db) / 10)
    for photon in PHOTONS:
        relative = np.exp(values[f"{photon}_detectors"])
        best_efficiency = getattr(chip, f"{photon}_efficiency") * relative.max() * left_over
        brightness *= max(1, best_efficiency)
        figures |= {
            f"{photon}_efficiency": best_efficiency,
            f"{photon}_relative_efficiency": relative / relative.max(),
            f"{photon}_dead_time_us": getattr(chip, f"{photon}_dead_time_us") * dead_time_factor,
        }

    idler_paths, signal_paths = path_transmissions(chip)
    figures["brightness_hz_per_mw2"] = brightness
    figures["relative_brightness"] = np.exp(values["brightness"]) / (idler_paths * signal_paths)
    return figures


def _rounded(values: Any) -> Any:
    """A number to six significant digits, or a tuple of such numbers for an array."""
    if np.ndim(values):
        return tuple(map(_rounded, values))
    return float(f"{values:.6g}")


def _physical(visibilities: Array) -> Array:
    """A nearby matrix of visibilities that real light can have: positive semidefinite, in [0, 1].

    Noise can take the fitted ones outside those bounds. The result's diagonal is not to be used.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(visibilities.clip(0, 1))
    matrix = eigenvectors * eigenvalues.clip(0) @ eigenvectors.T
    matrix = (matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))).clip(0, 1)
    # The clipping can bring back a negative eigenvalue, which weaker visibilities remove.
    lowest = np.linalg.eigvalsh(matrix)[0]
    return matrix / (1 - min(0, lowest))
