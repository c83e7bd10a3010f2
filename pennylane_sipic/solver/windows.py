"""Cutting tours into k pieces, whose order is a k-city problem. Nothing here judges an order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..tsp.distances import Array, Cities, Distances, Stored
from ..tsp.problem import legs
from .cuts import ALTERNATING_PATH, CROSSOVER, LONG_EDGES, RADIAL, choose_cuts
from .neighbours import NeighbourLists
from .parameters import CUTS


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

    def costs(self, distances: Distances) -> Array:
        """Shape (batch, k, k): from the tail of each piece to the head of each."""
        return distances.between(self.tails[..., None], self.heads[:, None])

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

    def __init__(
        self, neighbours: NeighbourLists, orders: Cities, *, crossover: bool = True
    ) -> None:
        self._neighbours = neighbours
        self._crossover = crossover and len(orders) > 1
        self._orders = orders
        self._places = places_in(orders)
        self._following = legs(orders)[1]
        self._lengths = neighbours.distances.between(orders, self._following)
        excess = neighbours.excess(orders, self._following, self._lengths)
        least = CUTS.least_cut_probability
        self._cut_probabilities = least + (1 - least) / (1 + np.exp(-2 * excess))
        self._cumulated = np.cumsum(np.maximum(excess, 0) + 0.3)

    def cut(self, pieces: int, batch: int, rng: np.random.Generator) -> Windows:
        shares = [CUTS.radial_share, CUTS.path_share, CUTS.long_edge_share]
        kinds = rng.choice([RADIAL, ALTERNATING_PATH, LONG_EDGES], batch, p=shares)
        tours, firsts = self._first_cuts(batch, rng)
        long_cities, far = self._long_edges(rng)
        is_far = kinds == LONG_EDGES
        picked = self._places[tours[is_far], rng.choice(long_cities, is_far.sum())]
        after, before = self._lengths[tours[is_far], [picked, picked - 1]]
        firsts[is_far] = (picked - (before > after * (1 + 1e-9))) % self._orders.shape[1]
        cuts = np.empty((batch, pieces), np.intp)
        cuts[:, 0] = firsts
        backwards = self._fill(cuts, kinds, tours, (long_cities, far), rng)
        leaving = self._orders[tours[:, None], cuts]
        entering = self._following[tours[:, None], cuts]
        starts = np.roll(entering, 1, axis=1)
        heads = np.where(backwards, leaving, starts)
        tails = np.where(backwards, starts, leaving)
        return Windows(tours, leaving, entering, heads, tails)

    def _fill(
        self,
        cuts: Cities,
        kinds: Cities,
        tours: Cities,
        long_edges: tuple[Cities, Cities],
        rng: np.random.Generator,
    ) -> NDArray[np.bool_]:
        """Choose the cuts after the first. Returns which pieces are offered backwards."""
        batch, pieces = cuts.shape
        if self._crossover:
            kinds[rng.random(batch) < CUTS.crossover_share] = CROSSOVER
        backwards = np.zeros(cuts.shape, bool)
        links = np.empty((2, pieces + 1, 2), np.intp)
        scratch = np.empty((3, 2 * pieces), np.intp)
        links = np.empty((2, pieces + 1, 2), np.intp)
        scratch = np.empty((3, 2 * pieces), np.intp)
        choose_cuts(
            self._orders, self._places, self._cut_probabilities, self._neighbours.near, *long_edges,
            self._neighbours.distances.symmetric, kinds, tours, rng, CUTS.borrowing_probability,
            cuts, backwards, links, scratch,
        )  # fmt: skip
        return backwards

    def _first_cuts(self, batch: int, rng: np.random.Generator) -> tuple[Cities, Cities]:
        """A tour and a place in it, more often at an edge that is long for its place."""
        draws = np.searchsorted(self._cumulated, rng.random(batch) * self._cumulated[-1])
        return np.divmod(draws, self._orders.shape[1])

    def _long_edges(self, rng: np.random.Generator) -> tuple[Cities, Cities]:
        """The sorted ends of some long edges, and their neighbours among themselves.

        Ordinary neighbours never lead from one cluster of cities to another.
        """
        count, cities = self._orders.shape
        tour = rng.integers(count)
        share = np.exp(rng.uniform(*np.log(CUTS.long_edges)))
        blurred: Array = self._lengths[tour] * rng.lognormal(0, 0.3, cities)
        shorter = max(0, cities - max(6, int(share * cities)))
        edges = np.sort(np.argpartition(blurred, shorter)[shorter:])
        starts = self._orders[tour, edges]
        ends = self._following[tour, edges]
        if len(edges) > (most := CUTS.most_long_edges):
            apart = self._neighbours.distances.between(rng.choice(starts), starts)
            closest = np.argpartition(apart * rng.uniform(1, 1.1, len(apart)), most)[:most]
            starts = starts[closest]
            ends = ends[closest]
        long_cities = np.union1d(starts, ends)
        return long_cities, self._neighbours.among(long_cities)


def load_kernel() -> None:
    """Compile it, or read it from the disk."""
    cutter = Cutter(NeighbourLists(Stored(1 - np.eye(4))), np.arange(4)[None])
    cutter.cut(3, 1, np.random.default_rng(0))
