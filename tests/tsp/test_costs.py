from itertools import combinations, permutations

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.tsp.weights import edge_weights
from tests.helpers import finite_differences, route_matrix

TOURS = [route_matrix((0, *rest)) for rest in permutations((1, 2, 3))]
PAIRS = [route_matrix((0, 1), (2, 3)), route_matrix((0, 2), (1, 3)), route_matrix((0, 3), (1, 2))]
ROUTES = np.array(TOURS + PAIRS)


def best_route(cost):
    return sipic.decode(ROUTES[np.argmin(cost(ROUTES))])


@pytest.mark.parametrize("cities", [2, 4, 7])
def test_the_paper_cost_equals_its_sum_over_all_subsets(cities, rng):
    problem, X = random_problem(rng, cities, symmetric=False), rng.random((cities, cities))
    subsets = [s for size in range(1, cities) for s in combinations(range(cities), size)]
    crossings = sum(X[i, j] for s in subsets for i in s for j in range(cities) if j not in s)
    expected = np.sum((problem.distances + 100 * np.eye(cities)) * X) - 50 * crossings
    assert sipic.PaperCost(problem)(X) == pytest.approx(expected)
    assert sipic.PaperCost(problem, subsets=subsets)(X) == pytest.approx(expected)


@pytest.mark.parametrize("progress", [0, 0.4, 1])
def test_the_tour_cost_is_the_equation_of_its_docstring(progress, rng):
    problem = random_problem(rng, 5, symmetric=False)
    given = rng.random((5, 5))
    X = given / given.sum(axis=1, keepdims=True)
    mu = 1.1 * (20 / 1.1) ** progress**3
    T = 0.65 - 0.7 * progress
    length = np.sum(edge_weights(problem.distances) * X)
    determinant = np.linalg.det((1 + 0.1 / 5) * np.eye(5) - X + np.ones((5, 5)) / 5)
    expected = length - mu * np.log(determinant) + T * np.sum(X * np.log(X + 1e-4))
    assert sipic.TourCost(problem)(given, progress) == pytest.approx(expected, rel=1e-12)


def test_the_determinant_is_n_for_a_tour_and_0_for_subtours():
    determinants = np.linalg.det(np.eye(4) - ROUTES + 1 / 4)
    np.testing.assert_allclose(determinants, [4] * 6 + [0] * 3, atol=1e-12)


def test_the_papers_subtour_term_is_the_same_for_tours_and_subtours():
    term = sipic.PaperCost(sipic.Problem(np.zeros((4, 4))), diagonal=0, subtour_weight=1)
    assert term(ROUTES).tolist() == [-16] * 9


def test_the_papers_minimum_is_a_pair_of_subtours_on_euclidean_instances(rng):
    for _ in range(200):
        assert not best_route(sipic.PaperCost(random_problem(rng, 4, symmetric=True))).is_tour


def test_lazy_subsets_only_move_the_minimum_to_other_subtours(rng):
    for _ in range(200):
        cost = sipic.PaperCost(random_problem(rng, 4, symmetric=True), subsets=[])
        first = best_route(cost)
        mended = cost.with_subtours(route_matrix(*first.cycles))
        assert (cost.subsets, mended.subsets) == ([], first.subtours)
        assert best_route(mended).subtours not in ([], first.subtours)


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_tour_cost_prefers_every_tour_to_every_pair_of_subtours(symmetric, rng):
    for _ in range(100):
        costs = sipic.TourCost(random_problem(rng, 4, symmetric=symmetric))(ROUTES)
        assert costs[:6].max() < costs[6:].min()


@pytest.mark.parametrize("scale", [1e-6, 0.1, 1e6, 1e200])
def test_weights_do_not_depend_on_the_unit(scale, rng):
    for cities in (3, 6, 30):
        for distances in (
            rng.random((cities, cities)),
            1.0 * rng.integers(3, size=(cities, cities)),
        ):
            assert np.array_equal(edge_weights(distances), edge_weights(distances * scale))


@pytest.mark.parametrize("make", [sipic.TourCost, sipic.PaperCost])
def test_gradients_match_finite_differences_even_with_forbidden_edges(make, rng):
    distances = rng.random((5, 5))
    distances[0, 1] = np.inf
    cost, X = make(sipic.Problem(distances)), rng.random((5, 5))
    np.testing.assert_allclose(qml.grad(cost)(pnp.array(X)), finite_differences(cost, X), atol=1e-5)


def test_a_batch_and_second_derivatives_of_the_tour_cost(rng):
    cost, X = (
        sipic.TourCost(random_problem(rng, 3, symmetric=False)),
        rng.uniform(0.2, 1, (2, 3, 3)),
    )
    gradient = qml.grad(lambda X: cost(X, 0.3) @ np.array([1.0, -2.0]))
    expected = finite_differences(lambda X: cost(X, 0.3) @ [1, -2], X)
    np.testing.assert_allclose(gradient(pnp.array(X)), expected, atol=1e-6)
    expected = finite_differences(lambda X: gradient(pnp.array(X)), X)
    np.testing.assert_allclose(qml.jacobian(gradient)(pnp.array(X)), expected, atol=1e-4)


def test_an_empty_row_of_a_sampled_x_has_a_finite_cost():
    X = np.array([[0, 2, 0], [0, 0, 1], [0, 0, 0]])
    assert np.isfinite(sipic.TourCost(sipic.Problem(np.ones((3, 3))))(X))


def test_bad_arguments_name_the_cause():
    problem = sipic.Problem(np.ones((3, 3)))
    for make, cause in [
        (lambda: sipic.TourCost(problem)(np.ones(9)), "shape \\(3, 3\\)"),
        (lambda: sipic.TourCost(problem)(np.eye(3), progress=50), "from 0 to 1"),
        (lambda: sipic.PaperCost(problem, subsets=[[0, 1, 2]]), "some but not all"),
        (lambda: sipic.PaperCost(problem, diagonal=np.inf), "diagonal must be a number"),
        (lambda: sipic.PaperCost(problem).with_subtours(np.eye(3)), "every subset already"),
    ]:
        with pytest.raises(ValueError, match=cause):
            make()
    with pytest.raises(TypeError, match="expected a Problem"):
        sipic.TourCost(np.ones((3, 3)))
