"""Against SciPy's polar decomposition, and finite differences."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from scipy.linalg import polar

import pennylane_sipic as sipic
from pennylane_sipic.photonics.polar import _by_newton, nearest_orthogonal
from tests.helpers import BACKENDS, EXAMPLE, finite_differences, qnode, random_unitary

PROBLEM = sipic.Problem(EXAMPLE)


def correlation(name="analytic", cities=3, **options):
    circuit = qnode(lambda A: sipic.MatrixAnsatz(A, range(4)), name, 4, **options)
    return lambda A: sipic.correlation_matrix(circuit(A), cities)


@pytest.mark.parametrize("name", [*BACKENDS, "default.qubit", "lightning.qubit"])
def test_x_is_the_square_of_the_polar_factor(name, rng):
    batch = rng.normal(size=(2, 3, 3))
    np.testing.assert_allclose(
        correlation(name)(batch), [polar(A)[0] ** 2 for A in batch], atol=1e-7
    )


@pytest.mark.parametrize("condition", [1, 1e2, 1e5, 1e11])
@pytest.mark.parametrize("size", [1e-120, 1, 1e120])
def test_any_size_and_condition_gives_an_orthogonal_matrix(condition, size, rng):
    left, right = (random_unitary(rng, 6, real=True) for _ in range(2))
    A = size * left * np.geomspace(1, condition, 6) @ right
    for Q in (nearest_orthogonal(A), _by_newton(A)):
        np.testing.assert_allclose(Q.T @ Q, np.eye(6), atol=1e-9)
        np.testing.assert_allclose(Q, left @ right, atol=1e-9 + 1e-15 * condition)


@pytest.mark.parametrize("start", ["orthogonal", "a tour", "any"])
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("analytic", "best"),
        ("default.qubit", "backprop"),
        ("default.qubit", "parameter-shift"),
        ("lightning.qubit", "best"),
    ],
)
def test_the_gradient_also_where_singular_values_meet(start, name, method, rng):
    A = {
        "orthogonal": sipic.MatrixAnsatz.random(3, rng),
        "a tour": np.eye(3)[[1, 2, 0]],
        "any": np.eye(3) + 0.3 * rng.normal(size=(3, 3)),
    }[start]
    weights, X = rng.normal(size=(3, 3)), correlation(name, diff_method=method)
    gradient = qml.grad(lambda A: (weights * X(A)).sum())(pnp.array(A))
    expected = finite_differences(lambda A: (weights * polar(A)[0] ** 2).sum(), A)
    np.testing.assert_allclose(gradient, expected, atol=1e-6)


def test_second_derivatives_and_the_gradient_of_a_batch(rng):
    weights, X = rng.normal(size=(3, 3)), correlation()
    gradient = qml.grad(lambda A: (weights * X(A)).sum())
    batch = sipic.MatrixAnsatz.random(3, rng, batch=2)
    np.testing.assert_allclose(gradient(batch)[1], gradient(batch[1]), atol=1e-10)
    expected = finite_differences(lambda A: gradient(pnp.array(A)), batch[0])
    np.testing.assert_allclose(qml.jacobian(gradient)(batch[0]), expected, atol=1e-6)


def test_on_a_chip(rng):
    def gates(A):
        sipic.MatrixAnsatz(A, range(4))
        return qml.probs()

    chip, A = sipic.Chip(modes=4, indistinguishability=0.9), sipic.MatrixAnsatz.random(4, rng)
    smooth, rough = (
        qml.QNode(gates, qml.device("sipic.tsp", 4, chip=one))
        for one in (chip, replace(chip, phase_error_rad=1e-9))
    )
    np.testing.assert_allclose(4 * rough(A), A.ravel() ** 2, atol=1e-6)
    expected = finite_differences(lambda A: polar(A)[0][0, 1] ** 2 / 4, A)
    np.testing.assert_allclose(qml.grad(lambda A: smooth(A)[1])(A), expected, atol=1e-6)


def test_adam_as_it_comes_finds_the_tour_and_the_result_takes_the_matrices():
    cost, X = sipic.TourCost(PROBLEM), correlation(cities=4)
    A, optimizer = sipic.MatrixAnsatz.random(4, 0, batch=8), qml.AdamOptimizer(0.1)
    for step in range(80):
        A = optimizer.step(lambda A, progress: cost(X(A), progress).sum(), A, progress=step / 80)
    result = sipic.Result.from_angles(PROBLEM, A)
    assert (result.length, result.repaired) == (13, False)
    assert min(abs(result.correlation - one).max() for one in X(A)) < 1e-9
    np.testing.assert_allclose(sipic.Result.from_angles(PROBLEM, A[0]).correlation.sum(), 4)
    assert sipic.plot_chip(A[0]).get_title() == sipic.plot_chip(result).get_title()


def test_three_cities_tell_a_matrix_from_three_runs_of_angles():
    problem, tour = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]]), np.eye(3)[[2, 0, 1]]
    assert sipic.Result.from_angles(problem, 7 * tour[None]).order == [0, 2, 1]
    with pytest.warns(RuntimeWarning, match=r"A\[None\]"):
        sipic.Result.from_angles(problem, tour)


def test_a_singular_matrix_has_an_x_but_no_gradient():
    X = correlation()
    np.testing.assert_allclose(X(np.zeros((3, 3))).sum(axis=0), 1)
    with pytest.raises(ValueError, match="singular"):
        qml.grad(lambda A: X(A)[0, 0])(pnp.ones((3, 3)))


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        (np.ones((2, 3)), "square"),
        (np.ones(3), "2 axes"),
        (1j * np.eye(3), "real numbers"),
        (np.eye(5), "3 wires"),
        (np.full((3, 3), np.nan), "finite"),
    ],
)
def test_bad_matrices_name_the_cause(A, cause):
    with pytest.raises(ValueError, match=cause):
        correlation()(A)
