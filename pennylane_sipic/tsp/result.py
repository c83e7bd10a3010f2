"""What ``solve`` returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._files import PathLike
from .display import as_html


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
        correlation_error: the standard deviation of each entry of X, if X was counted on a chip.
        laboratory_hours: what all the counting would take, or took, if there was a chip.
        seed: the seed that gives this result.
        strawberryfields_error: the largest difference from X on Strawberry Fields, if verified.

    On a chip with fewer ``modes`` than cities, ``correlation``, ``overlap``, ``angles`` and
    ``history`` are those of the last window that changed the tour.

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
    seed: int
    strawberryfields_error: float | None = None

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
