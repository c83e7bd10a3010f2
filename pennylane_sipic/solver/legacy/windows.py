"""Cuts a tour into windows of k pieces, for logs of the formats 1 and 2."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...tsp.distances import Cities
from ...tsp.problem import legs

_NEIGHBOURS = 6  # to which a chain of cuts may go on
_REVERSAL_PROBABILITY = 0.8
_BOTH_SIDES_PROBABILITY = 0.6  # of cutting before each of a city's neighbours as well as after it


@dataclass(frozen=True)
class Windows:
    """A batch of windows; each array has the shape (batch, k).

    Attributes:
        leaving: The cities after which the tour was cut.
        entering: The cities that followed those in the tour.
        heads: The first city of each piece, in the direction in which the piece is offered.
        tails: The last city of each piece.
    """

    leaving: Cities
    entering: Cities
    heads: Cities
    tails: Cities

    def distances(self, whole: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the (batch, k, k) distances from the tail of each piece to the head of each."""
        return whole[self.tails[:, :, None], self.heads[:, None, :]]


class Cutter:
    """Chooses windows at random. It knows which cities are near, and judges no tour.

    Each window is cut by one of five choosers. A chooser returns places in the tour, best first,
    and a cut falls after each.
    """

    def __init__(self, distances: NDArray[np.float64], largest: int) -> None:
        self._distances = distances
        self.symmetric = bool(np.array_equal(distances, distances.T))
        either_way = (np.minimum(row, distances[:, k]) for k, row in enumerate(distances))
        self._near = np.array([_nearest(row, k, largest) for k, row in enumerate(either_way)])
        self._next = [_nearest(row, k, _NEIGHBOURS)[1:].tolist() for k, row in enumerate(distances)]

    def cut(
        self, order: Cities, rivals: list[Cities], size: int, count: int, rng: np.random.Generator
    ) -> Windows:
        """Cut ``count`` windows of ``size`` pieces. ``rivals`` are other tours of the problem."""
        tour = _Tour(order, np.argsort(order), self._distances[legs(order)])
        # A chooser is drawn as often as it is listed.
        choosers = [self._around_a_city, self._along_a_chain] * 2
        choosers += [self._around_long_edges, self._at_long_edges]
        differences = [self._edges_lacking(order, rival) for rival in rivals]
        differences = [places for places in differences if len(places)]
        if differences:
            choosers += [partial(self._where_tours_differ, differences)] * 3
        cuts = np.empty((count, size), np.intp)
        for row, pick in zip(cuts, rng.integers(len(choosers), size=count), strict=True):
            places = choosers[pick](tour, size, rng)
            row[:] = sorted(_first_distinct(places, size, len(order), rng))

        leaving = order[cuts]
        entering = order[(cuts + 1) % len(order)]
        starts = np.roll(entering, 1, axis=1)
        backwards = np.zeros(cuts.shape, bool)
        if self.symmetric:  # a piece costs the same backwards, so a stretch of them is reversed
            one, other = rng.integers(size, size=(2, count, 1))
            is_between = (np.arange(size) < one) != (np.arange(size) < other)
            backwards = is_between & (rng.random((count, 1)) < _REVERSAL_PROBABILITY)
        heads = np.where(backwards, leaving, starts)
        tails = np.where(backwards, starts, leaving)
        return Windows(leaving, entering, heads, tails)

    def _around_a_city(self, tour: _Tour, size: int, rng: np.random.Generator) -> list[int]:
        near = tour.places[self._near[rng.integers(len(tour.order))]]
        if rng.random() < _BOTH_SIDES_PROBABILITY:
            return np.stack([near, near - 1], axis=1).ravel().tolist()
        return near.tolist()

    def _along_a_chain(self, tour: _Tour, size: int, rng: np.random.Generator) -> list[int]:
        """Each cut frees a city that the city of an earlier cut could go on to."""
        cities = len(tour.order)
        chosen = [int(rng.integers(cities))]
        for recency, neighbour, end, side in rng.random((3 * size, 4)).tolist():
            place = chosen[-1 - int(recency**2 * len(chosen))]
            if self.symmetric and end < 0.5:  # either end of a cut edge may go on
                place += 1
            options = self._next[tour.order[place % cities]]
            target = int(tour.places[options[int(neighbour * len(options))]])
            cut = target if self.symmetric and side >= 0.5 else (target - 1) % cities
            if cut not in chosen:
                chosen.append(cut)
        return chosen

    def _around_long_edges(self, tour: _Tour, size: int, rng: np.random.Generator) -> list[int]:
        draws = tour.lengths / rng.exponential(size=len(tour.order))
        edges = np.argsort(-draws, kind="stable")[:2]
        ends = tour.order[np.concatenate([edges, edges + 1]) % len(tour.order)]
        return tour.places[self._near[ends].T.ravel()].tolist()

    def _at_long_edges(self, tour: _Tour, size: int, rng: np.random.Generator) -> list[int]:
        draws = tour.lengths * np.sqrt(rng.random(len(tour.order)))
        return np.argsort(-draws, kind="stable")[:size].tolist()

    def _where_tours_differ(
        self, differences: list[Cities], tour: _Tour, size: int, rng: np.random.Generator
    ) -> list[int]:
        """Choose the edges that one rival lacks, in the order of their distance to one of them."""
        places = differences[rng.integers(len(differences))]
        centre = tour.order[rng.choice(places)]
        nearest = np.argsort(self._distances[centre, tour.order[places]], kind="stable")[:size]
        return [*places[nearest].tolist(), *tour.places[self._near[centre]].tolist()]

    def _edges_lacking(self, order: Cities, rival: Cities) -> Cities:
        """Return the places of the tour's edges that the rival lacks."""
        places_in_rival = np.argsort(rival)[np.append(order, order[0])]
        steps = np.diff(places_in_rival) % len(order)
        is_shared = steps == 1
        if self.symmetric:
            is_shared |= steps == len(order) - 1
        return np.flatnonzero(~is_shared)


class _Tour(NamedTuple):
    order: Cities
    places: Cities  # of each city in the order
    lengths: NDArray[np.float64]  # of the edge after each place


def _nearest(row: NDArray[np.float64], city: int, count: int) -> Cities:
    """Return the city itself, and then the ``count`` cities that are nearest to it."""
    ranking = np.argsort(np.where(np.arange(len(row)) == city, -1, row), kind="stable")
    return ranking[: count + 1].copy()


def _first_distinct(
    places: list[int], size: int, cities: int, rng: np.random.Generator
) -> list[int]:
    """Return the first ``size`` different places, with random ones if there are too few."""
    chosen = dict.fromkeys(place % cities for place in places)
    while len(chosen) < size:
        chosen[int(rng.integers(cities))] = None
    return list(chosen)[:size]
