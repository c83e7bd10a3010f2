"""Cutting a tour into k pieces, whose order is a k-city problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...tsp.distances import Cities
from ...tsp.problem import legs

_NEIGHBOURS = 6


@dataclass(frozen=True)
class Windows:
    """A batch of windows; each array has the shape (batch, k).

    Attributes:
        leaving: the cities after which the tour was cut.
        entering: the cities that followed them.
        heads: where each piece starts, in the direction in which it is offered.
        tails: where it ends.
    """

    leaving: Cities
    entering: Cities
    heads: Cities
    tails: Cities

    def distances(self, whole: NDArray[np.float64]) -> NDArray[np.float64]:
        """The (batch, k, k) costs of going from the end of one piece to the start of another."""
        return whole[self.tails[:, :, None], self.heads[:, None, :]]


class Cutter:
    """Chooses windows at random. It knows which cities are near, and judges no tour.

    A chooser returns places in the tour, best first; a cut falls after each.
    """

    def __init__(self, distances: NDArray[np.float64], largest: int) -> None:
        self._distances = distances
        self.symmetric = bool(np.array_equal(distances, distances.T))
        self._near = np.array(
            [
                _nearest(np.minimum(row, distances[:, k]), k, largest)
                for k, row in enumerate(distances)
            ]
        )
        self._next = [_nearest(row, k, _NEIGHBOURS)[1:].tolist() for k, row in enumerate(distances)]

    def cut(
        self, order: Cities, rivals: list[Cities], size: int, count: int, rng: np.random.Generator
    ) -> Windows:
        """``count`` windows of ``size`` pieces. ``rivals`` are other tours of the same cities."""
        tour = _Tour(order, np.argsort(order), self._distances[legs(order)])
        choosers = [self._around_a_city, self._along_a_chain] * 2
        choosers += [self._around_long_edges, self._at_long_edges]
        disputes = [places for rival in rivals if len(places := self._disputed(order, rival))]
        if disputes:
            choosers += [partial(self._in_a_dispute, disputes)] * 3
        cuts = np.empty((count, size), np.intp)
        for row, pick in zip(cuts, rng.integers(len(choosers), size=count), strict=True):
            row[:] = sorted(_first_distinct(choosers[pick](tour, size, rng), size, len(order), rng))
        leaving, entering = order[cuts], order[(cuts + 1) % len(order)]
        heads, tails = np.roll(entering, 1, axis=1), leaving
        if self.symmetric:  # a piece costs the same backwards, so offer a run of them that way
            start, stop = rng.integers(size, size=(2, count, 1))
            backwards = (np.arange(size) < start) != (np.arange(size) < stop)
            backwards &= rng.random((count, 1)) < 0.8
            heads, tails = np.where(backwards, tails, heads), np.where(backwards, heads, tails)
        return Windows(leaving, entering, heads, tails)

    def _around_a_city(self, tour: _Tour, size: int, rng: np.random.Generator) -> list[int]:
        near = tour.places[self._near[rng.integers(len(tour.order))]]
        return (np.stack([near, near - 1], 1).ravel() if rng.random() < 0.6 else near).tolist()

    def _along_a_chain(self, tour: _Tour, size: int, rng: np.random.Generator) -> list[int]:
        """Each cut frees a city that the city of an earlier cut could go on to."""
        cities, chosen = len(tour.order), [int(rng.integers(len(tour.order)))]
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

    def _in_a_dispute(
        self, disputes: list[Cities], tour: _Tour, size: int, rng: np.random.Generator
    ) -> list[int]:
        """Edges that another tour does without, nearest to one of them first."""
        places = disputes[rng.integers(len(disputes))]
        centre = tour.order[rng.choice(places)]
        nearest = np.argsort(self._distances[centre, tour.order[places]], kind="stable")[:size]
        return [*places[nearest].tolist(), *tour.places[self._near[centre]].tolist()]

    def _disputed(self, order: Cities, rival: Cities) -> Cities:
        steps = np.diff(np.argsort(rival)[np.append(order, order[0])]) % len(order)
        return np.flatnonzero((steps != 1) & ~(self.symmetric & (steps == len(order) - 1)))


class _Tour(NamedTuple):
    order: Cities
    places: Cities  # of each city in the order
    lengths: NDArray[np.float64]  # of the edge after each place


def _nearest(row: NDArray[np.float64], city: int, count: int) -> Cities:
    """The city itself, then those nearest to it."""
    ranking = np.argsort(np.where(np.arange(len(row)) == city, -1, row), kind="stable")
    return ranking[: count + 1].copy()


def _first_distinct(
    places: list[int], size: int, cities: int, rng: np.random.Generator
) -> list[int]:
    chosen = dict.fromkeys(place % cities for place in places)
    while len(chosen) < size:
        chosen[int(rng.integers(cities))] = None
    return list(chosen)[:size]
