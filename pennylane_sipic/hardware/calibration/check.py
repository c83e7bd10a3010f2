"""The last round of a calibration: how well the measured chip can be set to random matrices."""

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
from .fidelity import MIN_ERROR, SIGMAS, Fidelity, infidelity, overlap
from .guess import Guess
from .likelihood import Posterior, predicted, random_scores

_MIN_SCATTER = 0.4  # of the infidelity from one matrix to another, as a share of its mean
_PRECISE_ERROR = 5e-4  # a check with a smaller error needs no help from the fit
_DRAWN_CHIPS = 12
_DRAWN_MATRICES = 12
_DRAWN_SETTINGS = 300


class Targets(NamedTuple):
    """What the check asks of the chip.

    Attributes:
        currents: The settings to count, of shape (settings, heaters).
        rates: The relative rates that they should give, with one row for each pair of matrices.
    """

    currents: Array
    rates: Array


class BeyondAnnouncedLimits(InputError):
    """The chip can be set, but not within the current and power that this run has announced."""


def random_targets(
    chip: Parameters, nominal: Parameters, layout: Layout, matrices: int, rng: np.random.Generator
) -> Targets:
    """Draw random matrices for both photons. An ``InputError`` says why they cannot be set."""
    modes = layout.modes
    group = unitary_group if sets_complex_matrices(layout) else ortho_group
    departure, arrival = group.rvs(modes, 2 * matrices, rng).reshape(2, matrices, modes, modes)
    announced_ma = calibration_bounds(nominal, layout).max()
    currents = _currents_up_to(announced_ma, Setting(np.ones(modes), departure, arrival), chip)
    if exceeds_the_power(currents, nominal).any():  # the two chips may differ in their heater law
        raise BeyondAnnouncedLimits("the check would take slightly more than max_power_mw")
    rates = abs(departure @ arrival.mT) ** 2 * detector_weights(chip, modes)
    return Targets(currents.reshape(-1, currents.shape[-1]), rates.reshape(matrices, -1))


def _currents_up_to(announced_ma: float, setting: Setting, chip: Parameters) -> Array:
    currents = heater_currents(setting, chip)
    if currents.max() <= announced_ma:
        return currents
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return heater_currents(setting, replace(chip, max_current_ma=announced_ma))
    except (InputError, RuntimeWarning):
        raise BeyondAnnouncedLimits(
            f"the heaters are weaker than heater_rad_per_ma2 says, and would need "
            f"{currents.max():.2f} mA where this run sends at most {announced_ma:.2f}. A later run "
            "will send that much, unless max_current_ma forbids it"
        ) from None


def counted_fidelity(data: Data, targets: Targets) -> Fidelity:
    """The mean fidelity of the matrices. Its error holds the shot noise and their scatter."""
    counts = data.counts.reshape(targets.rates.shape)
    wanted = targets.rates * data.seconds.reshape(len(counts), -1)
    # The one value that is fitted to each matrix's counts is their total.
    misfits, noises = np.transpose(
        [infidelity(*pair, fitted_values=1) for pair in zip(counts, wanted, strict=True)]
    )
    fidelities = (1 - misfits / 2) ** 2
    mean = float(fidelities.mean().clip(0, 1))
    # A few matrices can agree by chance, so their own variance alone could be too small.
    least_variance = np.mean(noises**2) + (_MIN_SCATTER * (1 - mean)) ** 2
    error = np.sqrt(max(least_variance, fidelities.var()) / len(fidelities))
    return Fidelity(mean, min(1.0, float(np.hypot(error, MIN_ERROR))))


def combined_with_the_fit(
    counted: Fidelity,
    guess: Guess,
    posterior: Posterior,
    chip: Parameters,
    data: Data,
    rng: np.random.Generator,
) -> Fidelity:
    """Average an imprecise check with the fidelity that the fit expects, if the two agree."""
    if counted.error < _PRECISE_ERROR or not guess.explains:
        return counted
    unknowns = guess.unknowns
    try:
        with warnings.catch_warnings(action="ignore"):
            targets = random_targets(chip, unknowns.chip, unknowns.layout, _DRAWN_MATRICES, rng)
    except InputError:
        return counted
    expected = _expected_fidelity(guess, posterior, data, targets, rng)
    if abs(expected.value - counted.value) > SIGMAS * np.hypot(expected.error, counted.error):
        return counted
    weights = np.array([expected.error, counted.error]) ** -2
    mean = np.average([expected.value, counted.value], weights=weights)
    return Fidelity(float(mean), float(np.hypot(weights.sum() ** -0.5, MIN_ERROR)))


def _expected_fidelity(
    guess: Guess, posterior: Posterior, data: Data, targets: Targets, rng: np.random.Generator
) -> Fidelity:
    """What chips drawn from the posterior would reach on the targets, less the fit's own misfit."""
    unknowns = guess.unknowns
    blank = corrected(Data.blank(unknowns.layout, targets.currents, 1.0), guess.defects)
    reached = []
    for vector in _drawn_vectors(posterior, rng):
        rates = predicted(unknowns, vector, blank).counts.reshape(targets.rates.shape)
        reached.append(overlap(rates, targets.rates))

    data = corrected(data, guess.defects).without_singles()
    scores = random_scores(unknowns, guess.vector, data, rng)
    # This is the effective number of unknowns that the coincidences determine.
    fitted_values = np.sum(scores @ posterior.covariance() * scores)
    expected_counts = predicted(unknowns, guess.vector, data).counts
    misfit, noise = infidelity(data.counts, expected_counts, fitted_values)
    value = float(np.mean(reached) - max(0, misfit))
    return Fidelity(value, math.hypot(np.std(reached), noise, _MIN_SCATTER * (1 - value)))


def fidelity_at_other_settings(
    guess: Guess, posterior: Posterior, rng: np.random.Generator
) -> float:
    """How well chips drawn from the posterior agree with the fitted one, at random settings."""
    currents = spread_currents(guess, _DRAWN_SETTINGS, rng)
    blank = corrected(Data.blank(guess.unknowns.layout, currents, 1.0), guess.defects)

    def rates_of(vector: Array) -> Array:
        return predicted(guess.unknowns, vector, blank).counts.ravel()

    fitted = rates_of(guess.vector)
    overlaps = [overlap(fitted, rates_of(vector)) for vector in _drawn_vectors(posterior, rng)]
    return float(np.mean(overlaps))


def _drawn_vectors(posterior: Posterior, rng: np.random.Generator) -> Array:
    whitened = rng.standard_normal((len(posterior.vector), _DRAWN_CHIPS))
    return posterior.vector + posterior.deviations(whitened).T
