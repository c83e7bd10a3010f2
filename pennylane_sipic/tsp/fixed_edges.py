"""Fixed edges, as a problem whose forbidden edges leave a tour no way round them."""

from __future__ import annotations

import numpy as np

from .distances import Stored
from .feasibility import NoTourError
from .instance import FixedEdges
from .problem import Problem, problem_from_distances


def with_edges_forced(problem: Problem, fixed: FixedEdges) -> tuple[Problem, list[set[int]]]:
    """With the same lengths. An edge that nothing else forces gets a further city halfway.

    It also returns the ends of those edges, in the order of their further cities.
    """
    names, cities = problem.names, problem.cities
    is_fixed = np.zeros((cities, cities), bool)
    is_fixed[tuple(np.transpose(fixed.pairs))] = True
    is_fixed |= is_fixed.T & (not fixed.directed)
    most = 1 if fixed.directed else 2
    leaving, entering = is_fixed.sum(axis=1), is_fixed.sum(axis=0)
    if (crowded := np.maximum(leaving, entering) > most).any():
        raise NoTourError(
            f"no tour exists: city {names[crowded.argmax()]} has too many fixed edges"
        )
    is_barred = ((leaving == most)[:, None] | (entering == most)) & ~is_fixed
    distances = np.where(is_barred, np.inf, problem.distances)
    lone = np.argwhere(np.triu(is_fixed & (leaving < most)[:, None] & (entering < most)))
    distances = np.pad(distances, (0, len(lone)), constant_values=np.inf)
    for halfway, (one, other) in enumerate(lone, cities):
        distances[one, halfway] = distances[halfway, one] = distances[one, other]
        distances[other, halfway] = distances[halfway, other] = 0
    np.fill_diagonal(distances, 0)
    halfway_names = [f"(between {names[one]} and {names[other]})" for one, other in lone]
    return problem_from_distances(Stored(distances), [*names, *halfway_names]), list(
        map(set, lone.tolist())
    )
