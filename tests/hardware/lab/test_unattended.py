"""What happens overnight: the light goes, the chip drifts, an instrument times out."""

import logging
import re
import warnings
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE, Bench, is_off

PAPER, BRIGHT, PROBLEM = sipic.Chip.paper(), sipic.Chip.bright(), sipic.Problem(EXAMPLE)


class Failing:
    """Counts a trace of its light from some measurement on."""

    def __init__(self, chip, rng, dark_from=np.inf):
        self.chip, self.rng, self.dark_from, self.seconds = chip, rng, dark_from, []

    def __call__(self, setting):
        if is_off(setting):
            return None
        light = 1 if len(self.seconds) < self.dark_from else 1e-3
        self.seconds.append(setting.seconds)
        return self.rng.poisson(light * self.chip.rates(setting) * setting.seconds)


def solve(lab, chip, log=None, **options):
    device = qml.device("sipic.tsp", chip=chip, lab=lab, log=log)
    return sipic.solve(PROBLEM, device=device, **{"restarts": 1, "steps": 40, **options})


@pytest.mark.parametrize(
    ("chip", "dark_from", "options"),
    [
        (PAPER, 0, {}),
        (PAPER, 300, {}),
        (PAPER, 100, {"method": "paper", "restarts": None, "steps": 1}),
        (BRIGHT, 20, {}),
        (BRIGHT, 44, {}),  # the X that the route is read from
    ],
)
def test_a_dark_chip_stops_the_run_which_resumes_from_before(
    chip, dark_from, options, tmp_path, rng
):
    log, lab = tmp_path / "log", Failing(chip, rng, dark_from)
    with pytest.raises(ValueError, match=r"dark.*its log resumes"):
        solve(lab, chip, log, **options)
    assert sum(lab.seconds[dark_from:]) < 1800
    mended = Failing(chip, rng)
    result = solve(mended, chip, log, **options)
    assert result.overlap > (0.4 if options else 0.8)  # the paper's method makes one step
    rows = sipic.read_log(log)
    assert len(rows) == len(lab.seconds) + len(mended.seconds)
    dark = [k for k, row in enumerate(rows) if row["dark"]]
    assert dark_from - 16 <= dark[0] <= dark_from + 16
    assert dark[-1] == len(lab.seconds) - 1
    assert solve(Bench(chip, fails_at=0), chip, log, **options).order == result.order


def test_a_calibration_stops_in_the_dark_too(rng):
    chip = replace(BRIGHT, modes=2)
    lab = Failing(chip, rng, dark_from=45)
    with pytest.raises(ValueError, match="has gone dark"):
        sipic.calibrate(lab, chip, hours=0.1)
    assert len(lab.seconds) < 60


@pytest.mark.parametrize(
    ("drift", "sign"),
    [
        ({"loss_drift_db_per_hour": 0.5}, "of its first rate"),
        ({"phase_drift_rad_per_hour": 0.4}, "its contrast is"),
    ],
)
def test_drift_is_modelled_and_told(drift, sign):
    def is_told(seed):
        with warnings.catch_warnings(record=True, action="always") as warned:
            sipic.solve(PROBLEM, chip=replace(PAPER, seed=seed, **drift), restarts=8, steps=20)
        return any(re.match(f"the chip drifts.*{sign}", str(one.message)) for one in warned)

    assert any(map(is_told, range(5)))  # on some chips, drifting phases show only in the rate


def test_the_rates_of_a_chip_that_has_drifted():
    (setting,) = sipic.to_heaters(
        qml.QNode(lambda: (sipic.PairSource([0, 1]), qml.probs())[1], qml.device("sipic.tsp", 2))
    )
    chip = sipic.Chip(loss_drift_db_per_hour=0.5)
    np.testing.assert_allclose(chip.rates(setting, hours=10), chip.rates(setting) / 10, atol=1e-9)


class VisaIOError(Exception):
    pass


