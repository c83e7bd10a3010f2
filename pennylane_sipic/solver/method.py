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
    """The defaults are the current method. ``legacy`` replaces them to resume an old log.

    Attributes:
        chip_plan: Plans the work of a chip.
        chip_trainer: Makes the trainer that learns from a chip's counts.
        to_train_on: Prepares the distances for the runs of the whole problem.
        first_tours: Makes the first tours of a problem that the device cannot hold.
        improved: Runs the rounds of windows.
        probes: Whether the check of the device may take measurements of its own.
        counts_again: Whether the result's X gets more counts than its run ended with.
    """

    chip_plan: Callable[[int, Work], Plan] = chip_plan
    chip_trainer: Callable[[Laboratory, int | None, bool], Trainer] = TimedTrainer
    to_train_on: Callable[[Array], Array] = without_fillers
    first_tours: Callable[[Distances, Cities], Iterable[Cities]] = nearest_neighbour_tours
    improved: Callable[..., Iterator[State]] = field(default_factory=lambda: rounds.improved)
    probes: bool = True
    counts_again: bool = True
