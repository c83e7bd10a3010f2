"""``calibrate``: from a lab's counts to a measured ``Chip``."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.stats import ortho_group, unitary_group
from threadpoolctl import threadpool_limits

from ..._checks import real_number, whole_number
from ..._errors import DeviceFailure, InputError
from ..._files import PathLike
from ..._progress import ProgressBar
from ...photonics.setting import Setting
from ..chip import Chip
from ..currents import heater_currents
from ..detection import detector_weights
from ..heaters import Array
from ..lab.driver import Lab
from ..load import Demand
from ..parameters import layout_of
from .counter import Counter, logged_data
from .data import Data
from .design import calibration_bounds, informative_currents, random_currents, spread_currents
from .fidelity import Fidelity, fidelity
from .fit import fitted
from .likelihood import information, predicted_counts
from .schedule import Round, Schedule, schedule
from .search import first_guess
from .unknowns import Unknowns

_USUAL_HOURS = 2.0
_MOST_MODES = 32  # the fit's memory grows with the fourth power, or faster
_POOR = 0.99
_WITHHELD = 0.1  # of an existing log


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration:
    """What ``calibrate`` returns.

    Attributes:
        chip: with the measured values.
        fidelity: (Σ √(p q))² at settings that the fit did not see, without their shot noise. It
            compares the counts with the X of random matrices on both photons, to which the
            calibrated chip was set; or, for a log alone, with the predictions for a tenth of it.
        fidelity_error: its standard deviation, from the number of counts.
        laboratory_hours: of all the settings, with their settling time.
        measured: the counts at those unseen settings.
        predicted: what ``chip`` predicts for them.

    >>> chip = sipic.Chip(modes=2)
    >>> found = sipic.calibrate(lambda s: np.round(chip.rates(s) * s.seconds), chip, hours=0.01)
    >>> len(found.chip.heater_offsets_rad), round(found.laboratory_hours, 3)
    (8, 0.01)
    """

    chip: Chip
    fidelity: float
    fidelity_error: float
    laboratory_hours: float
    measured: Array
    predicted: Array

    def __repr__(self) -> str:
        return (
            f"<Calibration: {self.chip.modes} modes, fidelity {self.fidelity:.2%} "
            f"± {self.fidelity_error:.2%}, {self.laboratory_hours:.3g} h>"
        )


def calibrate(
    lab: Lab | None,
    chip: Chip,
    *,
    hours: float | None = None,
    seed: int = 0,
    log: PathLike | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Count coincidences at settings of its own choice, and fit the chip to them.

    It measures each heater's offset and gain, the crosstalk, the couplers, the sources with their
    visibilities, and the detectors. A poor fit gives a ``RuntimeWarning``. However it ends, the
    heaters are then switched off, unless the chip has ``keep_warm``.

    Args:
        lab: a function from a ``HeaterSetting`` to its coincidences, as for the device. With None,
            the chip is fitted to the ``log`` as it is, whatever wrote it.
        chip: the nominal one, with its ``modes``, of which it may have 32.
        hours: the laboratory time to spend; 2 by default.
        seed: fixes the settings and the fit.
        log: a file that gets every measurement, and from which the same call resumes.
        progress: whether to show a bar on standard error; by default, if that is a terminal.

    >>> real = sipic.Chip(modes=2, phase_error_rad=3)  # its offsets could be anything
    >>> rng = np.random.default_rng(0)
    >>> def lab(setting):
    ...     return rng.poisson(real.rates(setting) * setting.seconds)
    >>> sipic.calibrate(lab, sipic.Chip(modes=2), hours=0.01).fidelity > 0.99
    True
    """
    _check_arguments(lab, chip, hours, log)
    unknowns, seed = Unknowns(chip), whole_number("seed", seed, 0)
    # The matrices are small, so more threads would only wait for each other.
    with threadpool_limits(1), ProgressBar(progress) as bar:
        if lab is None:
            assert log is not None
            data = logged_data(log, chip, unknowns.layout)
            return _from_a_log(unknowns, chip, data, np.random.default_rng(seed), bar)
        hours, plan = _planned(chip, hours)
        counter = Counter(lab, chip, unknowns.layout, log, bar)
        with counter.running(hours, plan.rounds[0].settings):
            return _from_a_lab(unknowns, chip, counter, plan, seed)


