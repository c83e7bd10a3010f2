"""``calibrate``: from a lab's counts to a measured ``Chip``.

A calibration counts in rounds. The first is at random currents, and each later one is chosen from
a rough fit to the counts before it. After the final fit, a last round checks the result.
"""

from __future__ import annotations

import os
from dataclasses import replace
from enum import IntEnum

import numpy as np
from threadpoolctl import threadpool_limits

from ..._checks import real_number, whole_number
from ..._errors import DeviceFailure, InputError
from ..._files import PathLike
from ..._progress import ProgressBar
from ..chip import Chip
from ..heaters import Array
from ..lab.driver import Lab
from ..load import Demand
from ..parameters import layout_of
from .check import (
    BeyondAnnouncedLimits,
    combined_with_the_fit,
    counted_fidelity,
    fidelity_at_other_settings,
    random_targets,
)
from .counter import Counter, logged_data
from .data import PHOTONS, Data
from .defects import Kind, corrected, gain_factors
from .design import informative_currents, random_currents, spread_currents
from .faults import Fault, fault_of_no_response, faults_of, faults_of_dead_detectors
from .fidelity import Fidelity, fidelity
from .findings import GOOD_FIDELITY, Findings, counted_and_predicted, warn
from .fit import finished, fitted, roughly_fitted
from .guess import Guess
from .likelihood import Posterior, predicted
from .measured_chip import measured_chip
from .result import Calibration
from .schedule import Round, Schedule, schedule
from .search import starting_vector
from .suspects import dead_detectors
from .unknowns import Unknowns

_DEFAULT_HOURS = 2.0
_MAX_MODES = 32  # the fit's memory grows with the fourth power of the modes, or faster
_WITHHELD_SHARE = 0.1  # of an existing log, which is kept from the fit in order to test it
_VALUES_PER_UNKNOWN = 4  # a wrong fit might explain fewer measured values than this
_MIN_UNTRUSTED_GAIN = 0.9  # as a share of the nominal gain
# A dark chip or a dead detector shows after this many settings, and this many seconds.
_FIRST_LOOK_SETTINGS = 32
_FIRST_LOOK_S = 60


class _Stream(IntEnum):
    """The independent random streams that are drawn from the user's seed. Logs rely on these."""

    FIRST_ROUND = 0
    FIT = 1
    CHECK = 2


def calibrate(
    lab: Lab | None,
    chip: Chip,
    *,
    hours: float | None = None,
    seed: int = 0,
    log: PathLike | None = None,
    progress: bool | None = None,
) -> Calibration:
    r"""Count coincidences at many settings of the heaters, and fit the chip to them.

    The main unknowns are the gain :math:`g` and the offset :math:`\varphi_0` of each heater, which
    give its phase :math:`\varphi` at the current :math:`I`:

    .. math:: \varphi = g I^2 + \varphi_0

    The fit also measures the rise of the heaters' resistance, a shared ground, the crosstalk, the
    couplers, the sources with their visibilities, and the detectors. However the calibration ends,
    the heaters are then switched off, unless the chip has ``keep_warm``.

    Parameters
    ----------
    lab : callable or None
        Your driver: a function that takes a :class:`HeaterSetting` and returns its coincidences.
        With None, nothing is measured, and the chip is fitted to all the measurements in ``log``,
        whichever run wrote them.
    chip : Chip
        The chip as it was designed. It must have its ``modes``, which may be up to 32. If it has
        ``heater_offsets_rad``, the fit starts from its measured values, and needs far fewer hours
        if those are nearly right.
    hours : float, default None
        The laboratory time to spend, up to 10,000 hours. By default it is 2 hours. It cannot be
        given without a ``lab``.
    seed : int, default 0
        The seed of the random settings and of the fit.
    log : str or path-like, default None
        A file to which every measurement is written. If the calibration is interrupted, the same
        call resumes from this file. By default there is no log.
    progress : bool, default None
        Whether to show a progress bar on standard error. By default it is shown if standard error
        is a terminal.

    Returns
    -------
    Calibration
        The measured chip, its fidelity, and any faults of the bench.

    Raises
    ------
    DeviceFailure
        If the chip counts no coincidences at the start, or goes dark later.
    ValueError
        If the chip has no ``modes`` or too many, if ``hours`` or ``seed`` is out of range, if the
        settling time leaves too few settings, or if the driver returns impossible counts. Also if
        there is neither a lab nor a log, or if the log is damaged, too short, in use, or from
        another run.
    TypeError
        If ``chip`` is not a :class:`Chip`, or ``lab`` is neither a function nor None.
    OSError
        If the log cannot be read or written.

    Warns
    -----
    RuntimeWarning
        For each fault of the bench as soon as it is found, for a poor fit or a low fidelity, and
        if the chip has no ``max_current_ma``.

    Examples
    --------
    A simulated chip, whose offsets could be anything, stands in for the real one:

    >>> nominal = sipic.Chip(modes=2, max_current_ma=8)
    >>> real = sipic.Chip(modes=2, phase_error_rad=3)
    >>> rng = np.random.default_rng(0)
    >>> def lab(setting):
    ...     return rng.poisson(real.rates(setting) * setting.seconds)
    >>> sipic.calibrate(lab, nominal, hours=0.01).fidelity > 0.99
    True
    """
    _check_arguments(lab, chip, hours, log)
    unknowns = Unknowns(chip)
    seed = whole_number("seed", seed, 0)
    # The matrices are small, so more threads would only wait for each other.
    with threadpool_limits(1), ProgressBar(progress) as bar:
        if lab is None:
            assert log is not None
            data = logged_data(log, chip, unknowns.layout)
            return _from_a_log(unknowns, chip, data, np.random.default_rng(seed), bar)
        plan = _planned(chip, hours)
        counter = Counter(lab, chip, unknowns.layout, log, bar)
        with counter.running(plan):
            return _from_a_lab(unknowns, chip, counter, plan, seed)


