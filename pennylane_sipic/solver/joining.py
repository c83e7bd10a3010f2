"""Joins a run's subtours into one tour, by windows that are cut across them.

The device, and not the computer, chooses how the subtours are joined.
"""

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
    """Return the order of a tour, or None if the device gave none. ``costs`` must be finite.

    Of each job, the cheapest answer that leaves fewer subtours is taken.
    """
    successors = successors.copy()
    rng = np.random.default_rng(seed)
    failures = 0
    batch = RESTARTS.joining_windows
    while len(subtours := cycles_of(successors)) > 1:
        if failures == RESTARTS.joining_tries:
            return None
        windows = [_cut(costs, successors, subtours, shape.pieces, rng) for _ in range(batch)]
        tails, heads, subtours_before = map(np.array, zip(*windows, strict=True))
        distances = costs[tails[..., None], heads[:, None]]
        job_seed = (*seed, len(subtours), failures)
        job = Job(distances, range(batch), job_seed, shape.steps, deadline=deadline)
        (outcome,) = trainer([job])
        if outcome is None:
            return None
        subtours_after = [len(cycles_of(answer)) for answer in outcome.successors]
        joins = subtours_before > subtours_after
        if not joins.any():
            failures += 1
            continue
        failures = 0
        arrivals = np.take_along_axis(heads, outcome.successors, axis=1)
        added = (costs[tails, arrivals] - costs[tails, successors[tails]]).sum(axis=1).round(9)
        best = np.where(joins, added, np.inf).argmin()
        successors[tails[best]] = arrivals[best]
    return np.array(subtours[0])


def _cut(
    costs: Array,
    successors: Cities,
    subtours: list[list[int]],
    pieces: int,
    rng: np.random.Generator,
) -> tuple[Cities, Cities, int]:
    """Cut one window, in and near the smallest subtour.

    Return the tails of its pieces, their heads, and the number of subtours that it cuts.
    """
    inside = np.array(min(subtours, key=len))
    outside = np.setdiff1d(np.arange(len(costs)), inside)
    centre = rng.choice(inside)

    def nearest(cities: Cities, count: int) -> list[int]:
        """Choose the cities with which the centre could most cheaply exchange successors."""
        apart = costs[centre, successors[cities]] + costs[cities, successors[centre]]
        ranking = np.lexsort((rng.random(len(cities)), apart.round(9)))  # ties fall at random
        return cities[ranking[:count]].tolist()

    cut_inside = nearest(inside, max(pieces // 2, pieces - len(outside)))
    cut_outside = nearest(outside, pieces - len(cut_inside))
    chosen = {*cut_inside, *cut_outside}
    cuts = [[city for city in subtour if city in chosen] for subtour in subtours]
    cuts = [of_a_subtour for of_a_subtour in cuts if of_a_subtour]
    tails = np.concatenate(cuts)
    previous_tails = np.concatenate([np.roll(of_a_subtour, 1) for of_a_subtour in cuts])
    heads = successors[previous_tails]
    # In the order of the cuts, the pieces would join the subtours with no help from the device.
    shuffle = rng.permutation(len(tails))
    return tails[shuffle], heads[shuffle], len(cuts)
