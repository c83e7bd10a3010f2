"""What ``solve`` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._files import PathLike
from .display import as_html
from .problem import Problem


@dataclass(frozen=True)
class Stage:
    """One step on the way to the tour.

    Attributes:
        name: what was done.
        length: of the best tour after it, or None if there was no tour yet.
        classical: whether the computer changed the route, in place of reading it from an X.
    """

    name: str
    length: float | None
    classical: bool = False


@dataclass(frozen=True, kw_only=True)
class DeviceShare:
    """What one of several devices did.

    Attributes:
        runs: the restarts and windows that it finished.
        laboratory_hours: that it counted for, if it is a chip.
        shots: that it spent, if it has shots.
        contrast: as ``Result.contrast``, of this device alone.
        failure: why it was left out, or None if it worked to the end.
    """

    runs: int
    laboratory_hours: float | None
    shots: int | None
    contrast: float | None
    failure: str | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A tour, and the setting of the chip that encodes it.

    Attributes:
        order: the cities in the order of the tour, counted from 0.
        tour: their names.
        length: the sum of ``legs``.
        legs: the distance from each stop to the next.
        closed: False for a path, whose X and angles include one extra city that joins its ends.
        correlation: X, of shape (N, N), as the device measured it at ``angles``.
        overlap: the share of X that lies on the tour. If windows or a repair changed the tour, the
            chip is set to it directly.
        repaired: whether training ended on subtours, which the computer then joined.
        angles: the N(N−1)/2 MZI angles with which ``MeshAnsatz`` gives this X.
        qubits: 2⌈log₂N⌉.
        stages: the ``name``, the ``length`` and the ``classical`` flag of each step taken.
        history: the cost at each training step of the run that won.
        window_lengths: the best length after each round of windows.
        correlation_error: the standard deviation of each entry of X, if X came from counts.
        laboratory_hours: what all the counting would take, or took, if there was a chip. Of
            several chips, it is the longest time that any counted.
        seed: the seed that gives this result; None if it was made from angles.
        strawberryfields_error: the largest difference from X on Strawberry Fields, if verified.
        lower_bound: no tour is shorter than this, if it was asked for with ``bound``.
        contrast: the slope of the measured X − 1/N against the expected one, over the random
            matrices that the device was set to: 1 is perfect, and 0 is chance. None if none was.
        runs: how many runs of the whole problem there were, if the tour is one of theirs.
        runs_on_tour: how many of them ended on it, or on its reverse in a symmetric problem.
        guessing: the chance that a random tour is this one. Times ``runs``, it is what guessing
            would give in place of ``runs_on_tour``.
        circuits: how many were run, if X came from shots. Those in a resumed log count too.
        shots: of all those circuits together.
        devices: if there were several, the ``runs``, ``laboratory_hours``, ``shots``, ``contrast``
            and ``failure`` of each, in their order.

    A fixed edge may add a city to X too. On a chip with fewer ``modes`` than cities,
    ``correlation``, ``overlap``, ``angles`` and ``history`` are those of the last window that
    changed the tour.

    >>> result = sipic.solve(sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]], names="ABC"))
    >>> result.tour, result.length, result.repaired
    (['A', 'B', 'C'], 8.0, False)
    """

    order: list[int]
    tour: list[str]
    length: float
    legs: list[float]
    closed: bool = True
    correlation: NDArray[np.float64]
    overlap: float
    repaired: bool
    angles: NDArray[np.float64]
    qubits: int
    stages: list[Stage]
    history: NDArray[np.float64]
    window_lengths: NDArray[np.float64]
    correlation_error: NDArray[np.float64] | None = None
    laboratory_hours: float | None = None
    seed: int | None
    strawberryfields_error: float | None = None
    lower_bound: float | None = None
    contrast: float | None = None
    runs: int | None = None
    runs_on_tour: int | None = None
    guessing: float | None = None
    circuits: int | None = None
    shots: int | None = None
    devices: list[DeviceShare] | None = None

    @classmethod
    def from_angles(
        cls,
        problem: Problem,
        angles: ArrayLike,
        *,
        history: Iterable[Any] | None = None,
        device: Any = None,
        bound: bool = False,
    ) -> Result:
        """Measure X at parameters that you have trained, and keep the best tour of a batch.

        If no X is a tour, its subtours are joined, and ``repaired`` says so.

        Args:
            problem: the instance.
            angles: the matrix of a ``MatrixAnsatz`` or the angles of a ``MeshAnsatz``, of one run
                or of a batch. For three cities, give a single matrix a batch axis.
            history: the cost at each step, or for a batch the cost of each run at each step.
            device: to measure on. By default ``sipic.tsp``.
            bound: also find ``lower_bound``.

        >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]])
        >>> sipic.Result.from_angles(problem, sipic.MeshAnsatz.angles(np.eye(3)[[1, 2, 0]])).length
        8.0
        """
        from ..solver.from_angles import from_angles

        return from_angles(problem, angles, history, device, bound)

    def save(self, path: PathLike) -> None:
        """Write ``.json`` (everything), ``.tour`` (TSPLIB) or ``.csv`` (stops and legs)."""
        from ..formats.results import write_result

        write_result(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Result:
        """Read the JSON of ``save`` or of ``sipic solve --json``."""
        from ..formats.results import read_result

        return read_result(path)

    def _repr_html_(self) -> str:
        return as_html(self)

    def __repr__(self) -> str:
        return (
            f"<Result: {len(self.order)} cities, length {self.length:.12g}, "
            f"overlap {self.overlap:.1%}{', repaired' if self.repaired else ''}>"
        )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped ``solve`` after it had found a tour. ``result`` has the best so far.

    >>> issubclass(sipic.Interrupted, KeyboardInterrupt)
    True
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