def calibration_demand(chip: Chip, hours: float | None, seed: int) -> Demand:
    """What a calibration would ask of the chip, for a dry run.

    The later rounds depend on the counts, so random settings stand in for theirs.
    """
    _check_chip(chip)
    unknowns = Unknowns(chip)
    rng = np.random.default_rng([seed, _Stream.FIRST_ROUND])
    plan = _planned(chip, hours)
    demand = Demand()
    for settings, seconds in (*plan.rounds, plan.check):
        demand.add(random_currents(unknowns, settings, rng), seconds, chip, unknowns.layout)
    return demand


def _planned(chip: Chip, hours: float | None) -> Schedule:
    assert chip.modes is not None
    hours = _DEFAULT_HOURS if hours is None else real_number("hours", hours, positive=True)
    return schedule(layout_of(chip, chip.modes), hours, chip.settling_time_s)


def _from_a_lab(
    unknowns: Unknowns, nominal: Chip, counter: Counter, plan: Schedule, seed: int
) -> Calibration:
    findings = Findings()
    rng = np.random.default_rng([seed, _Stream.FIT])
    first, *later = plan.rounds
    data = _first_round(unknowns, counter, first, findings, seed)
    usual_hz = data.counts.mean() / first.seconds
    guess = None
    for rounds_done, (settings, seconds) in enumerate(later, start=1):
        counter.show("fitting")
        if rounds_done < plan.rounds_before_a_fit and not nominal.heater_offsets_rad:
            unfitted = Guess(unknowns, starting_vector(unknowns, data, rng))
            data += counter.count(spread_currents(unfitted, settings, rng), seconds)
            continue
        guess = roughly_fitted(unknowns, data, rng, guess)
        if _can_name_faults_early(guess, data):
            findings.note(_faults(guess, data), is_final=False)
        if unknowns.layout.projective:
            currents = informative_currents(guess, data, settings, seconds, rng)
            # Dark settings can tell the most, and must not pass for a chip that has gone dark.
            brightness = _predicted_hz(guess, currents) / usual_hz
            data += counter.count(currents, seconds, brightness=brightness)
        else:
            data += counter.count(spread_currents(guess, settings, rng), seconds)

    counter.show("fitting")
    guess, posterior, chip = _final_fit(unknowns, nominal, data, guess, findings, rng)
    unseen, reached = _check_round(guess, chip, counter, plan.check, findings, seed)
    if reached is None:
        reached = fidelity(*counted_and_predicted(guess, unseen))
    elif not findings.faults:
        reached = combined_with_the_fit(reached, guess, posterior, chip, data, rng)
    return findings.calibration(chip, guess, data, unseen, reached)


def _predicted_hz(guess: Guess, currents: Array) -> Array:
    """The rate that a projective chip is expected to count at each of these settings."""
    one_second = corrected(Data.blank(guess.unknowns.layout, currents, 1.0), guess.defects)
    return predicted(guess.unknowns, guess.vector, one_second).counts.ravel()


def _first_round(
    unknowns: Unknowns, counter: Counter, first: Round, findings: Findings, seed: int
) -> Data:
    """Count at random currents, with an early look for a dark chip or a dead detector."""
    rng = np.random.default_rng([seed, _Stream.FIRST_ROUND])
    currents = random_currents(unknowns, first.settings, rng)
    early = max(_FIRST_LOOK_SETTINGS, int(_FIRST_LOOK_S / first.seconds))
    early = min(early, first.settings - 1)
    data = counter.count(currents[:early], first.seconds, must_match_the_log=True)
    _check_light(data)
    if not data.ignores_the_currents:
        dead = dead_detectors(unknowns, data, rng)
        findings.note(faults_of_dead_detectors(dead), is_final=False)
    return data + counter.count(currents[early:], first.seconds, must_match_the_log=True)


