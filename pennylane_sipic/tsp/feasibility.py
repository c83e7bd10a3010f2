"""Quick proofs that forbidden edges leave no tour."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from .._errors import InputError
from .distances import Cities
from .problem import Problem, instance_of


class NoTourError(InputError):
    """The forbidden edges leave no tour, or the search found none that avoids them.

    It is a kind of ``ValueError``. Its message says which of the two happened, and why.

    Examples
    --------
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
    _check_connected(allowed, problem.names)
    _check_enough_successors(allowed, problem.names)
    _check_no_dead_end(allowed, problem.names)


def _check_connected(allowed: NDArray[np.bool_], names: list[str]) -> None:
    graph = csr_array(allowed)
    for edges, outwards in ((graph, True), (graph.T, False)):
        reached = breadth_first_order(edges, 0, return_predecessors=False)
        if len(reached) < len(names):
            stranded = names[np.setdiff1d(np.arange(len(names)), reached)[0]]
            start, end = (names[0], stranded) if outwards else (stranded, names[0])
            raise NoTourError(f"no tour exists: no path leads from city {start} to city {end}")


def _check_enough_successors(allowed: NDArray[np.bool_], names: list[str]) -> None:
    """Each city needs a successor of its own, which is Hall's condition for a matching."""
    predecessors = maximum_bipartite_matching(csr_array(allowed), perm_type="row")
    if (predecessors >= 0).all():
        return
    # From a city that got no successor, grow a set of rivals until they outnumber their successors.
    rivals = np.setdiff1d(np.arange(len(names)), predecessors)[:1]
    while len(successors := np.flatnonzero(allowed[rivals].any(axis=0))) >= len(rivals):
        rivals = np.union1d(rivals, predecessors[successors])
    raise NoTourError(
        f"no tour exists: {len(rivals)} cities ({_first_few(rivals, names)}) can only go "
        f"on to {len(successors)} ({_first_few(successors, names)})"
    )


def _check_no_dead_end(allowed: NDArray[np.bool_], names: list[str]) -> None:
    neighbours = allowed | allowed.T
    is_dead_end = neighbours.sum(axis=1) == 1
    if len(names) > 2 and is_dead_end.any():
        city = int(is_dead_end.argmax())
        raise NoTourError(
            f"no tour exists: city {names[city]} has only one neighbour, "
            f"{names[neighbours[city].argmax()]}, and a tour needs two"
        )


def _first_few(cities: Cities, names: list[str], most: int = 5) -> str:
    listed = ", ".join(names[city] for city in cities[:most])
    return listed if len(cities) <= most else f"{listed}, ..."
