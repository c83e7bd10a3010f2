"""Cuts tours into windows: k pieces, whose order is a k-city problem.

Nothing here judges an order, since that is the device's work. ``cuts.py`` describes the kinds of
window.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..tsp.distances import Array, Cities, Distances, Stored
from ..tsp.problem import legs
from .cuts import ALTERNATING_PATH, CROSSOVER, LONG_EDGES, RADIAL, choose_cuts
from .neighbours import NeighbourLists
from .parameters import CUTS

_BASE_WEIGHT = 0.3  # an edge is a window's first cut in proportion to its excess plus this
_LENGTH_NOISE = 0.3  # blurs the logarithms of the lengths, so that jobs pick different long edges
_TIE_TOLERANCE = 1e-9  # so that rounding does not decide which of two equal edges is longer


@dataclass(frozen=True)
class Windows:
    """A batch of windows. ``tours`` has the shape (batch,), and the other arrays (batch, k).

    Attributes:
        tours: The number of the tour from which each window was cut.
        leaving: The cities after which it was cut.
        entering: The cities that followed those in the tour.
        heads: The first city of each piece, in the direction in which the piece is offered.
        tails: The last city of each piece.
    """

    tours: Cities
    leaving: Cities
    entering: Cities
    heads: Cities
    tails: Cities

    def costs(self, distances: Distances) -> Array:
        """Return the (batch, k, k) distances from the tail of each piece to the head of each."""
        return distances.between(self.tails[..., None], self.heads[:, None])

    def shuffled(self, rng: np.random.Generator) -> Windows:
        """Put the pieces in a random order.

        The order of the cuts is often a good move already, which no device would have found.
        """
        shuffle = rng.random(self.heads.shape).argsort(axis=1)
        heads = np.take_along_axis(self.heads, shuffle, axis=1)
        tails = np.take_along_axis(self.tails, shuffle, axis=1)
        return replace(self, heads=heads, tails=tails)


def places_in(orders: Cities) -> Cities:
    """Return the place of each city in each tour."""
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
        # The probability that an edge is cut rises with its excess, along a logistic curve.
        least = CUTS.least_cut_probability
        self._cut_probabilities = least + (1 - least) / (1 + np.exp(-2 * excess))
        self._cumulative_weights = np.cumsum(np.maximum(excess, 0) + _BASE_WEIGHT)

    def cut(self, pieces: int, batch: int, rng: np.random.Generator) -> Windows:
        """Return a batch of windows, each of so many pieces, in the order of their cuts."""
        shares = [CUTS.radial_share, CUTS.path_share, CUTS.long_edge_share]
        kinds = rng.choice([RADIAL, ALTERNATING_PATH, LONG_EDGES], batch, p=shares)
        tours, first_cuts = self._first_cuts(batch, rng)
        long_cities, far = self._long_edges(rng)
        is_long = kinds == LONG_EDGES
        first_cuts[is_long] = self._cuts_at_long_edges(tours[is_long], long_cities, rng)
        cuts = np.empty((batch, pieces), np.intp)
        cuts[:, 0] = first_cuts
        backwards = self._fill(cuts, kinds, tours, (long_cities, far), rng)

        leaving = self._orders[tours[:, None], cuts]
        entering = self._following[tours[:, None], cuts]
        starts = np.roll(entering, 1, axis=1)  # piece k runs from cut k − 1 to cut k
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
        """Choose the cuts after the first, and return which pieces are offered backwards."""
        batch, pieces = cuts.shape
        if self._crossover:
            kinds[rng.random(batch) < CUTS.crossover_share] = CROSSOVER
        backwards = np.zeros(cuts.shape, bool)
        donor_links = np.empty((pieces + 1, 2), np.intp)
        reversals = np.empty((pieces, 2), np.intp)
        scratch = np.empty((3, 2 * pieces), np.intp)
        choose_cuts(
            self._orders, self._places, self._cut_probabilities, self._neighbours.near, *long_edges,
            self._neighbours.distances.symmetric, kinds, tours, rng, CUTS.borrowing_probability,
            cuts, backwards, donor_links, reversals, scratch,
        )  # fmt: skip
        return backwards

    def _first_cuts(self, batch: int, rng: np.random.Generator) -> tuple[Cities, Cities]:
        """Draw a tour and a place for each window, more often at an edge with a large excess."""
        total_weight = self._cumulative_weights[-1]
        edges = np.searchsorted(self._cumulative_weights, rng.random(batch) * total_weight)
        return np.divmod(edges, self._orders.shape[1])

    def _cuts_at_long_edges(
        self, tours: Cities, long_cities: Cities, rng: np.random.Generator
    ) -> Cities:
        """For each of these tours, draw one of the cities and cut the longer of its two edges."""
        places = self._places[tours, rng.choice(long_cities, len(tours))]
        after = self._lengths[tours, places]
        before = self._lengths[tours, places - 1]
        cuts = np.where(before > after * (1 + _TIE_TOLERANCE), places - 1, places)
        return cuts % self._orders.shape[1]

    def _long_edges(self, rng: np.random.Generator) -> tuple[Cities, Cities]:
        """Return the cities at some long edges of one tour, and their neighbours among themselves.

        These lists lead from one cluster of cities to another, which ordinary neighbours never do.
        """
        tour_count, cities = self._orders.shape
        tour = rng.integers(tour_count)
        share = np.exp(rng.uniform(*np.log(CUTS.long_edges)))
        blurred: Array = self._lengths[tour] * rng.lognormal(0, _LENGTH_NOISE, cities)
        long_count = max(CUTS.fewest_long_edges, int(share * cities))
        short_count = max(0, cities - long_count)
        edges = np.sort(np.argpartition(blurred, short_count)[short_count:])
        starts = self._orders[tour, edges]
        ends = self._following[tour, edges]
        most = CUTS.most_long_edges
        if len(edges) > most:
            apart = self._neighbours.distances.between(rng.choice(starts), starts)
            apart = apart * rng.uniform(1, 1.1, len(apart))  # which breaks ties at random
            closest = np.argpartition(apart, most)[:most]
            starts = starts[closest]
            ends = ends[closest]
        long_cities = np.union1d(starts, ends)
        return long_cities, self._neighbours.among(long_cities)


def load_kernel() -> None:
    """Compile the kernel that cuts, or read it from the disk, by cutting a tiny window."""
    cutter = Cutter(NeighbourLists(Stored(1 - np.eye(4))), np.arange(4)[None])
    cutter.cut(3, 1, np.random.default_rng(0))
