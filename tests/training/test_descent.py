import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.training.descent import cost_and_slope, random_matrices
from pennylane_sipic.training.gradients import by_chain_rule, by_shifts
from pennylane_sipic.training.inverse import invert
from pennylane_sipic.tsp.weights import edge_weights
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
