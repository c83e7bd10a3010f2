"""Cutting tours into k pieces, whose order is a k-city problem. Nothing here judges an order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..tsp.distances import Array, Cities
from ..tsp.problem import legs
from .cuts import ALONG_A_CHAIN, AROUND_A_CITY, BETWEEN_LONG_EDGES, IN_A_DISPUTE, choose_cuts
from .surroundings import Surroundings

_SHARES = {AROUND_A_CITY: 0.25, ALONG_A_CHAIN: 0.4, BETWEEN_LONG_EDGES: 0.35}
_DISPUTES_PER_PIECE = 0.011  # as a share of the windows; larger ones can merge more of two tours
_TIGHTEST = 0.15  # the chance that even a very short edge is cut, once it is reached
_LONG_SHARES = (0.03, 0.3)  # of the edges; each job draws what it takes as long
_MOST_LONG_EDGES = 48


@dataclass(frozen=True)
class Windows:
    """A batch of windows; the arrays have the shape (batch, k), but for ``tours``.

    Attributes:
        tours: which tour each window was cut from.
        leaving: the cities after which it was cut.
        entering: the cities that followed them.
        heads: where each piece starts, in the direction in which it is offered.
        tails: where it ends.
    """

    tours: Cities
    leaving: Cities
    entering: Cities
    heads: Cities
    tails: Cities

    def shuffled(self, rng: np.random.Generator) -> Windows:
        """As cut, the pieces are in an order that is often a good move, found by no device."""
        places = rng.random(self.heads.shape).argsort(axis=1)
        heads, tails = (np.take_along_axis(ends, places, 1) for ends in (self.heads, self.tails))
        return replace(self, heads=heads, tails=tails)


def places_in(orders: Cities) -> Cities:
    """Of each city in each tour."""
    places = np.empty_like(orders)
    np.put_along_axis(places, orders, np.arange(orders.shape[1]), axis=1)
    return places


class Cutter:
    """Chooses windows at random from the (tours, N) orders of one round.

    The round looks at every edge once. After that, a window costs the same for any N.
    """

    def __init__(self, surroundings: Surroundings, orders: Cities) -> None:
        self._surroundings, self._orders, self._places = surroundings, orders, places_in(orders)
        self._following = legs(orders)[1]
        self._lengths = surroundings.distances.between(orders, self._following)
        slack = surroundings.slack(orders, self._following, self._lengths)
        self._looseness = _TIGHTEST + (1 - _TIGHTEST) / (1 + np.exp(-2 * slack))
        self._cumulated = np.cumsum(np.maximum(slack, 0) + 0.3)

    def cut(self, pieces: int, batch: int, rng: np.random.Generator) -> Windows:
        count, cities = self._orders.shape
        kinds = rng.choice(list(_SHARES), batch, p=list(_SHARES.values()))
        tours, firsts = self._first_cuts(batch, rng)
        long_cities, far = self._long_edges(rng)
        is_far = kinds == BETWEEN_LONG_EDGES
        picked = self._places[tours[is_far], rng.choice(long_cities, is_far.sum())]
        lengths = self._lengths[tours[is_far], [picked, picked - 1]]
        firsts[is_far] = (picked - (lengths[1] > lengths[0] * (1 + 1e-9))) % cities
        # The best tour, number 0, learns from the others. They would all become its copies.
        rivals = rng.integers(min(1, count - 1), count, batch)
        disputes = _DISPUTES_PER_PIECE * pieces * np.where(tours == 0, 2, 1)
        kinds[(rivals != tours) & (rng.random(batch) < disputes)] = IN_A_DISPUTE
        cuts, backwards = np.empty((batch, pieces), np.intp), np.zeros((batch, pieces), bool)
        choose_cuts(
            self._orders, self._places, self._looseness, self._surroundings.near, long_cities, far,
            self._surroundings.distances.symmetric, kinds, tours, rivals, firsts, rng,
            cuts, np.empty((pieces, 2), np.intp), backwards,
        )  # fmt: skip
        leaving, entering = (
            cities[tours[:, None], cuts] for cities in (self._orders, self._following)
        )
        starts = np.roll(entering, 1, axis=1)
        heads, tails = np.where(backwards, leaving, starts), np.where(backwards, starts, leaving)
        return Windows(tours, leaving, entering, heads, tails)

    def _first_cuts(self, batch: int, rng: np.random.Generator) -> tuple[Cities, Cities]:
        """A tour and a place in it, more often at an edge with slack."""
        draws = np.searchsorted(self._cumulated, rng.random(batch) * self._cumulated[-1])
        return np.divmod(draws, self._orders.shape[1])

    def _long_edges(self, rng: np.random.Generator) -> tuple[Cities, Cities]:
        """The sorted ends of some long edges, and their neighbours among themselves.

        Ordinary neighbours never lead from one cluster of cities to another.
        """
        count, cities = self._orders.shape
        tour, share = rng.integers(count), np.exp(rng.uniform(*np.log(_LONG_SHARES)))
        blurred: Array = self._lengths[tour] * rng.lognormal(0, 0.3, cities)
        shorter = max(0, cities - max(6, int(share * cities)))
        edges = np.sort(np.argpartition(blurred, shorter)[shorter:])
        starts, ends = self._orders[tour, edges], self._following[tour, edges]
        if len(edges) > _MOST_LONG_EDGES:
            apart = self._surroundings.distances.between(rng.choice(starts), starts)
            closest = np.argpartition(apart * rng.uniform(1, 1.1, len(apart)), _MOST_LONG_EDGES)
            starts, ends = starts[closest[:_MOST_LONG_EDGES]], ends[closest[:_MOST_LONG_EDGES]]
        long_cities = np.union1d(starts, ends)
        return long_cities, self._surroundings.among(long_cities)
