from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import brute_force, random_problem
from tests.helpers import EXAMPLE, Bench

PAPER = sipic.Chip.paper()
PROBLEM = sipic.Problem(EXAMPLE)
FULL = replace(PAPER, scheme="full")


def test_single_runs_on_the_published_chip(rng):
    best = 0
    for seed in range(8):
        problem = random_problem(rng, 4, symmetric=seed % 2 == 0)
        result = sipic.solve(
            problem, chip=replace(PAPER, seed=seed), seed=seed, restarts=1, steps=80, hours=3
        )
        assert sipic.decode(result.correlation).order == result.order
        assert not result.repaired
        assert result.laboratory_hours <= 3
        assert 0.02 < result.correlation_error.max() < 0.1
        best += result.length == pytest.approx(brute_force(problem))
    assert best >= 6


@pytest.mark.parametrize("chip", [PAPER, replace(FULL, settling_time_s=2)])
def test_a_labs_own_function_is_trained_on_and_the_hours_are_its_own(chip):
    bench = Bench(chip)
    result = bench.solve(hours=2, restarts=3, steps=20)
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

    alpha = np.random.default_rng(3).uniform(0, np.pi, 6)
    expected = []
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


@pytest.mark.parametrize("counts", [None, -1, 0.5, [1, 2], np.nan])
def test_bad_counts_from_a_lab_are_refused(counts):
    dev = qml.device("sipic.tsp", wires=4, chip=PAPER, lab=lambda setting: counts)
    with pytest.raises(ValueError, match="one whole number from 0, but the lab's function"):
        sipic.solve(PROBLEM, device=dev)


def test_a_dark_chip_says_so():
    with pytest.warns(RuntimeWarning, match="too few to train well"):
        sipic.solve(PROBLEM, chip=PAPER, hours=0.05, steps=20)
    with pytest.raises(ValueError, match="too dark"):
        sipic.solve(PROBLEM, chip=replace(PAPER, facet_loss_db=60, dark_count_hz=0))


def test_a_small_imperfect_chip_improves_a_larger_problem(rng):
    problem = random_problem(rng, 80, symmetric=True)  # so that the first tour has many faults
    result = sipic.solve(problem, chip=FULL, modes=5, steps=30, windows=60, hours=20, verify=True)
    first, last = result.stages
    assert (first.name, first.classical) == ("nearest neighbour", True)
    assert result.length == last.length < first.length
    assert (result.qubits, result.correlation.shape) == (6, (5, 5))
    assert result.laboratory_hours <= 20
    assert result.strawberryfields_error < 1e-9


def test_restarts_stop_once_they_agree_or_the_hours_are_spent(rng):
    easy = sipic.solve(PROBLEM, chip=PAPER, steps=80)
    assert easy.length == 13
    assert easy.laboratory_hours < 4
    problem = random_problem(rng, 6, symmetric=False)
    bright = sipic.Chip.bright()
    found = sipic.solve(problem, chip=bright, effort=0.4)
    assert found.length < 1.1 * brute_force(problem)
    assert 8 < 3600 * found.laboratory_hours < 60
    assert sipic.solve(problem, chip=bright, steps=40, hours=1e-3).laboratory_hours <= 1e-3


def test_settling_time_buys_fewer_steps():
    slow = replace(PAPER, settling_time_s=2)
    result = sipic.solve(PROBLEM, chip=slow, restarts=1, hours=1)
    assert 40 < len(result.history) < 100
    assert result.laboratory_hours <= 1
    with pytest.raises(ValueError, match="settling time alone"):
        sipic.solve(PROBLEM, chip=slow, restarts=1, hours=1, steps=200)


def test_the_gradient_comes_from_the_counts_and_not_from_the_setting():
    """Two arrival outputs are miswired, so the chip's X is not the one that it was set to."""
    bench = Bench(sipic.Chip())
    wiring = [2, 1, 0, 3]
    dev = qml.device("sipic.tsp", wires=4, chip=bench.chip, lab=lambda s: bench(s)[:, wiring])
    with pytest.warns(RuntimeWarning, match="Swapped outputs"):
        result = sipic.solve(PROBLEM, device=dev, steps=80)
    assert result.order == [0, 1, 2, 3]
    assert result.overlap > 0.97
