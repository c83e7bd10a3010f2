import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import polar

import pennylane_sipic as sipic
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.measurement import Measurement
from tests.helpers import EXAMPLE, qnode, random_unitary, route_matrix

PROBLEM = sipic.Problem(EXAMPLE)


def test_the_angles_of_a_matrix_give_its_squares(rng):
    U = np.array([random_unitary(rng, 6, real=True) for _ in range(2)])
    probs = qnode(
        lambda: sipic.MeshAnsatz(sipic.MeshAnsatz.angles(U), range(6)), "default.qubit", 6
    )()
    np.testing.assert_allclose(sipic.correlation_matrix(probs, 6), U**2, atol=1e-10)
    for wrong in (random_unitary(rng, 3), np.ones((2, 2)), np.ones((2, 3))):
        with pytest.raises(ValueError, match="real and orthogonal"):
            sipic.MeshAnsatz.angles(wrong)


def test_random_angles_spread_the_light_as_haar_does():
    angles = sipic.MeshAnsatz.random(8, seed=1, batch=500)
    X = sipic.correlation_matrix(
        qnode(lambda: sipic.MeshAnsatz(angles, range(6)), "analytic", 6)(), 8
    )
    np.testing.assert_allclose(X.mean(axis=0), 1 / 8, atol=0.04)
    assert np.mean(X**2) == pytest.approx(3 / 80, rel=0.05)
    assert angles.requires_grad
    assert np.array_equal(sipic.MeshAnsatz.random(8, seed=1), angles[0])


def test_the_best_tour_of_a_batch_is_kept_with_its_history():
    routes = [route_matrix((0, 1), (2, 3)), route_matrix((0, 1, 2, 3)), route_matrix((0, 2, 1, 3))]
    angles = sipic.MeshAnsatz.angles(np.array(routes))
    history = np.arange(6.0).reshape(2, 3)
    device = qml.device("default.qubit", wires=4)
    result = sipic.Result.from_angles(PROBLEM, angles, history=history, device=device, bound=True)
    assert (result.order, result.history.tolist(), result.repaired) == ([0, 1, 2, 3], [1, 4], False)
    assert np.array_equal(result.angles, angles[1])
    assert result.lower_bound == 13
    joined = sipic.Result.from_angles(PROBLEM, angles[0], history=[5.0, 4.0])
    assert (joined.repaired, joined.stages[-1].classical) == (True, True)
    assert len(sipic.plot_result(PROBLEM, sipic.Result.from_angles(PROBLEM, angles[2])).axes) == 3
    with pytest.raises(ValueError, match=r"shape \(6,\)"):
        sipic.Result.from_angles(PROBLEM, np.ones(3))
    with pytest.raises(ValueError, match="each of the 3 run"):
        sipic.Result.from_angles(PROBLEM, angles, history=[1.0, 2.0])


@pytest.mark.parametrize("as_parameters", [np.asarray, sipic.MeshAnsatz.angles])
def test_the_shortest_tour_wins_wherever_it_stands_and_however_sharp_it_is(as_parameters, rng):
    for _ in range(5):
        problem = sipic.Problem(rng.random((6, 6)))
        orders = [rng.permutation(6) for _ in range(6)]
        blurs = rng.uniform(-0.05, 0.05, (6, 6, 6))
        matrices = [polar(route_matrix(order) + blurs[k])[0] for k, order in enumerate(orders)]
        result = sipic.Result.from_angles(problem, as_parameters(np.array(matrices)))
        assert result.length == pytest.approx(min(map(problem.length, orders)))
        assert result.stages[0].length == pytest.approx(result.length)
        assert result.overlap > 0.9


def test_shots_on_spare_states_are_no_evidence_of_the_contrast(monkeypatch):
    monkeypatch.setattr(CorrelationCircuit, "of_matrices", lambda *_: np.eye(3) / 12)
    monkeypatch.setattr("pennylane_sipic.training.circuit.only_samples", lambda *_: True)
    measured = Measurement.at_angles(qml.device("default.qubit"), np.zeros(3), 3)
    assert measured.sample.counts == pytest.approx([250])  # a quarter of 1,000
