"""The result of ``solve``, and its parts."""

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
    """One step on the way to the tour, as listed in ``Result.stages``.

    Attributes
    ----------
    name : str
        What was done, such as "training", "repair" or "windows".
    length : float or None
        The length of the best tour after this step, or None if there was no tour yet.
    classical : bool
        Whether the computer made or changed the route, instead of reading it from an X.

    Examples
    --------
    >>> sipic.solve(sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]])).stages[0]
    Stage(name='training', length=8.0, classical=False)
    """

    name: str
    length: float | None
    classical: bool = False


@dataclass(frozen=True, kw_only=True)
class DeviceShare:
    """What one of several devices did in a solve, as listed in ``Result.devices``.

    Attributes
    ----------
    runs : int
        The number of restarts and windows that the device finished.
    laboratory_hours : float or None
        How long it counted coincidences, or None if it is not a chip.
    shots : int or None
        The shots that it spent, or None if it has no shots.
    contrast : float or None
        The same figure as ``Result.contrast``, for this device alone.
    failure : str or None
        Why the solve went on without the device, or None if it worked to the end.

    Examples
    --------
    >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]])
    >>> result = sipic.solve(problem, device=["sipic.tsp", "sipic.tsp"], restarts=2, steps=20)
    >>> [share.failure for share in result.devices]
    [None, None]
    """

    runs: int
    laboratory_hours: float | None
    shots: int | None
    contrast: float | None
    failure: str | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A tour, and the setting of the chip that encodes it.

    Below, N is the number of cities and M is the size of the correlation matrix X. Usually M = N.
    A path adds one city to X, which joins its two ends, and a fixed edge may add one too. If the
    chip has fewer ``modes`` than that, M is the number of modes. Then ``correlation``, ``overlap``,
    ``angles`` and ``history`` are those of the last window that changed the tour, and ``of_window``
    is True.

    Attributes
    ----------
    order : list of int
        The cities in the order of the tour, counted from 0.
    tour : list of str
        The names of the cities, in the same order.
    length : float
        The length of the tour, which is the sum of ``legs``.
    legs : list of float
        The distance from each stop to the next.
    closed : bool
        True for a tour, and False for a path, which does not return to its start.
    correlation : ndarray of shape (M, M)
        X, as the device measured it at ``angles``.
    overlap : float
        The share of X that lies on the tour. If windows or a repair changed the tour, the chip was
        set to it directly, so a high overlap then says nothing about the training.
    repaired : bool
        Whether training ended on subtours, which the computer then joined.
    angles : ndarray of shape (M(M−1)/2,)
        The angles of the Mach–Zehnder interferometers with which :class:`MeshAnsatz` gives this X.
    qubits : int
        The number of qubits in both registers together, 2⌈log₂M⌉.
    stages : list of Stage
        The steps that led to the tour, each with the length after it.
    history : ndarray of shape (steps,)
        The cost at each training step of the run that won.
    window_lengths : ndarray of shape (rounds,)
        The best length after each round of windows.
    correlation_error : ndarray of shape (M, M), or None
        The standard deviation of each entry of X, if X came from counts.
    laboratory_hours : float or None
        How long all the counting took, or would take, if there was a chip. With several chips it is
        the longest time that any of them counted.
    seed : int or None
        The seed that gives this result, or None if it came from :meth:`from_angles`.
    strawberryfields_error : float or None
        The largest difference between X and the same on Strawberry Fields, if it was verified.
    lower_bound : float or None
        A length that no tour can beat, if ``bound`` asked for one.
    contrast : float or None
        How well the device follows its settings: 1 is perfect, and 0 is chance. It is the slope of
        the measured X − 1/M against the expected one, at the random matrices that the device was
        set to. It is None if there were no such matrices.
    runs : int or None
        The number of runs of the whole problem, if at least one of them ended on this tour.
    runs_on_tour : int or None
        How many of those runs ended on this tour, or on its reverse in a symmetric problem.
    guessing : float or None
        The chance that a random tour is this one. Guessing would hit it ``runs * guessing`` times,
        which is the figure to compare with ``runs_on_tour``.
    circuits : int or None
        The number of circuits that were run, if X came from shots. Those in a resumed log count.
    shots : int or None
        The shots of all those circuits together.
    devices : list of DeviceShare, or None
        What each device did, in the order given, if there were several.
    of_window : bool
        Whether X is that of a window, so that its rows stand for pieces of the tour and not cities.

    Examples
    --------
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
    of_window: bool = False

    def __post_init__(self) -> None:
        # Older files lack ``of_window``, but an X that is too small for the route shows it.
        extra_cities = 0 if self.closed else 1
        if len(self.correlation) < len(self.order) + extra_cities:
            object.__setattr__(self, "of_window", True)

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

        Parameters
        ----------
        problem : Problem
            The problem that was trained on, of N cities.
        angles : array_like of shape (N(N−1)/2,) or (N, N), or a batch of either
            The angles of a :class:`MeshAnsatz`, or the matrix of a :class:`MatrixAnsatz`. For three
            cities a 3×3 array is read as a batch of angles, so give a single matrix as ``A[None]``.
        history : array_like of shape (steps,) or (steps, batch), default None
            The cost at each training step, which the result keeps for :func:`plot_history`.
        device : pennylane.devices.Device or str, default None
            The device to measure on, or its name. By default it is ``sipic.tsp``.
        bound : bool, default False
            Whether to compute ``lower_bound`` too.

        Returns
        -------
        Result
            The shortest of the tours, with its X.

        Raises
        ------
        ValueError
            If ``angles`` or ``history`` has another shape, or if the problem has fixed edges or
            more than 4,096 cities.
        NoTourError
            If the best tour takes a forbidden edge.
        DeviceFailure
            If the device does not respond to its settings.
        TypeError
            If ``problem`` is not a :class:`Problem`.

        Examples
        --------
        >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]])
        >>> angles = sipic.MeshAnsatz.angles(np.eye(3)[[1, 2, 0]])
        >>> sipic.Result.from_angles(problem, angles).length
        8.0
        """
        from ..solver.from_angles import from_angles

        return from_angles(problem, angles, history, device, bound)

    def save(self, path: PathLike) -> None:
        """Write the result to a file, which is written whole or not at all.

        Parameters
        ----------
        path : str or os.PathLike
            The file, whose ending chooses the format. ``.json`` holds the whole result, ``.tour``
            is a TSPLIB tour, and ``.csv`` lists the stops and the legs.

        Raises
        ------
        ValueError
            If the name has another ending.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> sipic.solve(sipic.Problem([[0, 1], [2, 0]])).save("trip.csv")
        """
        from ..formats.results import write_result

        write_result(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Result:
        """Read a result from the JSON that :meth:`save` or ``sipic solve --json`` wrote.

        Parameters
        ----------
        path : str or os.PathLike
            The file to read.

        Returns
        -------
        Result
            The result as it was saved.

        Raises
        ------
        ValueError
            If the file holds no result, is damaged, or has the format of a newer release.
        OSError
            If the file cannot be read.

        Examples
        --------
        >>> sipic.solve(sipic.Problem([[0, 1], [2, 0]])).save("result.json")
        >>> sipic.Result.load("result.json").length
        3.0
        """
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
    """Ctrl-C stopped :func:`solve` after it had found a tour.

    It is a kind of ``KeyboardInterrupt``, so it ends a script unless it is caught.

    Attributes
    ----------
    result : Result
        The best tour that had been found.

    Examples
    --------
    >>> try:
    ...     result = sipic.solve(sipic.Problem([[0, 1], [2, 0]]))
    ... except sipic.Interrupted as stop:
    ...     result = stop.result
    >>> result.length
    3.0
    """

    result: Result

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
