from itertools import permutations

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import brute_force, random_problem
from pennylane_sipic.plugin.device import SipicDevice
from tests.helpers import EXAMPLE, device, qnode, route_matrix


class StuckDevice(SipicDevice):
    """Measures the same X whatever it is set to, for a number of executions."""

    def __init__(self, X, executions):
        super().__init__(wires=4)
        self.probs = X.ravel() / 4
        self.left = executions

    def execute(self, circuits, execution_config=None):
        (probs,) = super().execute(circuits, execution_config)
        self.left -= 1
        return (
            probs if self.left < 0 or probs.ndim == 1 else np.tile(self.probs, (len(probs), 1)),
        )


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("cities", range(1, 10))
def test_the_defaults_find_the_optimum(cities, symmetric, rng):
    problem = random_problem(rng, cities, symmetric=symmetric)
    result = sipic.solve(problem)
    assert result.length == pytest.approx(brute_force(problem))
    assert result.order[0] == 0
    assert result.overlap > 0.99
    assert not result.repaired


def test_the_angles_make_any_device_produce_the_tour(rng):
    result = sipic.solve(random_problem(rng, 11, symmetric=True), effort=0.1, verify=True)
    probs = qnode(lambda: sipic.MeshAnsatz(result.angles, range(8)), "default.qubit", 8)()
    X = sipic.correlation_matrix(probs, 11)
    np.testing.assert_allclose(X, result.correlation, atol=1e-12)
    assert sipic.decode(X).order == result.order
    assert result.qubits == 8
    assert 0 < result.strawberryfields_error < 1e-9


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_seed_fixes_the_result_in_any_unit(symmetric, rng):
    distances = random_problem(rng, 7, symmetric=symmetric).distances
    first, *others = (sipic.solve(sipic.Problem(distances * k), seed=3) for k in (1, 1, 1e-6, 1e6))
    for other in others:
        assert other.order == first.order
        assert np.array_equal(other.angles, first.angles)
        assert np.array_equal(other.history, first.history)
    assert not np.array_equal(sipic.solve(sipic.Problem(distances), seed=4).angles, first.angles)


@pytest.mark.parametrize(
    ("name", "wires"),
    [
        ("strawberryfields", 4),
        ("default.qubit", "abcde"),
        ("lightning.qubit", 4),
        ("analytic", None),
    ],
)
def test_any_device_can_be_swapped_in(name, wires):
    dev = device(name, list(wires) if isinstance(wires, str) else wires)
    with qml.Tracker(dev) as tracker:
        result = sipic.solve(sipic.Problem(EXAMPLE), device=dev, restarts=3, steps=60)
    assert result.order == [0, 1, 2, 3]
    assert tracker.totals["executions"] >= 3 * 60


@pytest.mark.filterwarnings("ignore:Setting shots on device")
@pytest.mark.parametrize("name", ["analytic", "default.qubit"])
def test_a_device_with_shots_is_sampled(name):
    dev = device(name, 4, shots=401, seed=0)
    result = sipic.solve(sipic.Problem(EXAMPLE), device=dev, restarts=3, steps=60)
    assert result.order == [0, 1, 2, 3]
    assert len(sipic.solve(sipic.Problem(EXAMPLE), device=dev, restarts=1, steps=5).order) == 4
    counts = result.correlation * 2 * 401 / 4  # the run's last circuit, and one more
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)


@pytest.mark.usefixtures("unchecked")
def test_the_tour_is_read_from_the_device():
    stuck = StuckDevice(route_matrix((0, 2, 1, 3)), executions=np.inf)
    assert sipic.solve(sipic.Problem(EXAMPLE), device=stuck, steps=5).order == [0, 2, 1, 3]


@pytest.mark.usefixtures("unchecked")
def test_subtours_are_trained_on_before_they_are_joined():
    stuck = StuckDevice(route_matrix((0, 1), (2, 3)), executions=62)
    result = sipic.solve(sipic.Problem(EXAMPLE), device=stuck, steps=60)
    stages = [(stage.name, stage.length, stage.classical) for stage in result.stages]
    assert stages == [("training", None, False), ("further training", 13, False)]
    assert result.runs == 2 * 96
    assert not result.repaired


