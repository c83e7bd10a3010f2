from functools import partial
from itertools import islice

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from scipy.optimize import linear_sum_assignment

import pennylane_sipic as sipic
from benchmarks.baselines import nearest_neighbour
from benchmarks.instances import random_problem, shortest_length
from pennylane_sipic.plugin.device import SipicDevice
from pennylane_sipic.solver import rounds
from pennylane_sipic.solver.first_tours import from_nearest_neighbours
from pennylane_sipic.solver.joining import _cut
from pennylane_sipic.solver.neighbours import NeighbourLists
from pennylane_sipic.solver.plan import Work, make_plan
from pennylane_sipic.solver.splice import Splicer
from pennylane_sipic.solver.stopping import MaxRounds
from pennylane_sipic.solver.windows import Cutter
from pennylane_sipic.training.jobs import Outcome
from pennylane_sipic.tsp.problem import instance_of
from pennylane_sipic.tsp.routes import cycles_of
from pennylane_sipic.tsp.weights import without_fillers
from tests.helpers import route_matrix


def assignment_bound(problem):
    """No tour is shorter. With random costs, the best is within a few percent of it."""
    costs = problem.distances + 1e9 * np.eye(problem.cities)
    return costs[linear_sum_assignment(costs)].sum()


def edges_of(order, symmetric):
    pairs = zip(order.tolist(), np.roll(order, -1).tolist(), strict=True)
    return {frozenset(pair) if symmetric else pair for pair in pairs}


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("cities", "size"), [(4, 3), (5, 5), (30, 4), (30, 9), (40, 32)])
def test_a_window_is_a_smaller_problem_with_the_same_differences(symmetric, cities, size, rng):
    problem = random_problem(rng, cities, symmetric=symmetric)
    neighbours = NeighbourLists(instance_of(problem).distances)
    costs = problem.distances
    taken = 0
    for trial in range(60):
        orders = np.array([rng.permutation(cities) for _ in range(3)])
        windows = Cutter(neighbours, orders).cut(size, 1, rng).shuffled(rng)
        (tour,) = windows.tours
        successors = route_matrix(rng.permutation(size)).argmax(axis=1)
        assert len(set(windows.leaving[0])) == size
        change = costs[windows.tails[0], windows.heads[0, successors]].sum()
        change -= costs[windows.leaving, windows.entering].sum()
        splicer = Splicer(instance_of(problem).distances, orders)
        threshold = [0, np.inf][trial % 2]
        taken += len(splicer.splice_in(windows, successors[None], np.array([threshold])))
        expected = [problem.length(order) for order in orders]
        expected[tour] += change if change <= threshold else 0
        assert [problem.length(order) for order in splicer.orders] == pytest.approx(expected)
    assert taken > 5


@pytest.mark.parametrize("symmetric", [True, False])
def test_overlapping_answers_leave_tours_whose_new_edges_all_come_from_them(symmetric, rng):
    problem = random_problem(rng, 40, symmetric=symmetric)
    orders = np.array([rng.permutation(40) for _ in range(2)])
    neighbours = NeighbourLists(instance_of(problem).distances)
    first = problem.length(orders[0])
    for _ in range(20):
        successors = np.array([rng.permutation(4) for _ in range(12)])
        windows = Cutter(neighbours, orders).cut(4, 12, rng)
        splicer = Splicer(instance_of(problem).distances, orders)
        splicer.splice_in(windows, successors, np.zeros(12))
        joined = np.take_along_axis(windows.heads, successors, axis=1)
        pairs = zip(windows.tails.ravel().tolist(), joined.ravel().tolist(), strict=True)
        offered = {frozenset(pair) if symmetric else pair for pair in pairs}
        for old, new in zip(orders, splicer.orders, strict=True):
            assert problem.length(new) <= problem.length(old) + 1e-12
            assert edges_of(new, symmetric) - edges_of(old, symmetric) <= offered
        orders = splicer.orders
    assert problem.length(orders[0]) < first


def test_an_answer_of_subtours_changes_nothing(rng):
    problem = random_problem(rng, 30, symmetric=False)
    orders = np.arange(30)[None]
    windows = Cutter(NeighbourLists(instance_of(problem).distances), orders).cut(6, 80, rng)
    splicer = Splicer(instance_of(problem).distances, orders)
    successors = np.array([rng.permutation(6) for _ in range(80)])
    successors[[len(cycles_of(answer)) == 1 for answer in successors]] = range(6)
    assert splicer.splice_in(windows, successors, np.full(80, np.inf)) == {}


class Scatter(SipicDevice):
    """Measures a fixed X for the whole problem, and is sound for windows."""

    def __init__(self, X):
        super().__init__(wires=12)
        self.X = X

    def execute(self, circuits, execution_config=None):
        (probs,) = super().execute(circuits, execution_config)
        if probs.ndim == 2 and circuits[0].operations[0].hyperparameters["modes"] == len(self.X):
            probs = np.tile(np.pad(self.X, (0, 64 - len(self.X))).ravel(), (len(probs), 1))
        return (probs,)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("symmetric", [True, False])
