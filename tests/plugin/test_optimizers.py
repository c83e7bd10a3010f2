import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE, qnode

PROBLEM = sipic.Problem(EXAMPLE)
CIRCUIT = qnode(lambda alpha: sipic.FourCityAnsatz(alpha, range(4)), "analytic", 4)


def measured(alpha):
    return sipic.correlation_matrix(CIRCUIT(alpha), 4)


@pytest.fixture
def seeded_spsa(seed):
    """PennyLane's SPSA draws from NumPy's global generator."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    yield
    np.random.set_state(state)  # noqa: NPY002


@pytest.mark.usefixtures("seeded_spsa")
@pytest.mark.parametrize(
    ("make", "steps"),
    [
        (lambda: qml.GradientDescentOptimizer(0.02), 100),
        (lambda: qml.AdamOptimizer(0.1), 100),
        (lambda: qml.SPSAOptimizer(maxiter=300, a=0.1), 300),
    ],
)
def test_gradient_optimizers_reach_the_best_tour(make, steps, rng):
    cost, optimizer, alpha = sipic.TourCost(PROBLEM), make(), pnp.array(rng.uniform(0, np.pi, 6))
    for step in range(steps):
        alpha = optimizer.step(lambda a, p=0.7 * step / steps: cost(measured(a), p), alpha)
    route = sipic.decode(measured(alpha))
    assert route.order == [0, 1, 2, 3]
    assert route.overlap > 0.9


def rotosolved(rng):
    cost, alpha = sipic.PaperCost(PROBLEM), pnp.array(rng.uniform(0, np.pi, 6))
    optimizer = qml.RotosolveOptimizer(substep_kwargs={"num_steps": 2, "Ns": 50})
    frequencies = {"alpha": {(k,): 2 for k in range(6)}}
    costs = [cost(measured(alpha))]
    for _ in range(12):
        alpha = optimizer.step(
            lambda alpha: cost(measured(alpha)), alpha, nums_frequency=frequencies
        )
        costs.append(cost(measured(alpha)))
        if abs(costs[-1] - costs[-2]) < 1e-3:
            break
    assert (np.diff(costs) < 0.01).all()
    return sipic.decode(measured(alpha))


def test_rotosolve_minimises_the_papers_linear_cost(rng):
    assert any(rotosolved(rng).is_tour for _ in range(4))  # one start in 40 ends on subtours