@pytest.mark.usefixtures("unchecked")
def test_a_repair_is_reported():
    stuck = StuckDevice(route_matrix((0, 1), (2, 3)), executions=np.inf)
    result = sipic.solve(sipic.Problem(EXAMPLE), device=stuck, steps=3)
    assert result.repaired
    assert (result.stages[-1].name, result.stages[-1].classical) == ("repair", True)
    assert result.order == sipic.decode(result.correlation).order == [0, 1, 2, 3]


@pytest.mark.parametrize("cities", [6, 12, 25])
def test_a_tour_is_found_among_mostly_forbidden_edges(cities, rng):
    allowed = (rng.random((cities, cities)) < 2 / cities) | (
        route_matrix(rng.permutation(cities)) > 0
    )
    problem = sipic.Problem(np.where(allowed, rng.random((cities, cities)), np.inf))
    assert np.isfinite(sipic.solve(problem, effort=0.3, workers=1).length)


def test_far_apart_clusters_and_equal_costs_need_no_repair(rng):
    points = np.repeat(rng.random((4, 2)) * 1e4, 4, axis=0) + rng.random((16, 2))
    clusters = np.linalg.norm(points[:, None] - points, axis=-1)
    for distances in (clusters, np.zeros((6, 6)), np.ones((6, 6))):
        result = sipic.solve(sipic.Problem(distances), effort=0.2)
        assert not result.repaired
        assert sipic.decode(result.correlation).order == result.order


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ("01 10 23 32", "no tour exists: no path leads from city 1 to city 3"),
        ("01 12 23 31", "no tour exists: no path leads from city 2 to city 1"),
        ("01 10 02 20 03 30", r"no tour exists: 2 cities \(., .\) can only go on to 1 \(1\)"),
        ("01 10 12 21 23 32", "no tour exists: city 1 has only one neighbour, 2"),
        ("01 10 02 21 23 32 13", "no tour was found"),
    ],
)
def test_no_tour_says_why(edges, cause):
    distances = np.full((4, 4), np.inf)
    for start, end in edges.split():
        distances[int(start), int(end)] = 1
    with pytest.raises(sipic.NoTourError, match=cause):
        sipic.solve(sipic.Problem(distances))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed must be an integer from 0"),
        ({"restarts": 0}, "restarts must be an integer from 1"),
        ({"steps": 2.5}, "steps must be an integer from 1"),
        ({"device": qml.device("default.qubit", wires=3)}, "4 cities need 4 wires"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.solve(sipic.Problem(EXAMPLE), **options)


def test_a_device_that_cannot_decompose_a_batch_gets_single_circuits():
    ours, theirs = (
        sipic.solve(sipic.Problem(EXAMPLE), device=device, restarts=1, steps=8)
        for device in (None, "reference.qubit")
    )
    np.testing.assert_allclose(theirs.history[:3], ours.history[:3], atol=0.01)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("forbidden", [0, 0.3])
def test_the_runs_on_the_tour_stand_beside_guessing(symmetric, forbidden, rng):
    distances = random_problem(rng, 6, symmetric=symmetric).distances.copy()
    distances[np.triu(rng.random((6, 6)) < forbidden, 2) & (route_matrix(range(6)).T == 0)] = np.inf
    problem = sipic.Problem(np.maximum(distances, distances.T) if symmetric else distances)
    result = sipic.solve(problem, restarts=20)
    lengths = np.array([problem.length([0, *rest]) for rest in permutations(range(1, 6))])
    assert result.guessing == pytest.approx(
        np.isclose(lengths, result.length).sum() / np.isfinite(lengths).sum()
    )
    assert 1 <= result.runs_on_tour <= result.runs == 20
    assert f"{result.runs_on_tour} of 20 ended on this tour; guessing" in result._repr_html_()


def test_runs_on_other_tours_of_the_same_length_do_not_count():
    result = sipic.solve(sipic.Problem(np.ones((7, 7))), restarts=30)
    assert result.runs_on_tour < 6


def test_no_run_is_credited_with_a_tour_that_windows_gave(rng):
    result = sipic.solve(random_problem(rng, 30, symmetric=False), restarts=2, steps=20, windows=99)
    assert (result.runs, result.runs_on_tour, result.guessing) == (None, None, None)
    assert "set to the tour that the windows gave" in sipic.plot_correlation(result).get_title()
