"""The last round of a calibration: how well the measured chip sets random matrices."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import ortho_group, unitary_group

from ..._errors import InputError
from ...photonics.setting import Setting
from ..currents import heater_currents
from ..currents.circuit import sets_complex_matrices
from ..detection import detector_weights
from ..heaters import Array
from ..layout import Layout
from ..load import exceeds_the_power
from ..parameters import Parameters
from .data import Data
from .defects import corrected
from .design import calibration_bounds, spread_currents
from .fidelity import FINEST, Fidelity, infidelity, overlap
from .guess import Guess
from .likelihood import Posterior, predicted, scores

_SCATTER = 0.4  # at least, of one matrix's infidelity around the mean of all, as a share of that
_PRECISE = 5e-4
_DRAWN_CHIPS, _DRAWN_MATRICES = 12, 12


class Targets(NamedTuple):
    """Currents of shape (settings, heaters), and the rates that they are to give, by matrix."""

    currents: Array
    rates: Array


def random_targets(
    chip: Parameters, nominal: Parameters, layout: Layout, matrices: int, rng: np.random.Generator
) -> Targets:
    """Random matrices on both photons. An ``InputError`` says why they cannot be set."""
    modes = layout.modes
    group = unitary_group if sets_complex_matrices(layout) else ortho_group
    departure, arrival = group.rvs(modes, 2 * matrices, rng).reshape(2, matrices, modes, modes)
    bound = calibration_bounds(nominal, layout).max()
    currents = _as_announced(Setting(np.ones(modes), departure, arrival), chip, bound)
    if exceeds_the_power(currents, nominal).any():  # the two may differ in their heater law
        raise BeyondTheAnnouncement("the check would take slightly more than max_power_mw")
    rates = abs(departure @ arrival.mT) ** 2 * detector_weights(chip, modes)
    return Targets(currents.reshape(-1, currents.shape[-1]), rates.reshape(matrices, -1))


class BeyondTheAnnouncement(InputError):
    """The chip can be set, but not with the currents that this run said it would send at most."""


def _as_announced(setting: Setting, chip: Parameters, bound: float) -> Array:
    currents = heater_currents(setting, chip)
    if currents.max() <= bound:
        return currents
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return heater_currents(setting, replace(chip, max_current_ma=bound))
    except (InputError, RuntimeWarning):
        raise BeyondTheAnnouncement(
            f"the heaters are weaker than heater_rad_per_ma2 says, and would need "
            f"{currents.max():.2f} mA where this run sends at most {bound:.2f}. A later run will "
            "send that much, unless max_current_ma forbids it"
        ) from None


def counted_fidelity(data: Data, targets: Targets) -> Fidelity:
    """The mean over the matrices. Its error holds the shot noise, and how much matrices differ."""
    counts = data.counts.reshape(targets.rates.shape)
    wanted = targets.rates * data.seconds.reshape(len(counts), -1)
    misfits, noises = np.transpose(
        [infidelity(*pair, 1) for pair in zip(counts, wanted, strict=True)]
    )
    values = (1 - misfits / 2) ** 2
    value = float(values.mean().clip(0, 1))
    variance = max(np.mean(noises**2) + (_SCATTER * (1 - value)) ** 2, values.var())
    return Fidelity(value, min(1.0, float(np.hypot(np.sqrt(variance / len(values)), FINEST))))


def with_the_fits_view(
    counted: Fidelity,
    guess: Guess,
    posterior: Posterior,
    chip: Parameters,
    data: Data,
    rng: np.random.Generator,
) -> Fidelity:
    """A dim chip's check has few counts. If it agrees with what the fit expects, both are used.

    The fit expects what the chips that its data allow would reach, less its own misfit.
    """
    if counted.error < _PRECISE or not guess.explains:
        return counted
    unknowns, data = guess.unknowns, corrected(data, guess.defects).without_singles()
    try:
        with warnings.catch_warnings(action="ignore"):
            targets = random_targets(chip, unknowns.chip, unknowns.layout, _DRAWN_MATRICES, rng)
    except InputError:
        return counted
    blank = corrected(Data.blank(unknowns.layout, targets.currents, 1.0), guess.defects)
    reached = [
        overlap(
            predicted(unknowns, vector, blank).counts.reshape(targets.rates.shape), targets.rates
        )
        for vector in _drawn(posterior, rng)
    ]
    rows = scores(unknowns, guess.vector, data, rng)
    fitted = np.sum(rows @ posterior.covariances(slice(None)) * rows)
    misfit, noise = infidelity(data.counts, predicted(unknowns, guess.vector, data).counts, fitted)
    value = np.mean(reached) - max(0, misfit)
    error = math.hypot(np.std(reached), noise, _SCATTER * (1 - value))
    if abs(value - counted.value) > 3 * np.hypot(error, counted.error):
        return counted
    weights = np.array([error, counted.error]) ** -2
    mean = np.average([value, counted.value], weights=weights)
    return Fidelity(float(mean), float(np.hypot(weights.sum() ** -0.5, FINEST)))


def fidelity_elsewhere(guess: Guess, posterior: Posterior, rng: np.random.Generator) -> float:
    """How well chips that the data allow agree with the fitted one, at random settings."""
    blank = Data.blank(guess.unknowns.layout, spread_currents(guess, 300, rng), 1.0)
    blank = corrected(blank, guess.defects)
    ours, *others = (
        predicted(guess.unknowns, vector, blank).counts.ravel()
        for vector in (guess.vector, *_drawn(posterior, rng))
    )
    return float(np.mean([overlap(ours, other) for other in others]))


def _drawn(posterior: Posterior, rng: np.random.Generator) -> Array:
    points = rng.standard_normal((len(posterior.vector), _DRAWN_CHIPS))
    return posterior.vector + posterior.deviations(points).T
