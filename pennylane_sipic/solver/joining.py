"""Windows across subtours: the chip, not the computer, makes one tour of them."""

from __future__ import annotations

import numpy as np

from ..training.jobs import Job, Trainer
from ..tsp.distances import Array, Cities
from ..tsp.routes import cycles_of
from .parameters import RESTARTS, Shape


def joined(
    costs: Array,
    successors: Cities,
    shape: Shape,
    trainer: Trainer,
    seed: tuple[int, ...],
    deadline: float,
) -> Cities | None:
    """The order of a tour, or None if the chip gave none in time. ``costs`` must be finite."""
    successors = successors.copy()
    rng = np.random.default_rng(seed)
    failures = 0
    batch = RESTARTS.joining_windows
    while len(loops := cycles_of(successors)) > 1:
        if failures == RESTARTS.joining_tries:
            return None
        cuts = [_cut(costs, successors, loops, shape.pieces, rng) for _ in range(batch)]
        tails, heads, loops_cut = map(np.array, zip(*cuts, strict=True))
        distances = costs[tails[..., None], heads[:, None]]
        job_seed = (*seed, len(loops), failures)
        (outcome,) = trainer(
            [Job(distances, range(batch), job_seed, shape.steps, deadline=deadline)]
        )
        if outcome is None:
            return None
        arrivals = np.take_along_axis(heads, outcome.successors, axis=1)
        added = (costs[tails, arrivals] - costs[tails, successors[tails]]).sum(axis=1).round(9)
        joins = loops_cut > [len(cycles_of(answer)) for answer in outcome.successors]
        failures = 0 if joins.any() else failures + 1
        if joins.any():
            best = np.where(joins, added, np.inf).argmin()
            successors[tails[best]] = arrivals[best]
    return np.array(loops[0])


def _cut(
    costs: Array, successors: Cities, loops: list[list[int]], pieces: int, rng: np.random.Generator
) -> tuple[Cities, Cities, int]:
    """In and beside the smallest loop. Gives the pieces' tails and heads, and how many loops."""
    inside = np.array(min(loops, key=len))
    outside = np.setdiff1d(np.arange(len(costs)), inside)
    centre = rng.choice(inside)

    def nearest(cities: Cities, count: int) -> list[int]:
        apart = costs[centre, successors[cities]] + costs[cities, successors[centre]]
        return cities[np.lexsort((rng.random(len(cities)), apart.round(9)))[:count]].tolist()

    own = nearest(inside, max(pieces // 2, pieces - len(outside)))
    chosen = {*own, *nearest(outside, pieces - len(own))}
    by_loop = [cut for loop in loops if (cut := [city for city in loop if city in chosen])]
    previous = np.concatenate([np.roll(cut, 1) for cut in by_loop])
    offered = rng.permutation(len(previous))  # as cut, their order would join the loops by itself
    return np.concatenate(by_loop)[offered], successors[previous][offered], len(by_loop)
