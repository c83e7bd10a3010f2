"""Against a foundry chip that shares no code with the model."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import Foundry, tables
from tests.helpers import EXAMPLE, PowerCut, is_off

PUBLISHED = replace(sipic.Chip.paper(), modes=4)
SMALL = sipic.Chip(modes=3)


def simulated(chip, rng):
    return lambda setting: rng.poisson(chip.rates(setting) * setting.seconds)


def test_the_published_chip_is_calibrated_in_two_hours_and_finds_the_tour(rng):
    lab = Foundry(PUBLISHED, 0, hz=25)
    assert lab.fidelity(PUBLISHED, rng, 3) < 0.9
    found = sipic.calibrate(lab, PUBLISHED)
    assert found.laboratory_hours == pytest.approx(lab.seconds / 3600)
    assert 1.99 < found.laboratory_hours <= 2
    fidelity = lab.fidelity(found.chip, rng, 5)
    assert fidelity > 0.995
    assert found.fidelity == pytest.approx(fidelity, abs=0.002 + 4 * found.fidelity_error)
    device = qml.device("sipic.tsp", chip=found.chip, lab=lab)
    assert sipic.solve(sipic.Problem(EXAMPLE), device=device, restarts=2, steps=20).overlap > 0.9


@pytest.mark.parametrize(
    "options", [{"modes": 5}, {"modes": 4, "edge_heaters": True, "max_current_ma": 6.6}]
)
def test_a_chip_with_all_outputs_detected(options, rng):
    nominal = sipic.Chip(settling_time_s=0.5, current_step_ma=0.001, **options)
    lab = Foundry(nominal, 0, hz=2e4)
    found = sipic.calibrate(lab, nominal, hours=0.2)
    assert min(found.fidelity, lab.fidelity(found.chip, rng, 5)) > 0.998
    assert lab.seconds / 3600 < found.laboratory_hours <= 0.2
    assert lab.largest_current <= (nominal.max_current_ma or 6.87)


def test_sources_that_do_not_interfere_well_are_measured_and_told(rng):
    real = replace(
        SMALL,
        phase_error_rad=3,
        indistinguishability=0.3,
        visibilities=[(0, 1, 0.8)],
        signal_relative_efficiency=[1, 0.5, 0.8],
    )
    with pytest.warns(RuntimeWarning, match="describes the chip, which reaches a fidelity of only"):
        chip = sipic.calibrate(simulated(real, rng), SMALL, hours=0.05).chip
    np.testing.assert_allclose(np.array(chip.visibilities)[:, 2], [0.8, 0.3, 0.3], atol=0.02)
    np.testing.assert_allclose(chip.signal_relative_efficiency, [1, 0.5, 0.8], atol=0.02)


def test_a_poor_fit_is_told_and_a_dark_chip_refused(rng, one_start):
    chip = sipic.Chip(modes=2)
    with pytest.warns(RuntimeWarning, match="the fit is poor"):
        found = sipic.calibrate(lambda _: rng.integers(1000, size=(2, 2)), chip, hours=0.01)
    assert found.fidelity < 0.97
    with pytest.raises(ValueError, match="the chip is dark"):
        sipic.calibrate(lambda _: np.zeros((2, 2)), chip)


@pytest.mark.parametrize("scheme", ["full", "projective"])
def test_a_supply_that_ignores_new_currents_is_told_from_a_log_too(scheme, tmp_path, rng):
    chip = sipic.Chip(modes=2, scheme=scheme)
    rates = 1e4 * rng.uniform(0.5, 1, (2, 2) if scheme == "full" else None)

    def lab(setting):
        return rng.poisson(rates * setting.seconds)

    for arguments in ({"lab": lab, "hours": 0.01}, {"lab": None}):
        with pytest.warns(RuntimeWarning) as caught:
            found = sipic.calibrate(chip=chip, log=tmp_path / "log", **arguments)
        assert any("the currents reach the heaters" in str(one.message) for one in caught)
        assert "the currents reach the heaters" in str(found.faults[0])
        assert min(found.chip.heater_gains_rad_per_ma2) > 0.1  # or it would ask for large currents


def test_a_killed_calibration_resumes_and_its_log_can_be_fitted_again(tmp_path, rng):
    log, foundry, asked = tmp_path / "log", Foundry(SMALL, 0, hz=2e4), []

    def lab(setting):
        if is_off(setting):
            return None
        if len(asked) == fails_at:
            raise PowerCut
        asked.append(setting)
        return foundry(setting)

    fails_at = 150
    with pytest.raises(PowerCut):
        sipic.calibrate(lab, SMALL, hours=0.1, log=log)
    # Another processor would have chosen other settings after the first round.
    header, *entries = map(json.loads, log.read_text().splitlines())
    entries[-1] = entries[-2]
    log.write_text("".join(json.dumps(line) + "\n" for line in (header, *entries)))
    with pytest.raises(ValueError, match="another run's measurement"):
        sipic.calibrate(lab, SMALL, hours=0.1, log=log, seed=1)
    fails_at = None
    found = sipic.calibrate(lab, SMALL, hours=0.1, log=log)
    assert foundry.seconds == pytest.approx(360)
    assert len(log.read_text().splitlines()) == 1 + len(asked)
    from_log = sipic.calibrate(None, SMALL, log=log)
    for one in (found, from_log):
        assert min(one.fidelity, foundry.fidelity(one.chip, rng, 3)) > 0.999
    assert from_log.laboratory_hours == pytest.approx(0.1)
    with pytest.raises(ValueError, match=r"line 2: there are 19 currents, .* has 34 heaters"):
        sipic.calibrate(None, sipic.Chip(modes=4), log=log)


def test_the_log_of_a_training_is_too_narrow_and_that_is_told(tmp_path):
    real = replace(SMALL, phase_error_rad=0.2)
    sipic.solve(
        sipic.Problem(np.ones((3, 3))), chip=real, restarts=1, steps=10, log=tmp_path / "log"
    )
    with pytest.warns(RuntimeWarning) as told:
        sipic.calibrate(None, SMALL, log=tmp_path / "log")
    assert any("too much alike" in str(warning.message) for warning in told)


def test_the_seed_fixes_the_chip_and_a_bar_shows_the_progress(capsys):
    chip = sipic.Chip(modes=2)
    first = sipic.calibrate(Foundry(chip, 0, 1e4), chip, hours=0.01)
    assert capsys.readouterr().err == ""
    again = sipic.calibrate(Foundry(chip, 0, 1e4), chip, hours=0.01, progress=True)
    assert (first.chip, "counting" in capsys.readouterr().err) == (again.chip, True)


@pytest.mark.parametrize(
    ("lab", "chip", "options", "cause"),
    [
        (print, sipic.Chip(), {}, "give the chip its modes"),
        (print, SMALL, {"hours": 0}, "hours must be"),
        (print, SMALL, {"hours": 1e9}, "at most 10,000 hours"),
        (print, sipic.Chip(modes=64), {}, "at most 32 modes"),
        (print, replace(SMALL, settling_time_s=60), {"hours": 0.1}, "settling time"),
        (None, SMALL, {}, "a lab's function, or a log"),
        (None, SMALL, {"log": "log", "hours": 1}, "hours needs a lab"),
        (lambda _: 3, SMALL, {}, r"shape \(3, 3\)"),
    ],
)
def test_bad_arguments_name_the_cause(lab, chip, options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.calibrate(lab, chip, **options)


@pytest.mark.parametrize("entered_db", [5, 11])
def test_the_window_stays_the_instruments_when_the_loss_was_entered_wrongly(entered_db, rng):
    nominal = sipic.Chip(
        modes=2, brightness_hz_per_mw2=2e7, coincidence_window_ns=1, facet_loss_db=entered_db
    )
    real = replace(nominal, facet_loss_db=8, phase_error_rad=3)
    chip = sipic.calibrate(simulated(real, rng), nominal, hours=0.01).chip
    assert chip.coincidence_window_ns == 1
    (setting,) = tables(chip, np.eye(2), np.eye(2))
    pairs, accidentals = (chip.rates(setting) / real.rates(setting))[0]
    assert pairs == pytest.approx(1, abs=0.1)
    assert 0.5 < accidentals < 2.5  # with the loss as it was entered, a quarter or four times


@pytest.mark.parametrize("scheme", ["full", "projective"])
def test_the_longest_calibration_of_a_bright_chip_neither_fails_nor_seems_dark(scheme):
    chip = sipic.Chip(modes=2, scheme=scheme)
    assert sipic.calibrate(Foundry(chip, 0, 1e8), chip, hours=10_000).fidelity > 0.99


def test_weak_heaters_get_no_more_than_was_announced(rng, caplog):
    nominal = sipic.Chip(modes=4)
    lab = Foundry(replace(nominal, heater_rad_per_ma2=0.1), 0, hz=2e4)
    with warnings.catch_warnings(action="ignore"):
        found = sipic.calibrate(lab, nominal, hours=0.1)
    assert "at most 6.87 mA" in caplog.text
    assert lab.largest_current <= 6.87
    assert found.fidelity > 0.9


@pytest.mark.parametrize(("nominal", "hz"), [(PUBLISHED, 25), (sipic.Chip(modes=4), 2e4)])
def test_a_calibration_keeps_its_fidelity_within_a_limit_on_power(nominal, hz, rng):
    heaters = 22 if nominal.scheme == "projective" else 34
    mean_mw = heaters * 1.05 * np.pi / 0.14 * 1.5  # of the settings that it takes without a limit
    limit = 0.9 * mean_mw
    chip = replace(nominal, heater_resistance_ohm=1500, max_power_mw=limit)
    lab = Foundry(nominal, 0, hz)
    found = sipic.calibrate(lab, chip)
    assert 0.95 * limit < 1.5 * lab.peak_ma2 <= limit
    assert found.chip.max_power_mw == limit
    assert lab.fidelity(found.chip, rng, 3) > 0.995
