"""The first tours and the rounds of logs of the formats 1 and 2.

Each round is one job, whose windows are all cut from the best tour.
"""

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
        order = [start]
        penalties = np.zeros(len(costs))  # infinite for the cities that have been visited
        for _ in range(len(costs) - 1):
            penalties[order[-1]] = np.inf
            order.append(int(np.argmin(costs[order[-1]] + penalties)))
        yield np.roll(order, -order.index(0))


def improved(
    problem: Problem, plan: Plan, trainer: Trainer, state: State, *, stop: Rule, deadline: float
) -> Iterator[State]:
    """Yield the state after each further round."""
    if stop(state):
        return
    ((pieces, batch, steps),) = plan.shapes
    costs = finite_costs(problem.distances)
    cutter = Cutter(costs, pieces)
    while not stop(state):
        round_number = len(state.lengths)
        best, *others = state.candidates
        orders = [candidate.order for candidate in state.candidates]
        rng = np.random.default_rng([plan.seed, Stream.CUTS, round_number, 0])
        windows = cutter.cut(best.order, orders, pieces, batch, rng)
        distances = windows.distances(problem.distances)
        seed = (plan.seed, Stream.TRAINING, round_number, 0)
        job = Job(distances, range(batch), seed, steps, deadline=deadline)
        (outcome,) = trainer([job])
        if outcome is None:
            continue
        order, run = splice_in(best.order, windows, outcome.successors, costs, cutter.symmetric)
        if run is not None or best.matrix is None:
            best = Candidate.of_run(order, outcome, run or 0)
        candidates = ranked(problem, [best, *others])
        lengths = [*state.lengths, problem.length(candidates[0].order)]
        state = State(candidates, state.stages, lengths)
        yield state