def calibration_demand(chip: Chip, hours: float | None, seed: int) -> Demand:
    """For a dry run. Later settings depend on the counts, so random ones stand in for them."""
    _check_chip(chip)
    unknowns, rng, demand = Unknowns(chip), np.random.default_rng([seed, 0]), Demand()
    rounds, check = _planned(chip, hours)[1]
    for settings, seconds in (*rounds, check):
        demand.add(random_currents(unknowns, settings, rng), seconds, chip, unknowns.layout)
    return demand


def _planned(chip: Chip, hours: float | None) -> tuple[float, Schedule]:
    assert chip.modes is not None
    hours = _USUAL_HOURS if hours is None else real_number("hours", hours, positive=True)
    return hours, schedule(layout_of(chip, chip.modes), hours, chip.settling_time_s)


def _from_a_lab(
    unknowns: Unknowns, chip: Chip, counter: Counter, plan: Schedule, seed: int
) -> Calibration:
    layout, rng = unknowns.layout, np.random.default_rng([seed, 1])
    (first, *later), check = plan
    currents = random_currents(unknowns, first.settings, np.random.default_rng([seed, 0]))
    data, vector = counter.count(currents, first.seconds, same_as_logged=True), None
    _check_light(data)
    usual_counts = data.counts.mean()
    for settings, seconds in later:
        if layout.projective:
            vector = fitted(unknowns, data, rng, vector)
            currents = informative_currents(unknowns, vector, data, settings, seconds, rng)
            # Dark settings can tell the most, and must not pass for a chip that has gone dark.
            blank = Data.of(layout, currents, np.full(settings, first.seconds), np.zeros(settings))
            brightness = predicted_counts(unknowns, vector, blank).ravel() / usual_counts
        else:
            currents = spread_currents(unknowns, first_guess(unknowns, data, rng), settings, rng)
            brightness = np.ones(settings)
        data += counter.count(currents, seconds, brightness=brightness)
    counter.say("fitting")
    vector = fitted(unknowns, data, rng, vector)
    measured_chip = unknowns.measured_chip(vector, chip)
    unseen, wanted, obstacle = _checked(unknowns, measured_chip, counter, check, seed)
    predicted = predicted_counts(unknowns, vector, unseen)
    is_poor = fidelity(unseen.counts, predicted).is_below(_POOR)  # then its heaters mean nothing
    if obstacle and not is_poor:
        _warn(f"the fidelity is that of the predictions alone, since {obstacle}")
    return _calibration(measured_chip, data, unseen, predicted, wanted)


def _checked(
    unknowns: Unknowns, chip: Chip, counter: Counter, check: Round, seed: int
) -> tuple[Data, Array | None, str | None]:
    """Counts with random matrices on both photons, and the shares that they should have.

    If the chip cannot be set to those, it gives counts at random currents, and the reason.
    """
    layout, rng = unknowns.layout, np.random.default_rng([seed, 2])
    modes, matrices = layout.modes, check.settings // layout.settings(layout.modes)
    group = unitary_group if layout.sets_complex_matrices else ortho_group
    departure, arrival = group.rvs(modes, 2 * matrices, rng).reshape(2, matrices, modes, modes)
    try:
        currents = _as_announced(Setting(np.ones(modes), departure, arrival), chip, unknowns)
    except InputError as error:  # the hours that were spent must still give a chip
        currents = random_currents(unknowns, check.settings, rng)
        return counter.count(currents, check.seconds), None, str(error)
    unseen = counter.count(currents.reshape(check.settings, -1), check.seconds)
    wanted = abs(departure @ arrival.mT) ** 2 * detector_weights(chip, modes)
    return unseen, wanted.reshape(unseen.counts.shape) * unseen.seconds[:, None, None], None


def _as_announced(setting: Setting, chip: Chip, unknowns: Unknowns) -> Array:
    """Its currents on the measured chip, whose weak heaters must not get more than we have said."""
    bound = calibration_bounds(unknowns.chip, unknowns.layout).max()
    currents = heater_currents(setting, chip)
    if currents.max() <= bound:
        return currents
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return heater_currents(setting, replace(chip, max_current_ma=bound))
    except (InputError, RuntimeWarning):
        raise InputError(
            f"the heaters are weaker than heater_rad_per_ma2 says, and would need "
            f"{currents.max():.2f} mA where this run sends at most {bound:.2f}. A later run will "
            "send that much, unless max_current_ma forbids it"
        ) from None


