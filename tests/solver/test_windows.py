import numpy as np
import pennylane as qml
import pytest
from scipy.optimize import linear_sum_assignment

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.plugin.device import SipicDevice
from pennylane_sipic.solver.first_tours import nearest_neighbour
from pennylane_sipic.solver.splice import splice_in
from pennylane_sipic.solver.windows import Cutter
from tests.helpers import route_matrix


def assignment_bound(problem):
    """No tour is shorter. With random costs, the best is within a few percent of it."""
    costs = problem.distances + 1e9 * np.eye(problem.cities)
    return costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("cities", "size"), [(4, 3), (5, 5), (30, 4), (30, 9)])
def test_a_window_is_a_smaller_problem_with_the_same_differences(symmetric, cities, size, rng):
    problem = random_problem(rng, cities, symmetric=symmetric)
    cutter, costs, taken = Cutter(problem.distances, size), problem.distances, 0
    for _ in range(60):
        order, rival = (np.r_[0, 1 + rng.permutation(cities - 1)] for _ in range(2))
        windows = cutter.cut(order, [rival], size, 1, rng)
        successors = route_matrix(rng.permutation(size)).argmax(axis=1)
        change = windows.distances(costs)[0, range(size), successors].sum()
        change -= costs[windows.leaving, windows.entering].sum()
        spliced, run = splice_in(order, windows, successors[None], costs, symmetric)
        assert problem.length(spliced) == pytest.approx(problem.length(order) + min(change, 0))
        taken += run is not None
    assert taken > 5


def test_answers_to_overlapping_windows_always_leave_one_tour(rng):
    problem, order = random_problem(rng, 20, symmetric=True), np.arange(20)
    cutter = Cutter(problem.distances, 4)
    for _ in range(20):
        successors = np.array([rng.permutation(4) for _ in range(50)])
        windows, before = cutter.cut(order, [], 4, 50, rng), problem.length(order)
        order, _ = splice_in(order, windows, successors, problem.distances, True)
        assert problem.length(order) <= before + 1e-12


def test_windows_improve_on_short_training_and_the_angles_follow(rng):
    problem = random_problem(rng, 40, symmetric=False)
    result = sipic.solve(problem, restarts=2, steps=30, windows=200)
    first, last = result.stages[-2:]
    assert (last.name, last.classical) == ("windows", False)
    assert result.length == last.length < min(first.length, 1.4 * assignment_bound(problem))
    assert (np.diff(result.window_lengths) <= 1e-12).all()
    assert sipic.decode(result.correlation).order == result.order


def test_a_small_chip_solves_a_large_problem_on_its_own_wires(rng):
    problem, dev = random_problem(rng, 40, symmetric=False), qml.device("sipic.tsp", wires=6)
    result = sipic.solve(problem, modes=8, device=dev, windows=400)
    untrained = sipic.solve(problem, modes=8, device=dev, windows=400, steps=1)
    assert result.length < 0.95 * untrained.length
    assert [(s.name, s.classical) for s in result.stages] == [
        ("nearest neighbour", True),
        ("windows", False),
    ]
    greedy = [problem.length(nearest_neighbour(problem.distances, k)) for k in range(40)]
    assert result.stages[0].length in greedy
    assert (result.qubits, result.repaired) == (6, False)


def test_every_improvement_comes_from_the_device(rng):
    class Dead(SipicDevice):
        def execute(self, circuits, execution_config=None):
            (probs,) = super().execute(circuits, execution_config)
            return (np.broadcast_to(np.eye(8).ravel() / 8, probs.shape),)

    problem = random_problem(rng, 30, symmetric=True)
    result = sipic.solve(problem, modes=8, device=Dead(wires=6), windows=200, steps=2)
    assert result.length == result.stages[0].length


def test_windows_work_forbidden_edges_out_of_a_first_tour(rng):
    allowed = (rng.random((16, 16)) < 0.2) | (route_matrix(rng.permutation(16)) > 0)
    problem = sipic.Problem(np.where(allowed, rng.random((16, 16)), np.inf))
    result = sipic.solve(problem, modes=10, restarts=1, windows=400)
    assert result.stages[0].length is None
    assert np.isfinite(result.length)


def test_the_unit_does_not_change_the_windows(rng):
    distances = np.round(20 * random_problem(rng, 25, symmetric=True).distances)
    orders = [
        sipic.solve(sipic.Problem(distances * k), modes=8, windows=80, steps=30).order
        for k in (1, 1e-6, 1e6)
    ]
    assert orders[0] == orders[1] == orders[2]
