import json
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import brute_force, random_problem
from pennylane_sipic.tsp.gauges import by_chain_rule, by_shifts
from pennylane_sipic.tsp.training import random_matrices
from tests.helpers import EXAMPLE

PAPER, PROBLEM = sipic.Chip.paper(), sipic.Problem(EXAMPLE)
FULL = replace(PAPER, scheme="full")


class PowerCut(Exception):
    pass


class Bench:
    """A stand-in for real hardware, whose counts depend on the currents and nothing else."""

    def __init__(self, chip, fails_at=None):
        self.chip, self.fails_at, self.measured = chip, fails_at, []

    def __call__(self, setting):
        if len(self.measured) == self.fails_at:
            raise PowerCut
        self.measured.append(setting)
        return np.round(self.chip.rates(setting) * setting.seconds).astype(int)

    def solve(self, log=None, **options):
        dev = qml.device("sipic.tsp", wires=4, chip=self.chip, lab=self, log=log)
        return sipic.solve(PROBLEM, device=dev, **{"steps": 30, **options})


@pytest.mark.parametrize("cities", [2, 3, 4, 7, 8])
def test_the_gradient_from_shifted_x_is_exact(cities, rng):
    matrices = random_matrices(rng, 2, cities)
    slope = rng.normal(size=matrices.shape).astype(np.float32)
    shifted, exact = (gauge(np.square, matrices)[1](slope) for gauge in (by_shifts, by_chain_rule))
    np.testing.assert_allclose(shifted - shifted.mT, exact - exact.mT, atol=1e-5)


def test_single_runs_on_the_published_chip(rng):
    best = 0
    for seed in range(8):
        problem = random_problem(rng, 4, symmetric=seed % 2 == 0)
        result = sipic.solve(problem, chip=PAPER, seed=seed)
        assert sipic.decode(result.correlation).order == result.order
        assert not result.repaired
        assert result.laboratory_hours < 30
        assert 0.03 < result.correlation_error.max() < 0.1
        best += result.length == pytest.approx(brute_force(problem))
    assert best >= 6


@pytest.mark.parametrize("chip", [PAPER, replace(FULL, settling_time_s=2)])
def test_a_labs_own_function_is_trained_on_and_the_hours_are_its_own(chip):
    bench = Bench(chip)
    result = bench.solve(hours=2)
    assert result.order == [0, 1, 2, 3]
    seconds = sum(setting.seconds + chip.settling_time_s for setting in bench.measured)
    assert result.laboratory_hours == pytest.approx(seconds / 3600)
    assert result.laboratory_hours <= 2


def test_the_published_protocol_is_gradient_descent_on_the_published_cost():
    @qml.qnode(qml.device("default.qubit", wires=4))
    def circuit(alpha):
        sipic.FourCityAnsatz(alpha, range(4))
        return qml.probs()

    def cost(alpha):
        return sipic.PaperCost(PROBLEM)(sipic.correlation_matrix(circuit(alpha), 4))

    alpha, expected = np.random.default_rng(3).uniform(0, np.pi, 6), []
    shifts = 0.05 * np.eye(6)
    for _ in range(4):
        expected.append(cost(alpha))
        alpha = alpha - 0.001 * (cost(alpha + shifts) - cost(alpha - shifts)) / 0.1
    np.testing.assert_allclose(
        sipic.solve(PROBLEM, method="paper", seed=3, steps=4).history, expected
    )
    counted = sipic.solve(PROBLEM, method="paper", chip=PAPER, hours=10)
    assert len(counted.history) == 5
    assert 8.5 < counted.laboratory_hours <= 10


@pytest.mark.parametrize("torn", [0, 1, 25])
def test_a_killed_run_resumes_without_measuring_anything_twice(torn, tmp_path):
    log, whole = tmp_path / "log", Bench(FULL)
    expected, first, second = whole.solve(), Bench(FULL, fails_at=50), Bench(FULL)
    with pytest.raises(PowerCut):
        first.solve(log)
    log.write_bytes(log.read_bytes()[: -torn or None])
    result = second.solve(log)
    kept = 49 if torn > 1 else 50  # a line that lacks only its end is whole
    assert second.measured == whole.measured[kept:]
    assert np.array_equal(result.angles, expected.angles)
    header, *lines = map(json.loads, log.read_text().splitlines())
    assert (header["format"], len(lines)) == (1, len(whole.measured))


def test_a_simulated_run_resumes_to_the_same_result(tmp_path):
    log = tmp_path / "log"
    expected = sipic.solve(PROBLEM, chip=PAPER, steps=10, log=log)
    complete = log.read_bytes()
    log.write_bytes(complete[: len(complete) // 2])
    assert np.array_equal(
        sipic.solve(PROBLEM, chip=PAPER, steps=10, log=log).angles, expected.angles
    )
    assert log.read_bytes() == complete


def test_a_wrong_log_is_refused_and_left_alone(tmp_path):
    log = tmp_path / "log"
    Bench(FULL).solve(log, steps=2)
    good = log.read_bytes()
    for content, options, cause in [
        (good, {"seed": 1}, "line 3: this is another run's"),
        (good.replace(b"counts", b"co", 1), {}, "line 2: the measurement is damaged"),
        (good.replace(b'"format": 1', b'"format": 2'), {}, "newer"),
        (b"my notes", {}, "not a log"),
    ]:
        log.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            Bench(FULL).solve(log, steps=2, **options)
        assert log.read_bytes() == content


@pytest.mark.parametrize("counts", [None, -1, 0.5, [1, 2], np.nan])
def test_bad_counts_from_a_lab_are_refused(counts):
    dev = qml.device("sipic.tsp", wires=4, chip=PAPER, lab=lambda setting: counts)
    with pytest.raises(ValueError, match="one whole number from 0, but the lab's function"):
        sipic.solve(PROBLEM, device=dev)


def test_a_dark_chip_says_so():
    with pytest.warns(RuntimeWarning, match="too few to train well"):
        sipic.solve(PROBLEM, chip=PAPER, hours=0.3)
    with pytest.raises(ValueError, match="too dark"):
        sipic.solve(PROBLEM, chip=replace(PAPER, facet_loss_db=60, dark_count_hz=0))


def test_a_small_imperfect_chip_improves_a_larger_problem(rng):
    problem = random_problem(rng, 24, symmetric=True)
    result = sipic.solve(problem, chip=FULL, modes=5, steps=30, windows=20, hours=20, verify=True)
    first, last = result.stages
    assert (first.name, first.classical) == ("nearest neighbour", True)
    assert result.length == last.length < first.length
    assert (result.qubits, result.correlation.shape) == (6, (5, 5))
    assert result.laboratory_hours <= 20
    assert result.strawberryfields_error < 1e-9