def _from_a_log(
    unknowns: Unknowns, chip: Chip, data: Data, rng: np.random.Generator, bar: ProgressBar
) -> Calibration:
    _check_light(data)
    bar.begin("fitting")
    order, withheld = rng.permutation(len(data)), max(1, round(_WITHHELD * len(data)))
    data, unseen = data[order[withheld:]], data[order[:withheld]]
    vector = fitted(unknowns, data, rng)
    if (expected := _fidelity_elsewhere(unknowns, vector, data, rng)) < _POOR:
        _warn(
            "the log's settings are too few or too much alike to fix the chip: "
            f"at others, expect a fidelity of about {expected:.0%}"
        )
    predicted = predicted_counts(unknowns, vector, unseen)
    return _calibration(unknowns.measured_chip(vector, chip), data, unseen, predicted, None)


def _fidelity_elsewhere(
    unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator
) -> float:
    """How well chips that the data allow agree with the fitted one, at random settings."""
    root = cholesky(information(unknowns, vector, data, rng), lower=True)
    currents = spread_currents(unknowns, vector, 300, rng)
    elsewhere = Data(currents, np.ones(300), np.zeros((300, *data.counts.shape[1:])))
    deviations = solve_triangular(
        root, rng.standard_normal((len(vector), 5)), lower=True, trans="T"
    )
    ours, *others = (
        predicted_counts(unknowns, one, elsewhere) for one in (vector, *(vector + deviations.T))
    )
    return float(np.mean([np.sqrt(ours * q).sum() ** 2 / ours.sum() / q.sum() for q in others]))


def _calibration(
    chip: Chip, data: Data, unseen: Data, predicted: Array, wanted: Array | None
) -> Calibration:
    described = fidelity(unseen.counts, predicted)
    reached = described if wanted is None else fidelity(unseen.counts, wanted)
    _warn_if_poor(described, reached, _fidelity_of_fixed_rates(data))
    seconds = np.concatenate([data.seconds, unseen.seconds]) + chip.settling_time_s
    return Calibration(
        chip=chip,
        fidelity=reached.value,
        fidelity_error=reached.error,
        laboratory_hours=float(seconds.sum() / 3600),
        measured=unseen.counts.ravel(),
        predicted=predicted.ravel(),
    )


def _fidelity_of_fixed_rates(data: Data) -> Fidelity:
    """The control: a fit can imitate a chip that never changes, and would predict it well."""
    return fidelity(data.counts, data.seconds[:, None, None] * data.counts.sum(axis=0))


def _warn_if_poor(described: Fidelity, reached: Fidelity, control: Fidelity) -> None:
    if control.value - 3 * control.error > _POOR - 0.01:
        _warn(
            "the counts hardly change from one setting to the next, so the fit says nothing about "
            "the chip. Check that the currents reach the heaters"
        )
    elif described.is_below(_POOR):
        _warn(
            f"the fit is poor: it predicts unseen counts with a fidelity of {described.value:.1%}. "
            "Allow more hours, and check the order of the heaters, heater_rad_per_ma2 and drift"
        )
    elif reached.is_below(_POOR - 0.01):
        _warn(
            f"the fit describes the chip, which reaches a fidelity of only {reached.value:.1%}; "
            "see its visibilities, couplers and accidentals"
        )
    elif reached.error > 1 - _POOR:
        _warn(
            "the fit may be poor: with so few counts its fidelity is known only to "
            f"± {reached.error:.1%}; allow more hours"
        )


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def _check_light(data: Data) -> None:
    if not data.counts.any():
        message = f"the chip is dark: {len(data)} settings counted no coincidence"
        raise DeviceFailure(message, len(data))


def _check_chip(chip: object) -> None:
    if not isinstance(chip, Chip):
        raise TypeError(f"chip must be a Chip, such as Chip.load(path), not {chip!r}")
    if chip.modes is None:
        raise InputError("a calibration is of one fabricated chip, so give the chip its modes")
    if chip.modes > _MOST_MODES:
        raise InputError(
            f"a calibration takes at most {_MOST_MODES} modes, not {chip.modes}: "
            "the fit would not go into a computer's memory"
        )


def _check_arguments(lab: object, chip: object, hours: object, log: PathLike | None) -> None:
    _check_chip(chip)
    if lab is not None and not callable(lab):
        raise TypeError(f"lab must be a function from a HeaterSetting to counts, not {lab!r}")
    if lab is None and log is None:
        raise InputError("a calibration needs a lab's function, or a log to fit")
    if lab is None and log is not None and hours is not None:
        raise InputError(f"hours needs a lab; without one, all of {os.fspath(log)} is fitted")
