import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.solver.legacy.fresh_counts import by_shifts
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.descent import (
    Optimizer,
    cheap_random_matrices,
    cost_and_slope,
    random_matrices,
    random_schedule,
    train,
)
from pennylane_sipic.training.fused import train_fused
from pennylane_sipic.training.gradients import by_chain_rule
from pennylane_sipic.training.interleaved import train_interleaved
from pennylane_sipic.training.inverse import invert
from pennylane_sipic.tsp.weights import edge_weights, window_weights
from tests.helpers import random_unitary


@pytest.mark.parametrize("cities", [5, 30])
def test_training_descends_the_public_cost(cities, rng):
    problem = random_problem(rng, cities, symmetric=False)
    cost, X = sipic.TourCost(problem), random_unitary(rng, cities, real=True) ** 2
    schedule = (np.full((1, 1, 1), number, np.float32) for number in cost._SCHEDULE.at(0.4))
    values, slopes = cost_and_slope(X[None], edge_weights(problem.distances), *schedule)
    assert values[0] == pytest.approx(cost(X, 0.4), abs=1e-3)
    difference = slopes[0] - qml.grad(lambda X: cost(X, 0.4))(pnp.array(X))
    assert np.ptp(difference, axis=1).max() < 1e-4


@pytest.mark.parametrize("size", [1, 2, 24, 25, 101])
def test_the_fast_inverse_matches_lapack(size, rng):
    matrices = (np.eye(size) + rng.random((3, size, size)) / size).astype(np.float32)
    inverses, logs = invert(matrices)
    np.testing.assert_allclose(inverses, np.linalg.inv(matrices), atol=1e-5)
    np.testing.assert_allclose(logs, np.linalg.slogdet(matrices)[1], atol=1e-4)


@pytest.mark.parametrize("cities", [2, 3, 4, 7, 8])
def test_the_gradient_from_shifted_x_is_exact(cities, rng):
    matrices = random_matrices(rng, 2, cities)
    slope = rng.normal(size=matrices.shape).astype(np.float32)
    shifted, exact = (
        estimator(np.square, matrices)[1](slope) for estimator in (by_shifts, by_chain_rule)
    )
    np.testing.assert_allclose(shifted - shifted.mT, exact - exact.mT, atol=1e-5)


@pytest.mark.parametrize(
    ("kernel", "cities", "batch"),
    [(train_fused, *size) for size in [(1, 1), (3, 5), (16, 9), (17, 2), (24, 4), (50, 1)]]
    + [(train_interleaved, *size) for size in [(1, 1), (3, 5), (4, 32), (7, 17), (9, 2), (12, 40)]],
)
def test_a_kernel_takes_the_steps_of_the_plain_descent(kernel, cities, batch, rng):
    weights = rng.random((batch, cities, cities)).astype(np.float32)
    run = Optimizer(), weights, random_matrices(rng, batch, cities), random_schedule(rng, batch)
    fused, plain = (descend(np.square, *run, [0, 0.3, 0.6]) for descend in (kernel, train))
    np.testing.assert_allclose(fused[0], plain[0], atol=1e-4)
    np.testing.assert_allclose(fused[1], plain[1], atol=2e-3)


@pytest.mark.parametrize("kernel", [train_fused, train_interleaved])
def test_a_kernel_follows_the_x_that_it_is_given(kernel, rng):
    seen, start = [], random_matrices(rng, 1, 6)

    def mirrored(matrices):
        seen.append(matrices)
        return np.square(matrices).mT

    run = (
        Optimizer(),
        rng.random((6, 6)).astype(np.float32),
        start,
        random_schedule(rng, 1),
        [0, 0.5],
    )
    np.testing.assert_allclose(kernel(mirrored, *run)[0], train(mirrored, *run)[0], atol=1e-4)
    assert len(seen) == 4
    assert np.array_equal(seen[0], start)  # the device may keep what it was sent


@pytest.mark.parametrize("kernel", [train_fused, train_interleaved])
def test_long_strides_leave_the_matrices_orthogonal(kernel, rng):
    weights, start = rng.random((20, 20)).astype(np.float32), cheap_random_matrices(rng, 7, 20)
    progresses = np.arange(500) / 500
    ended, _ = kernel(
        np.square, Optimizer(step=1.2), weights, start, random_schedule(rng, 7), progresses
    )
    np.testing.assert_allclose(
        ended @ ended.mT, np.broadcast_to(np.eye(20), ended.shape), atol=1e-4
    )


def test_a_windows_weights_ignore_the_unit_and_tolls(rng):
    distances = rng.random((5, 8, 8))
    distances[0, 1, 2] = distances[1, 3] = np.inf
    weights = window_weights(distances)
    np.testing.assert_allclose(
        window_weights(1e6 * (distances + rng.random((8, 1)))), weights, atol=1e-5
    )
    assert weights[0, 1, 2] == weights.max() > weights[2].max()
    assert np.isfinite(window_weights(np.zeros((2, 3, 3)))).all()


@pytest.mark.parametrize("cities", [3, 8])
def test_the_shortcut_for_a_step_gives_the_x_of_default_qubit(cities, rng):
    ours, theirs = (CorrelationCircuit(name, cities) for name in ("sipic.tsp", "default.qubit"))
    for batch in (5, 5, 2):  # the second reuses the first one's operation
        matrices = random_matrices(rng, batch, cities)
        expected = theirs.of_matrices(matrices.astype(float))
        np.testing.assert_allclose(ours.of_matrices(matrices), expected, atol=1e-5)
        np.testing.assert_allclose(expected, matrices**2 / cities, atol=1e-5)