def test_the_chip_joins_subtours_and_the_stages_say_so(symmetric, rng):
    loops = np.split(rng.permutation(40), [1, 3, 9, 25])
    problem = random_problem(rng, 40, symmetric=symmetric)
    device = Scatter(route_matrix(*loops))
    result = sipic.solve(problem, device=device, restarts=1, steps=2, windows=12)
    stages = [(stage.name, stage.length is None, stage.classical) for stage in result.stages]
    assert stages == [
        ("training", True, False),
        ("joining", False, False),
        ("windows", False, False),
    ]
    assert not result.repaired
    assert "set to the tour that the windows gave" in result._repr_html_()


def test_the_search_ends_when_it_stops_gaining(rng):
    result = sipic.solve(sipic.Problem(np.ones((30, 30))), modes=4)
    assert len(result.window_lengths) < make_plan(30, Work(seed=0, effort=1, modes=4)).rounds / 2


def test_a_sparse_graph_with_three_tours_is_searched_until_one_is_found():
    graph = nx.generalized_petersen_graph(15, 2)
    nx.set_edge_attributes(graph, 1, "weight")
    assert sipic.solve(sipic.Problem.from_graph(graph), effort=0.01).length == 30


def test_forbidden_edges_do_not_weaken_single_runs(rng):
    costs = rng.random((3, 14, 14))
    costs[(rng.random(costs.shape) < 0.4) & (route_matrix(range(14)) == 0)] = np.inf
    problems = [sipic.Problem(distances) for distances in costs]
    found = [sipic.solve(problem, restarts=8, steps=200, windows=0).length for problem in problems]
    assert sum(found) < 1.1 * sum(map(shortest_length, problems))


def test_windows_improve_on_short_training_and_the_angles_follow(rng):
    problem = random_problem(rng, 40, symmetric=False)
    result = sipic.solve(problem, restarts=2, steps=30, windows=200)
    first, last = result.stages[-2:]
    assert (last.name, last.classical) == ("windows", False)
    assert result.length == last.length < min(first.length, 1.4 * assignment_bound(problem))
    assert (np.diff(result.window_lengths) <= 1e-12).all()
    assert sipic.decode(result.correlation).order == result.order


def test_a_small_chip_solves_a_large_problem_on_its_own_wires(rng):
    problem = random_problem(rng, 40, symmetric=False)
    dev = qml.device("sipic.tsp", wires=6)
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


def gain_from_constant_answers(problem, modes, **options):
    """Of a device that always answers with the order in which the pieces are offered."""

    def answer(job):
        offered = np.tile(np.roll(np.arange(modes), -1), (len(job.runs), 1))
        return Outcome(offered, np.zeros(job.distances.shape), np.zeros((len(job.runs), 1)))

    plan = make_plan(problem.cities, Work(seed=0, effort=1, modes=modes, windows=6000))
    first = from_nearest_neighbours(problem, plan)
    stop = MaxRounds(plan.rounds)
    tasks = partial(rounds.tasks, **options)
    *_, last = rounds.improved(problem, plan, partial(map, answer), first, stop=stop, tasks=tasks)
    return 1 - last.lengths[-1] / first.stages[0].length


def at_least(count, conditions):
    """Whether so many of the conditions hold. The rest are not evaluated."""
    return len(list(islice(filter(None, conditions), count))) == count


def test_the_order_in_which_pieces_are_offered_gains_nothing(rng):
    problems = [random_problem(rng, 150, symmetric=True) for _ in range(5)]
    shuffled = (gain_from_constant_answers(problem, 16) for problem in problems)
    as_cut = (gain_from_constant_answers(problem, 16, offer=lambda w, _: w) for problem in problems)
    # On one problem in twelve, some shuffled order is a lucky guess that removes a long edge.
    assert at_least(2, (gain < 0.001 for gain in shuffled))
    # The test would notice an order that the computer proposes.
    assert at_least(4, (gain >= 0.001 for gain in as_cut))


@pytest.mark.usefixtures("unchecked")
def test_a_device_that_is_stuck_on_a_tour_improves_nothing(rng):
    class Stuck(SipicDevice):
        def execute(self, circuits, execution_config=None):
            (probs,) = super().execute(circuits, execution_config)
            return (np.broadcast_to(route_matrix(range(16)).ravel() / 16, probs.shape),)

    def gains_nothing(problem):
        result = sipic.solve(problem, modes=16, device=Stuck(wires=8), windows=5000, steps=1)
        return result.length > 0.995 * result.stages[0].length

    # On one problem in thirty, a shuffled order is a lucky guess.
    assert any(gains_nothing(random_problem(rng, 100, symmetric=True)) for _ in range(2))


