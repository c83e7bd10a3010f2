"""``calibrate``: from a lab's counts to a measured ``Chip``."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ..._checks import real_number, whole_number
from ..._errors import DeviceFailure, InputError
from ..._files import PathLike
from ..._progress import ProgressBar
from ..chip import Chip
from ..lab.driver import Lab
from ..load import Demand
from ..parameters import layout_of
from .check import (
    BeyondTheAnnouncement,
    counted_fidelity,
    fidelity_elsewhere,
    random_targets,
    with_the_fits_view,
)
from .counter import Counter, logged_data
from .data import PHOTONS, Data
from .defects import Kind, corrected, gain_factors
from .design import informative_currents, random_currents, spread_currents
from .faults import Fault, fault_of_no_response, faults_of, faults_of_dead_detectors
from .fidelity import Fidelity, fidelity
from .fit import finished, fitted, roughly_fitted
from .guess import Guess
from .likelihood import Posterior, predicted
from .measured_chip import measured_chip
from .result import POOR, Calibration, Findings, predictions_for, warn
from .schedule import Round, Schedule, schedule
from .search import first_guess
from .suspects import dead_detectors
from .unknowns import Unknowns

_USUAL_HOURS = 2.0
_MOST_MODES = 32  # the fit's memory grows with the fourth power, or faster
_WITHHELD = 0.1  # of an existing log
_COUNTS_PER_UNKNOWN = 4  # with fewer, a wrong fit might explain them
_WEAKEST_UNTRUSTED = 0.9  # of the nominal gain
_FIRST_LOOK, _FIRST_LOOK_S = 32, 60  # settings and seconds that show a dark chip or dead detector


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

    It measures each heater's offset and gain, the rise of their resistance, a shared ground, the
    crosstalk, the couplers, the sources with their visibilities, and the detectors. A fault of the
    bench gives a ``RuntimeWarning`` as soon as it is found, and so does a poor fit. However it
    ends, the heaters are then switched off, unless the chip has ``keep_warm``.

    Args:
        lab: a function from a ``HeaterSetting`` to its coincidences, as for the device. With None,
            the chip is fitted to the ``log`` as it is, whatever wrote it.
        chip: the nominal one, with its ``modes``, of which it may have 32. If it has
            ``heater_offsets_rad``, the fit starts from its measured values, and needs far fewer
            hours if those are nearly right.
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
    rounds, check, _ = _planned(chip, hours)[1]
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
    findings, rng = Findings(), np.random.default_rng([seed, 1])
    first, *later = plan.rounds
    data = _first_round(unknowns, counter, first, findings, seed)
    usual_rate, guess = data.counts.mean() / first.seconds, None
    for done, (settings, seconds) in enumerate(later, start=1):
        counter.say("fitting")
        if done < plan.rounds_before_a_fit and not chip.heater_offsets_rad:
            rough = Guess(unknowns, first_guess(unknowns, data, rng))
            data += counter.count(spread_currents(rough, settings, rng), seconds)
            continue
        guess = roughly_fitted(unknowns, data, rng, guess)
        if _is_sure(guess, data):
            findings.note(_faults(guess, data), goes_on=True)
        if unknowns.layout.projective:
            currents = informative_currents(guess, data, settings, seconds, rng)
            # Dark settings can tell the most, and must not pass for a chip that has gone dark.
            blank = corrected(Data.blank(unknowns.layout, currents, 1.0), guess.defects)
            brightness = predicted(guess.unknowns, guess.vector, blank).counts.ravel() / usual_rate
        else:
            currents, brightness = spread_currents(guess, settings, rng), np.ones(settings)
        data += counter.count(currents, seconds, brightness=brightness)
    counter.say("fitting")
    guess, posterior, chip = _final_fit(unknowns, chip, data, guess, findings, rng)
    unseen, reached = _checked(guess, chip, counter, plan.check, findings, seed)
    if reached is None:
        reached = fidelity(*predictions_for(guess, unseen))
    elif not findings.faults:
        reached = with_the_fits_view(reached, guess, posterior, chip, data, rng)
    return findings.calibration(chip, guess, data, unseen, reached)


def _first_round(
    unknowns: Unknowns, counter: Counter, first: Round, findings: Findings, seed: int
) -> Data:
    """At random currents, which are the same on any processor."""
    rng = np.random.default_rng([seed, 0])
    currents = random_currents(unknowns, first.settings, rng)
    look = min(max(_FIRST_LOOK, int(_FIRST_LOOK_S / first.seconds)), first.settings - 1)
    data = counter.count(currents[:look], first.seconds, same_as_logged=True)
    _check_light(data)
    if not data.ignores_the_currents:
        findings.note(faults_of_dead_detectors(dead_detectors(unknowns, data, rng)), goes_on=True)
    return data + counter.count(currents[look:], first.seconds, same_as_logged=True)


def _final_fit(
    unknowns: Unknowns,
    nominal: Chip,
    data: Data,
    last: Guess | None,
    findings: Findings,
    rng: np.random.Generator,
) -> tuple[Guess, Posterior, Chip]:
    guess, posterior = finished(fitted(unknowns, data, rng, last), data, rng)
    findings.note(_faults(guess, data))
    if any(defect.kind is Kind.UNFIT_SINGLES for defect in guess.defects):
        warn("the singles do not follow the coincidences, and were left out; check their channels")
    factors = gain_factors(guess.defects, len(unknowns.reference))
    factors[factors == 0] = np.median(factors)  # an open heater is to be mended
    chip = measured_chip(guess.unknowns, guess.vector, nominal, factors)
    if data.ignores_the_currents or not guess.is_trusted:  # it must not ask for large currents
        gains = np.maximum(chip.heater_gains_rad_per_ma2, _WEAKEST_UNTRUSTED * unknowns.gain)
        chip = replace(chip, heater_gains_rad_per_ma2=tuple(gains))
    return guess, posterior, chip


def _checked(
    guess: Guess, chip: Chip, counter: Counter, check: Round, findings: Findings, seed: int
) -> tuple[Data, Fidelity | None]:
    """Counts with random matrices on both photons; or else at random currents, with no fidelity."""
    unknowns, rng = guess.unknowns, np.random.default_rng([seed, 2])
    matrices = check.settings // unknowns.layout.settings(unknowns.layout.modes)
    try:
        targets = random_targets(chip, unknowns.chip, unknowns.layout, matrices, rng)
    except InputError as error:  # the hours that were spent must still give a chip
        unseen = counter.count(random_currents(unknowns, check.settings, rng), check.seconds)
        if not fidelity(*predictions_for(guess, unseen)).is_below(POOR):  # or heaters mean nothing
            tell = warn if isinstance(error, BeyondTheAnnouncement) else findings.fail
            tell(f"the fidelity is that of the predictions alone, since {error}")
        return unseen, None
    unseen = counter.count(targets.currents, check.seconds)
    return unseen, counted_fidelity(unseen, targets)


def _from_a_log(
    unknowns: Unknowns, chip: Chip, data: Data, rng: np.random.Generator, bar: ProgressBar
) -> Calibration:
    _check_light(data)
    bar.begin("fitting")
    order, withheld = rng.permutation(len(data)), max(1, round(_WITHHELD * len(data)))
    data, unseen, findings = data[order[withheld:]], data[order[:withheld]], Findings()
    guess, posterior, chip = _final_fit(unknowns, chip, data, None, findings, rng)
    if (expected := fidelity_elsewhere(guess, posterior, rng)) < POOR:
        findings.fail(
            "the log's settings are too few or too much alike to fix the chip: "
            f"at others, expect a fidelity of about {expected:.0%}"
        )
    return findings.calibration(
        chip, guess, data, unseen, fidelity(*predictions_for(guess, unseen))
    )


def _is_sure(guess: Guess, data: Data) -> bool:
    """Enough to tell of its faults before the end."""
    if data.counts.size > _COUNTS_PER_UNKNOWN * len(guess.unknowns) and guess.is_trusted:
        return True
    return (guess.explains and guess.is_plausible) or data.ignores_the_currents


def _faults(guess: Guess, data: Data) -> tuple[Fault, ...]:
    if data.ignores_the_currents:
        return (fault_of_no_response(guess.unknowns.layout),)
    return faults_of(guess)


def _check_light(data: Data) -> None:
    if data.counts.any():
        return
    message = f"the chip is dark: {len(data)} settings counted no coincidence"
    blind = [PHOTONS[side] for side in range(data.photons) if not data.singles[:, side].any()]
    if len(blind) == 1:
        message += f", and no {blind[0]} at all. Check that photon's detectors"
    elif data.singles.any():
        message += (
            ", though there are singles. Check the delays in the time tagger, and the filters"
        )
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
