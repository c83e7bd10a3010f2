"""The first tours, and rounds of one job each, which all improve the best of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._streams import Stream
from ...training.jobs import Job, Trainer
from ...tsp.distances import Cities, Distances
from ...tsp.problem import Problem, finite_costs
from ..plan import Plan
from ..state import Candidate, State, ranked
from ..stopping import Rule
from .splice import splice_in
from .windows import Cutter


def nearest_neighbour_tours(distances: Distances, starts: Cities) -> Iterator[Cities]:
    costs = finite_costs(distances.matrix)
    for start in starts:
        order, visited = [start], np.zeros(len(costs))
        for _ in range(len(costs) - 1):
            visited[order[-1]] = np.inf
            order.append(int(np.argmin(costs[order[-1]] + visited)))
        yield np.roll(order, -order.index(0))


def improved(
    problem: Problem, plan: Plan, trainer: Trainer, state: State, *, stop: Rule, deadline: float
) -> Iterator[State]:
    """The state after each further round."""
    if stop(state):
        return
    ((pieces, batch, steps),) = plan.shapes
    costs = finite_costs(problem.distances)
    cutter = Cutter(costs, pieces)
    while not stop(state):
        number, (best, *others) = len(state.lengths), state.candidates
        orders = [candidate.order for candidate in state.candidates]
        rng = np.random.default_rng([plan.seed, Stream.CUTS, number, 0])
        windows, seed = (
            cutter.cut(best.order, orders, pieces, batch, rng),
            (plan.seed, Stream.TRAINING, number, 0),
        )
        job = Job(
            windows.distances(problem.distances), range(batch), seed, steps, deadline=deadline
        )
        (outcome,) = trainer([job])
        if outcome is None:
            continue
        order, run = splice_in(best.order, windows, outcome.successors, costs, cutter.symmetric)
        if run is not None or best.matrix is None:
            best = Candidate.of_run(order, outcome, run or 0)
        candidates = ranked(problem, [best, *others])
        state = State(
            candidates, state.stages, [*state.lengths, problem.length(candidates[0].order)]
        )
        yield state
