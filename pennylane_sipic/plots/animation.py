"""X sharpening into a tour."""

from __future__ import annotations

import itertools
import math

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from scipy.ndimage import maximum_filter

from .._checks import whole_number
from ..solver.plan import steps_to_anneal
from ..training.circuit import CorrelationCircuit
from ..training.descent import Optimizer, train
from ..training.inverse import Matrices
from ..training.jobs import Job, beginning, one_thread
from ..tsp.problem import Problem, whole_distances
from ..tsp.routes import decode
from .axes import axis_or_new


def animate(
    problem: Problem, ax: Axes | None = None, *, seed: int = 0, frames: int = 60
) -> FuncAnimation:
    """Train one run on ``sipic.tsp``, and animate its X. Keep it with ``.save("x.gif")``.

    Rows and columns are in the order of the final route, so a tour is the line above the diagonal.

    >>> animation = sipic.animate(sipic.Problem(np.ones((4, 4))), frames=3)
    >>> animation.to_jshtml().count("data:image/png")
    3
    """
    whole_number("frames", frames, 2)
    cities = len(whole_distances(problem))
    every = math.ceil(steps_to_anneal(cities) / (frames - 1))
    circuit, seen, calls = CorrelationCircuit("sipic.tsp", cities), [], itertools.count()

    def measure(matrices: Matrices) -> np.ndarray:
        X = cities * circuit.of_matrices(matrices)
        if next(calls) % every == 0:
            seen.append(X[0])
        return X

    with one_thread():
        job = Job(problem.distances, range(1), (seed,), every * (frames - 1))
        measure(train(measure, Optimizer(), *beginning(job), job.progresses())[0])
    route = decode(seen[-1])
    order, dot = np.concatenate(route.cycles), 1 + cities // 100
    ax = axis_or_new(ax, (5, 4.5))
    image = ax.imshow(seen[0], cmap="Blues", norm=PowerNorm(0.5, 0, 1), interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="X")
    ax.set(xticks=[], yticks=[], xlabel="arrival, in the order of the route", ylabel="departure")

    def draw(frame: int) -> list:
        image.set_data(maximum_filter(seen[frame][np.ix_(order, order)], dot))
        now = decode(seen[frame])
        kind = "a tour" if now.is_tour else f"{len(now.cycles)} subtours"
        ax.set_title(f"step {frame * every}: {kind}, overlap {now.overlap:.0%}")
        return [image]

    figure = ax.figure.figure  # the whole one, if the axis is in a subfigure
    return FuncAnimation(figure, draw, len(seen), interval=100, repeat_delay=1500)
