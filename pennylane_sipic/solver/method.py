"""The parts of a search that decide which settings a chip is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from ..training.jobs import Trainer
from ..training.laboratory import Laboratory
from ..training.timed import TimedTrainer
from ..tsp.distances import Array, Cities, Distances
from ..tsp.nearest_neighbour import nearest_neighbour_tours
from ..tsp.weights import without_fillers
from . import rounds
from .chip_plan import chip_plan
from .plan import Plan, Work
from .state import State


@dataclass(frozen=True, kw_only=True)
class Method:
    """The defaults are today's. A log of an old format gets others, from ``legacy``.

    Attributes:
        chip_plan: how much work a chip does.
        chip_trainer: trains from its counts.
        to_train_on: the distances for the runs of the whole problem.
        first_tours: for a problem that the device cannot hold.
        improved: the rounds of windows.
        probes: whether the check of the device may measure on its own.
        counts_again: whether the result's X gets more counts than its run ended with.
    """

    chip_plan: Callable[[int, Work], Plan] = chip_plan
    chip_trainer: Callable[[Laboratory, int | None, bool], Trainer] = TimedTrainer
    to_train_on: Callable[[Array], Array] = without_fillers
    first_tours: Callable[[Distances, Cities], Iterable[Cities]] = nearest_neighbour_tours
    improved: Callable[..., Iterator[State]] = field(default_factory=lambda: rounds.improved)
    probes: bool = True
    counts_again: bool = True
