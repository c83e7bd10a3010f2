"""A device is credited only if its X follows its settings."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.faults import FaultyDevice, Lab
from benchmarks.instances import random_problem
from pennylane_sipic.training.contrast import Contrast, Sample
from pennylane_sipic.training.sampled import circuits_of_a_run
from tests.helpers import EXAMPLE, random_unitary

PROBLEM = sipic.Problem(EXAMPLE)
PAPER = sipic.Chip.paper()
BRIGHT = sipic.Chip.bright()
FULL = replace(PAPER, scheme="full")


@pytest.mark.parametrize(("modes", "counts"), [(3, 2), (4, 30), (9, 1000)])
def test_the_contrast_is_the_share_of_light_that_follows_within_its_error(modes, counts, rng):
    errors = []
    for _ in range(150):
        matrices = np.array([random_unitary(rng, modes, real=True) for _ in range(12)])
        drawn = rng.poisson(counts * (0.7 * matrices**2 + 0.3 / modes) / modes)
        contrast = Contrast.of(Sample(matrices, drawn, drawn.sum(axis=(1, 2))))
        errors.append((contrast.slope - 0.7) / contrast.shot_error)
    assert abs(np.mean(errors)) < 0.4
    assert 0.7 < np.std(errors) < 1.3


@pytest.mark.parametrize("fault", ["noise", "even", "stuck"])
@pytest.mark.parametrize(
    ("cities", "options"), [(5, {}), (40, {"modes": 4}), (4, {"method": "paper"})]
)
@pytest.mark.filterwarnings("ignore:the device's X follows")
def test_a_device_that_does_not_respond_is_refused_before_training(fault, cities, options, rng):
    early = 0
    for seed in rng.integers(1000, size=12 if fault == "stuck" else 3).tolist():
        device = FaultyDevice(6, fault, seed=seed)
        problem = random_problem(rng, cities, symmetric=True)
        with pytest.raises(sipic.DeviceFailure, match="does not respond") as raised:
            sipic.solve(problem, device=device, seed=seed, **options)
        kept = raised.value.result
        assert kept is None if cities < 40 else [one.classical for one in kept.stages] == [True]
        early += device.calls <= 7  # a look, and at most all the probes
    # One noisy device in a hundred passes the first probe by chance, and is refused a job later.
    assert early >= (12 if fault == "stuck" else 2)


@pytest.mark.parametrize("fault", ["noise", "stuck"])
def test_what_was_found_before_a_device_failed_is_kept(fault, rng, tmp_path):
    problem, path = random_problem(rng, 40, symmetric=True), tmp_path / "checkpoint"
    options = {"modes": 8, "windows": 600, "checkpoint": path}
    device = FaultyDevice(6, fault, after=5 * 21 + 9)
    with pytest.raises(sipic.DeviceFailure) as raised:
        sipic.solve(problem, device=device, **options)
    kept = raised.value.result
    assert 5 <= len(kept.window_lengths) <= 6
    assert kept.length == problem.length(kept.order) < kept.stages[0].length
    assert "not measured" in kept._repr_html_()
    assert sipic.plot_correlation(kept).get_title() == "X was not measured"
    kept.save(tmp_path / "kept.json")
    assert sipic.Result.load(tmp_path / "kept.json").contrast == kept.contrast
    mended = sipic.solve(problem, **options)
    assert mended.window_lengths[:5].tolist() == kept.window_lengths[:5].tolist()


def test_a_device_that_gives_no_numbers_is_refused():
    with pytest.raises(sipic.DeviceFailure, match="does not respond"):
        sipic.solve(PROBLEM, device=FaultyDevice(4, "even", share=np.nan))


def test_the_contrast_of_a_noisy_device_is_reported_and_a_low_one_warns():
    assert sipic.solve(PROBLEM).contrast == pytest.approx(1, abs=1e-4)
    result = sipic.solve(PROBLEM, device=FaultyDevice(4, "even", share=0.2))
    assert result.contrast == pytest.approx(0.8, abs=1e-4)
    with pytest.warns(RuntimeWarning, match=r"contrast of 0\.10.*noise"):
        assert sipic.solve(PROBLEM, device=FaultyDevice(4, "even", share=0.9)).length == 13


def test_angles_of_ones_own_are_not_read_from_a_dead_device(rng):
    angles = rng.normal(size=(6, 6))
    assert sipic.Result.from_angles(PROBLEM, angles).contrast == pytest.approx(1)
    with pytest.raises(sipic.DeviceFailure):
        sipic.Result.from_angles(PROBLEM, angles, device=FaultyDevice(4, "noise"))


@pytest.mark.filterwarnings("ignore:Setting shots on device")
@pytest.mark.parametrize(("shots", "solves"), [(1, 6), (10, 4), (1000, 2)])
def test_a_sound_device_is_not_accused_and_pays_little_at_any_shots(shots, solves, rng):
    """Few shots cause an occasional probe, so their cost is averaged over more solves."""
    run = circuits_of_a_run(4, 40, shots)
    spent = trained = 0
    for seed in rng.integers(10**6, size=solves).tolist():
        device = qml.device("sipic.tsp", wires=4, shots=shots, seed=seed)
        result = sipic.solve(PROBLEM, device=device, restarts=12, steps=40, seed=seed)
        spent += result.circuits
        trained += 12 * run if len(result.stages) == 1 else result.circuits
        assert result.contrast == pytest.approx(1, abs=0.05 + 2 / shots**0.5)
    assert spent < 1.03 * trained


@pytest.mark.filterwarnings("ignore:the chip drifts")
@pytest.mark.parametrize("chip", [PAPER, BRIGHT], ids=["paper", "bright"])
def test_an_uncalibrated_chip_warns_and_names_the_calibration(chip, rng):
    # A few chips in a hundred have offsets that happen to do little harm.
    chips = [replace(chip, phase_error_rad=3, seed=int(seed)) for seed in rng.integers(999, size=3)]
    with pytest.warns(RuntimeWarning, match="has no calibration: run calibrate"):
        results = [sipic.solve(PROBLEM, chip=one, steps=20, restarts=4) for one in chips]
    assert min(result.contrast for result in results) < 0.5


@pytest.mark.filterwarnings("ignore:the chip drifts", "ignore:the device's X")
@pytest.mark.parametrize(
    ("chip", "stuck_from", "options"),
    [
        (PAPER, 0, {}),
        (FULL, 0, {}),
        (FULL, 0, {"method": "paper"}),
        (BRIGHT, 0, {}),
        (BRIGHT, 300, {"restarts": 8, "steps": 50}),
    ],
)
def test_a_supply_that_ignores_new_currents_stops_the_run_which_resumes(
    chip, stuck_from, options, rng, tmp_path
):
    def solve(lab):
        device = qml.device("sipic.tsp", chip=chip, lab=lab, log=tmp_path / "log")
        return sipic.solve(PROBLEM, device=device, **options)

    stuck = Lab(chip, rng, stuck_from)
    if chip.scheme == "projective":  # a first setting that is nearly dark would take hours to judge
        stuck.stuck_from, stuck._rates = -1, 2.0
    with pytest.raises(sipic.DeviceFailure, match=r"does not respond|dark") as raised:
        solve(stuck)
    assert sum(stuck.seconds) < 3 * 3600
    assert sum(row["dark"] for row in sipic.read_log(tmp_path / "log")) >= 16
    if stuck_from:
        assert raised.value.result.runs == 4
        assert raised.value.result.overlap > 0.9
        mended = Lab(chip, rng)
        result = solve(mended)
        assert (result.runs, result.contrast > 0.9) == (8, True)
        assert len(mended.seconds) < 4 * 56


@pytest.mark.filterwarnings("ignore:these hours", "ignore:the chip drifts", "ignore:the device's X")
@pytest.mark.parametrize("hours", [0.25, 0.5])
def test_probes_never_take_a_run_beyond_its_hours(hours, rng):
    chip = replace(FULL, phase_error_rad=3, settling_time_s=3, seed=int(rng.integers(1000)))
    result = sipic.solve(PROBLEM, chip=chip, hours=hours, restarts=4, effort=0.4)
    assert hours / 2 < result.laboratory_hours <= hours
