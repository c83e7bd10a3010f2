"""Quick proofs that forbidden edges leave no tour."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from .._errors import InputError
from .problem import Problem, instance_of


class NoTourError(InputError):
    """Forbidden edges leave no tour, or none was found; the message says which, and why.

    >>> sipic.solve(sipic.Problem([[0, 1], [np.inf, 0]]))
    Traceback (most recent call last):
    pennylane_sipic.tsp.feasibility.NoTourError: no tour exists: no path leads from city 2 to city 1
    """


def check_feasible(problem: Problem) -> None:
    """Raise ``NoTourError`` if there plainly is no tour. Passing does not prove that there is."""
    if not instance_of(problem).distances.has_forbidden_edges:
        return
    allowed = np.isfinite(problem.distances)
    np.fill_diagonal(allowed, False)
    names, graph = problem.names, csr_array(allowed)
    for edges, outwards in ((graph, True), (graph.T, False)):
        reached = breadth_first_order(edges, 0, return_predecessors=False)
        if len(reached) < problem.cities:
            stranded = names[np.setdiff1d(np.arange(problem.cities), reached)[0]]
            start, end = (names[0], stranded) if outwards else (stranded, names[0])
            raise NoTourError(f"no tour exists: no path leads from city {start} to city {end}")

    predecessors = maximum_bipartite_matching(graph, perm_type="row")
    if (predecessors < 0).any():
        # Hall's condition: grow the set of cities that compete for too few successors.
        crowd = np.setdiff1d(np.arange(problem.cities), predecessors)[:1]
        while len(crowd) <= len(targets := np.flatnonzero(allowed[crowd].any(axis=0))):
            crowd = np.union1d(crowd, predecessors[targets])
        raise NoTourError(
            f"no tour exists: {len(crowd)} cities ({_some(names[k] for k in crowd)}) can only go "
            f"on to {len(targets)} ({_some(names[k] for k in targets)})"
        )

    neighbours = allowed | allowed.T
    if problem.cities > 2 and (dead_ends := neighbours.sum(axis=1) == 1).any():
        city = int(dead_ends.argmax())
        raise NoTourError(
            f"no tour exists: city {names[city]} has only one neighbour, "
            f"{names[neighbours[city].argmax()]}, and a tour needs two"
        )


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed if len(listed) <= 5 else [*listed[:5], "..."])
