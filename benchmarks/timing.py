"""Timings taken side by side, so that a change in the machine's load touches all alike."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable, Mapping

import numpy as np

Work = Callable[[], object]


def median_times(works: Mapping[str, Work], seconds: float = 3.0) -> dict[str, float]:
    """Milliseconds for each work, over interleaved rounds of three calls, after a warm-up."""
    for work in works.values():
        work()
    times: dict[str, list[float]] = {name: [] for name in works}
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        for name, work in works.items():
            for _ in range(3):
                start = time.perf_counter()
                work()
                times[name].append(time.perf_counter() - start)
    return {name: 1e3 * float(np.median(taken)) for name, taken in times.items()}


def peak_memory(work: Work) -> int:
    """The most bytes held at once in NumPy, Numba and Python allocations."""
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
