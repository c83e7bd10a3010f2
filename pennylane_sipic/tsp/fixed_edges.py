"""Turning fixed edges into forbidden ones, which is all that the solver knows of.

Once a city has all its fixed edges, its other edges are forbidden. That does not force a fixed edge
of a symmetric problem that shares no city with another. Such a lone edge gets an extra city
halfway, which can be reached only from its two ends.
"""

from __future__ import annotations

import numpy as np

from .distances import Stored
from .feasibility import NoTourError
from .instance import FixedEdges
from .problem import Problem, problem_from_distances


def with_edges_forced(problem: Problem, fixed: FixedEdges) -> tuple[Problem, list[set[int]]]:
    """Return a problem whose tours all take the fixed edges, and keep their lengths.

    The ends of the lone edges are returned too, in the order of their halfway cities.
    """
    names = problem.names
    cities = problem.cities
    is_fixed = np.zeros((cities, cities), bool)
    is_fixed[tuple(np.transpose(fixed.pairs))] = True
    if not fixed.directed:
        is_fixed |= is_fixed.T
    most = 1 if fixed.directed else 2  # the fixed edges in one row or column that a tour can take
    leaving = is_fixed.sum(axis=1)
    entering = is_fixed.sum(axis=0)
    has_too_many = np.maximum(leaving, entering) > most
    if has_too_many.any():
        name = names[has_too_many.argmax()]
        raise NoTourError(f"no tour exists: city {name} has too many fixed edges")

    has_a_full_end = (leaving == most)[:, None] | (entering == most)
    distances = np.where(has_a_full_end & ~is_fixed, np.inf, problem.distances)
    lone = np.argwhere(np.triu(is_fixed & ~has_a_full_end)).tolist()
    distances = np.pad(distances, (0, len(lone)), constant_values=np.inf)
    for halfway, (one, other) in enumerate(lone, start=cities):
        distances[one, halfway] = distances[halfway, one] = distances[one, other]
        distances[other, halfway] = distances[halfway, other] = 0
        names.append(f"(between {names[one]} and {names[other]})")
    np.fill_diagonal(distances, 0)
    return problem_from_distances(Stored(distances), names), [set(ends) for ends in lone]