def test_passing_errors_are_tried_again_a_few_times(no_pauses, caplog):
    bench, errors = Bench(BRIGHT), [RuntimeError(), VisaIOError(), ConnectionResetError()]

    def lab(setting):
        if errors and len(bench.measured) == 7 and not is_off(setting):
            raise errors.pop()
        return bench(setting)

    with caplog.at_level(logging.WARNING):
        assert np.array_equal(solve(lab, BRIGHT).angles, solve(Bench(BRIGHT), BRIGHT).angles)
    assert caplog.text.count("trying the lab again") == 3
    bugs = (([kind()] * 2, 1) for kind in (KeyError, ValueError, NotImplementedError))
    for lasting, left in (([TimeoutError()] * 6, 2), *bugs):
        bench, errors = Bench(BRIGHT), lasting
        with pytest.raises(type(lasting[0])):
            solve(lab, BRIGHT)
        assert len(errors) == left


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (1e30, "1e\\+30 coincidences in .* are impossible"),
        (10**400, "one whole number"),
        (2**32 - 1, "impossible, as the detectors count at most 5e\\+04"),
        ({"coincidences": 1, "idler": 5}, "keys coincidences, idler and signal"),
        ({"coincidences": 1, "idler": 5, "signal": -1}, "signal singles must be"),
        ({"coincidences": 1, "seconds": 0}, "seconds that the lab's function returned must be"),
        ({"coincidences": 1, "seconds": 3e10}, "it must be in seconds"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_impossible_counts_are_refused_by_name(returned, cause):
    with pytest.raises(ValueError, match=cause):
        solve(lambda _: returned, PAPER)


def test_accidentals_are_subtracted_if_the_lab_gives_its_singles(rng):
    chip, clean = sipic.Chip(coincidence_window_ns=10), sipic.Chip()

    def lab(setting):
        idler, signal = np.array([[1, 2, 1, 3], [2, 1, 1, 1]]) * 1e6
        rates = clean.rates(setting) + 1e-8 * np.outer(idler, signal)
        counts = (rng.poisson(hz * setting.seconds) for hz in (rates, idler, signal))
        return dict(zip(("coincidences", "idler", "signal"), counts, strict=True))

    result = solve(lab, chip)
    with pytest.warns(RuntimeWarning, match="accidental coincidences lower the contrast"):
        unaware = solve(lambda s: lab(s)["coincidences"], chip)
    assert result.overlap > 0.97 > 0.6 > unaware.overlap
    assert result.contrast > 0.8 > 0.4 > unaware.contrast
    assert result.correlation_error.min() > 1e-3  # the accidentals' noise stays
    device = qml.device("sipic.tsp", wires=4, chip=chip, lab=lab)
    probs = qml.QNode(lambda: (sipic.PairSource(wires=range(4)), qml.probs())[1], device)()
    np.testing.assert_allclose(probs, np.eye(4).ravel() / 4, atol=0.015)


@pytest.mark.filterwarnings("ignore:the chip drifts", "ignore:the device's X follows")
def test_a_poorly_calibrated_chip_is_not_taken_for_a_dark_one(rng):
    for seed in range(3):
        simulated, real = (replace(PAPER, phase_error_rad=e, seed=seed) for e in (0.8, 0.3))
        assert len(sipic.solve(PROBLEM, chip=simulated, restarts=1, steps=25).order) == 4
        assert len(solve(Failing(real, rng), PAPER, steps=25).order) == 4


class Unpunctual:
    """Counts for up to three times as long as it is asked, or a third, and says so."""

    def __init__(self, chip, rng):
        self.chip, self.rng, self.seconds = chip, rng, []

    def __call__(self, setting):
        seconds = setting.seconds * 3 ** self.rng.uniform(-1, 1)
        self.seconds += [] if is_off(setting) else [seconds]
        counts = self.rng.poisson(self.chip.rates(setting) * seconds)
        return {"coincidences": counts, "seconds": seconds}


def test_the_time_that_a_driver_really_counted_is_used_and_logged(rng, tmp_path):
    chip, log = sipic.Chip(scheme="projective", modes=2), tmp_path / "log"
    lab = Unpunctual(chip, rng)

    def X(measure, **options):
        device = qml.device("sipic.tsp", wires=2, chip=chip, **options)
        circuit = qml.QNode(lambda: (sipic.MeshAnsatz([0.6], [0, 1]), measure())[1], device)
        return sipic.correlation_matrix(circuit(), 2)

    counted = X(qml.probs, lab=lab, log=log)
    np.testing.assert_allclose(counted, X(qml.probs), atol=0.05)
    assert [row["seconds"] for row in sipic.read_log(log)] == lab.seconds
    assert np.array_equal(X(qml.probs, lab=Bench(chip, fails_at=0), log=log), counted)
    np.testing.assert_allclose(X(sipic.coincidences, lab=lab), X(qml.probs), atol=0.05)

    lab = Unpunctual(replace(chip, phase_error_rad=3), rng)
    found = sipic.calibrate(lab, chip, hours=0.05)
    assert found.fidelity > 0.995
    assert found.laboratory_hours == pytest.approx(sum(lab.seconds) / 3600)


def test_a_solve_is_charged_the_time_that_was_really_counted(rng):
    lab = Unpunctual(BRIGHT, rng)
    result = solve(lab, BRIGHT)
    assert result.laboratory_hours == pytest.approx(sum(lab.seconds) / 3600)
    assert result.contrast > 0.8
