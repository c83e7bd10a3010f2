"""The paper's Appendix B."""

import json

import numpy as np
import pennylane as qml
import pytest
from numpy import cos, pi, sin
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from tests.helpers import BACKENDS, EXAMPLE, qnode, route_matrix

DEVICES = [*BACKENDS, "default.qubit", "lightning.qubit"]
ROUTES = {  # in units of π/2
    (0, 1, 2, 3): (1, 1, 1, 1, 1, 1),
    (0, 1, 3, 2): (1, 0, 1, 1, 1, 0),
    (0, 2, 1, 3): (1, 1, 0, 1, 0, 1),
    (0, 2, 3, 1): (0, 0, 1, 1, 0, 0),
    (0, 3, 1, 2): (1, 0, 0, 0, 0, 1),
    (0, 3, 2, 1): (0, 0, 0, 0, 0, 0),
}


def measured(name):
    circuit = qnode(lambda alpha: sipic.FourCityAnsatz(alpha, wires=range(4)), name, 4)
    return lambda alpha: sipic.correlation_matrix(circuit(alpha), 4)


def closed_form(alpha):
    (s1, s2, s3, s4, s5, s6), (c1, c2, c3, c4, c5, c6) = sin(alpha), cos(alpha)
    departure = [
        [1, 0, 0, 0],
        [0, s1 * s3 - c1 * s2 * c3, s1 * c3 + c1 * s2 * s3, -c1 * c2],
        [0, -c1 * s3 - s1 * s2 * c3, -c1 * c3 + s1 * s2 * s3, -s1 * c2],
        [0, -c2 * c3, c2 * s3, s2],
    ]
    arrival = [
        [0, 0, 0, 1],
        [s5, c5 * s6, c5 * c6, 0],
        [s4 * c5, c4 * c6 - s4 * s5 * s6, -c4 * s6 - s4 * s5 * c6, 0],
        [c4 * c5, -s4 * c6 - c4 * s5 * s6, s4 * s6 - c4 * s5 * c6, 0],
    ]
    return np.inner(departure, arrival) ** 2


@pytest.mark.parametrize("name", DEVICES)
def test_x_matches_the_closed_form_and_the_route_table(name, rng):
    X = measured(name)
    for alpha in rng.uniform(-pi, pi, (5, 6)):
        np.testing.assert_allclose(X(alpha), closed_form(alpha), atol=1e-12)
    for order, alpha in ROUTES.items():
        np.testing.assert_allclose(X(np.array(alpha) * pi / 2), route_matrix(order), atol=1e-12)


@pytest.mark.parametrize("name", DEVICES)
def test_x_matches_the_reference_numbers(name, tsplib):
    path = tsplib.parent / "reference" / "four_city.json"
    if not path.exists():
        pytest.skip(f"there is no {path}")
    reference, X = json.loads(path.read_text()), measured(name)
    for point in reference["points"]:
        np.testing.assert_allclose(X(point["alpha"]), point["X"], rtol=0, atol=1e-12)
    for entry in reference["routes"]:
        expected = route_matrix([city - 1 for city in entry["route"]])
        np.testing.assert_allclose(X(entry["alpha"]), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", [*BACKENDS, "default.qubit"])
def test_adam_ends_on_the_best_tour(name, rng):
    X, cost = measured(name), sipic.TourCost(sipic.Problem(EXAMPLE))
    alpha, optimizer = pnp.array(rng.uniform(0, pi, 6)), qml.AdamOptimizer(0.1)
    for step in range(100):
        alpha = optimizer.step(lambda a, progress: cost(X(a), progress), alpha, progress=step / 100)
    route = sipic.decode(X(alpha))
    assert route.order == [0, 1, 2, 3]
    assert route.overlap > 0.98


def test_adam_ends_on_a_tour_of_symmetric_problems(rng):
    """With a heavy diagonal, half of these runs stop at a mixture of subtours."""
    X = measured("analytic")
    for points in rng.random((4, 4, 2)):
        cost = sipic.TourCost(sipic.Problem(np.linalg.norm(points[:, None] - points, axis=-1)))
        alphas, optimizer = pnp.array(rng.uniform(0, pi, (25, 6))), qml.AdamOptimizer(0.1)
        for step in range(100):
            alphas = optimizer.step(lambda a, c=cost, p=step / 100: c(X(a), p).sum(), alphas)
        assert sum(sipic.decode(one).is_tour for one in X(alphas)) >= 24
