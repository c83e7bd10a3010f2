"""An animation of X as training sharpens it into a tour."""

from __future__ import annotations

import itertools
import math

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from .._checks import whole_number
from ..solver.plan import steps_to_anneal
from ..training.circuit import CorrelationCircuit
from ..training.descent import Optimizer, train
from ..training.inverse import Matrices
from ..training.jobs import Job, beginning, one_thread
from ..tsp.problem import Problem, whole_distances
from ..tsp.routes import decode
from .axes import axis_or_new, name_rows_and_columns

Array = NDArray[np.float64]


def animate(
    problem: Problem, ax: Axes | None = None, *, seed: int = 0, frames: int = 60
) -> FuncAnimation:
    """Train one run on ``sipic.tsp``, and animate its X.

    The rows and columns carry the names of the cities. They are in the order of the final route,
    so a tour appears as the line just above the diagonal, and one cell in the lower left corner.

    Parameters
    ----------
    problem : Problem
        The problem to train on, of up to 4,096 cities.
    ax : matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.
    seed : int, default 0
        The seed of the run's random start.
    frames : int, default 60
        The number of pictures, at least 2. They are evenly spaced over the training steps.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        The animation. Its method ``save("x.gif")`` writes it to a file.

    Raises
    ------
    ValueError
        If ``frames`` is less than 2, or the problem has fixed edges or too many cities.
    TypeError
        If ``problem`` is not a :class:`Problem`.

    Examples
    --------
    >>> animation = sipic.animate(sipic.Problem(np.ones((4, 4))), frames=2)
    >>> animation.to_jshtml().count("data:image/png")
    2
    """
    whole_number("frames", frames, 2)
    distances = whole_distances(problem)
    steps_per_frame = math.ceil(steps_to_anneal(problem.cities) / (frames - 1))
    snapshots = _snapshots(distances, seed, frames, steps_per_frame)
    order = np.concatenate(decode(snapshots[-1]).cycles)
    dot_size = 1 + problem.cities // 100  # in cells, since one cell of a large X is invisible

    ax = axis_or_new(ax, (5, 4.5))
    image = ax.imshow(
        snapshots[0], cmap="Blues", norm=PowerNorm(0.5, 0, 1), interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="X")
    ax.set(xlabel="arrival, in the order of the route", ylabel="departure")
    names = problem.names
    name_rows_and_columns(ax, [names[city] for city in order])

    def draw(frame: int) -> list[Artist]:
        X = snapshots[frame]
        image.set_data(maximum_filter(X[np.ix_(order, order)], dot_size))
        route = decode(X)
        kind = "a tour" if route.is_tour else f"{len(route.cycles)} subtours"
        ax.set_title(f"step {frame * steps_per_frame}: {kind}, overlap {route.overlap:.0%}")
        return [image]

    figure = ax.figure.figure  # the whole figure, even if the axes are in a subfigure
    return FuncAnimation(figure, draw, len(snapshots), interval=100, repeat_delay=1500)


def _snapshots(distances: Array, seed: int, frames: int, steps_per_frame: int) -> list[Array]:
    """Train one run, and return its X at each frame."""
    cities = len(distances)
    circuit = CorrelationCircuit("sipic.tsp", cities)
    steps = itertools.count()
    snapshots = []

    def measure(matrices: Matrices) -> np.ndarray:
        X = cities * circuit.of_matrices(matrices)
        if next(steps) % steps_per_frame == 0:
            snapshots.append(X[0])
        return X

    with one_thread():
        job = Job(distances, range(1), (seed,), steps_per_frame * (frames - 1))
        trained = train(measure, Optimizer(), *beginning(job), job.progresses())[0]
        measure(trained)  # the last frame
    return snapshots