def _final_fit(
    unknowns: Unknowns,
    nominal: Chip,
    data: Data,
    earlier: Guess | None,
    findings: Findings,
    rng: np.random.Generator,
) -> tuple[Guess, Posterior, Chip]:
    """Fit all the data, note the faults, and make the measured chip."""
    guess, posterior = finished(fitted(unknowns, data, rng, earlier), data, rng)
    findings.note(_faults(guess, data), is_final=True)
    if any(defect.kind is Kind.UNFIT_SINGLES for defect in guess.defects):
        warn("the singles do not follow the coincidences, and were left out; check their channels")
    factors = gain_factors(guess.defects, unknowns.heaters)
    factors[factors == 0] = np.median(factors)  # the user is going to mend an open heater
    chip = measured_chip(guess.unknowns, guess.vector, nominal, factors)
    if data.ignores_the_currents or not guess.is_trusted:
        # A gain that was wrongly fitted as small would make the chip ask for large currents.
        gains = np.maximum(chip.heater_gains_rad_per_ma2, _MIN_UNTRUSTED_GAIN * unknowns.gain)
        chip = replace(chip, heater_gains_rad_per_ma2=tuple(gains))
    return guess, posterior, chip


def _check_round(
    guess: Guess, chip: Chip, counter: Counter, check: Round, findings: Findings, seed: int
) -> tuple[Data, Fidelity | None]:
    """Set the measured chip to random matrices, and return the counts and their fidelity.

    If the chip cannot be set to them, the counts are of random currents and the fidelity is None.
    """
    unknowns = guess.unknowns
    layout = unknowns.layout
    rng = np.random.default_rng([seed, _Stream.CHECK])
    matrices = check.settings // layout.settings(layout.modes)
    try:
        targets = random_targets(chip, unknowns.chip, layout, matrices, rng)
    except InputError as error:  # the hours that were spent must still give a chip
        unseen = counter.count(random_currents(unknowns, check.settings, rng), check.seconds)
        # After a poor fit, the error would blame heaters whose fitted values mean nothing.
        if not fidelity(*counted_and_predicted(guess, unseen)).is_below(GOOD_FIDELITY):
            tell = warn if isinstance(error, BeyondAnnouncedLimits) else findings.fail
            tell(f"the fidelity is that of the predictions alone, since {error}")
        return unseen, None
    unseen = counter.count(targets.currents, check.seconds)
    return unseen, counted_fidelity(unseen, targets)


def _from_a_log(
    unknowns: Unknowns, nominal: Chip, logged: Data, rng: np.random.Generator, bar: ProgressBar
) -> Calibration:
    _check_light(logged)
    bar.begin("fitting")
    order = rng.permutation(len(logged))
    withheld = max(1, round(_WITHHELD_SHARE * len(logged)))
    unseen = logged[order[:withheld]]
    data = logged[order[withheld:]]
    findings = Findings()
    guess, posterior, chip = _final_fit(unknowns, nominal, data, None, findings, rng)
    elsewhere = fidelity_at_other_settings(guess, posterior, rng)
    if elsewhere < GOOD_FIDELITY:
        findings.fail(
            "the log's settings are too few or too much alike to fix the chip: "
            f"at others, expect a fidelity of about {elsewhere:.0%}"
        )
    reached = fidelity(*counted_and_predicted(guess, unseen))
    return findings.calibration(chip, guess, data, unseen, reached)


def _can_name_faults_early(guess: Guess, data: Data) -> bool:
    """Whether a rough fit is sure enough to warn of its faults before the calibration ends."""
    has_ample_data = data.counts.size > _VALUES_PER_UNKNOWN * len(guess.unknowns)
    return (
        (has_ample_data and guess.is_trusted)
        or (guess.explains and guess.is_plausible)
        or data.ignores_the_currents
    )


def _faults(guess: Guess, data: Data) -> tuple[Fault, ...]:
    if data.ignores_the_currents:
        return (fault_of_no_response(guess.unknowns.layout),)
    return faults_of(guess)


def _check_light(data: Data) -> None:
    """Stop if there is not one coincidence, and let the singles say why."""
    if data.counts.any():
        return
    message = f"the chip is dark: {len(data)} settings counted no coincidence"
    if data.singles.any():
        missing = [photon for side, photon in enumerate(PHOTONS) if not data.singles[:, side].any()]
        if missing:
            message += f", and no {missing[0]} at all. Check that photon's detectors"
        else:
            message += (
                ", though there are singles. Check the delays in the time tagger, and the filters"
            )
    raise DeviceFailure(message, len(data))


def _check_chip(chip: object) -> None:
    if not isinstance(chip, Chip):
        raise TypeError(f"chip must be a Chip, such as Chip.load(path), not {chip!r}")
    if chip.modes is None:
        raise InputError("a calibration is of one fabricated chip, so give the chip its modes")
    if chip.modes > _MAX_MODES:
        raise InputError(
            f"a calibration takes at most {_MAX_MODES} modes, not {chip.modes}: "
            "the fit would not go into a computer's memory"
        )


def _check_arguments(lab: object, chip: object, hours: object, log: PathLike | None) -> None:
    _check_chip(chip)
    if lab is not None:
        if not callable(lab):
            raise TypeError(f"lab must be a function from a HeaterSetting to counts, not {lab!r}")
    elif log is None:
        raise InputError("a calibration needs a lab's function, or a log to fit")
    elif hours is not None:
        raise InputError(f"hours needs a lab; without one, all of {os.fspath(log)} is fitted")