def test_the_order_in_which_subtours_are_offered_joins_them_by_chance_alone(rng):
    costs = rng.random((40, 40))
    loops = [list(range(20)), list(range(20, 40))]
    successors = route_matrix(*loops).argmax(axis=1)
    kept = []
    for _ in range(100):
        tails, heads, _ = _cut(costs, successors, loops, 10, rng)
        kept.append(np.mean(successors[tails] == np.roll(heads, -1)))
    assert np.mean(kept) < 0.2  # of the old edges; in the order of the cuts it is 0.8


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


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_crossover_window_can_be_answered_with_its_donor(symmetric, rng):
    """Two tours that differ in one move: the pieces' directions must allow the other tour."""
    problem = random_problem(rng, 300, symmetric=symmetric)
    hits = []
    neighbours = NeighbourLists(instance_of(problem).distances)
    for _ in range(10):
        tour = rng.permutation(300)
        a, b, c, d = np.split(tour, np.sort(rng.choice(range(5, 295, 5), 3, replace=False)))
        donor = np.concatenate([a, c[::-1] if symmetric else c, b, d])
        orders = np.array([tour, donor])
        windows = Cutter(neighbours, orders).cut(8, 40, rng)
        edges = [edges_of(order, symmetric) for order in orders]
        for own, tails, heads in zip(windows.tours, windows.tails, windows.heads, strict=True):
            new = edges[1 - own] - edges[own]
            pairs = [(tail, head) for tail in tails.tolist() for head in heads.tolist()]
            hits.append(new <= {frozenset(pair) if symmetric else pair for pair in pairs})
    assert np.mean(hits) > 0.25  # half of the windows are crossovers; by chance it is below 1%


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_population_finds_a_planted_tour(symmetric, rng):
    """It is the shortest, as its edges are each city's cheapest once tolls are taken off."""
    costs = 1 + rng.random((40, 40))
    planted = route_matrix(rng.permutation(40)) > 0
    costs[planted] = 1
    costs = np.minimum(costs, costs.T) if symmetric else costs
    tolls = rng.random(40)
    result = sipic.solve(sipic.Problem(costs + (tolls + tolls[:, None])), modes=16)
    assert result.length == pytest.approx(40 + 2 * tolls.sum(), rel=1e-3)


@pytest.mark.parametrize(("filler", "modes"), [(1e9, 8), (9999, 4), (1e300, None)])
def test_a_huge_number_for_a_missing_road_does_as_well_as_inf(filler, modes, rng):
    costs = rng.integers(1, 100, (15, 15)).astype(float)
    is_missing = (rng.random(costs.shape) < 0.6) & (route_matrix(rng.permutation(15)) == 0)
    best = shortest_length(sipic.Problem(np.where(is_missing, np.inf, costs)))
    result = sipic.solve(sipic.Problem(np.where(is_missing, filler, costs)), modes=modes)
    assert result.length <= 1.08 * best


def test_whole_runs_and_the_cost_take_a_filler_for_a_missing_road(rng):
    is_missing = (rng.random((7, 7)) < 0.7) & (route_matrix(range(7)) == 0)
    costs = rng.uniform(1, 100, (7, 7))
    X = rng.random((7, 7))
    problems = [sipic.Problem(np.where(is_missing, mark, costs)) for mark in (np.inf, 1e9)]
    assert sipic.TourCost(problems[0])(X) == sipic.TourCost(problems[1])(X)
    first, second = (sipic.solve(one, restarts=32, steps=100, windows=0) for one in problems)
    assert first.stages[0].length in (second.stages[0].length, None)
    assert first.stages[0].length is None or np.array_equal(first.history, second.history)


def test_the_gap_between_clusters_is_no_filler(rng):
    points = rng.random((8, 2)) + 1e6 * (np.arange(8) < 4)[:, None]
    distances = sipic.Problem.from_coordinates(points).distances
    assert np.isfinite(without_fillers(distances)).all()


@pytest.mark.parametrize(("cities", "modes"), [(8, None), (15, 8)])
def test_distances_may_span_many_orders_of_magnitude(cities, modes, rng):
    problem = sipic.Problem(10 ** rng.uniform(0, 15, (cities, cities)))
    result = sipic.solve(problem, modes=modes)
    assert result.stages[-1].name == "windows"
    assert result.length <= 1.05 * shortest_length(problem)


def test_late_in_an_epoch_the_windows_go_to_the_best_tours():
    plan = make_plan(200, Work(seed=0, effort=8, modes=200))
    sizes = [plan.tours_in(number) for number in range(plan.epoch + 1)]
    assert sizes[0] == sizes[plan.epoch // 2] == sizes[-1] == plan.tours > 50
    assert sizes[-2] < 5
