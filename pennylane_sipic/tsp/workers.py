"""Where jobs run: here, on the local cores, or on an executor."""

from __future__ import annotations

import gc
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, wait
from contextlib import contextmanager
from functools import partial

import loky
import numpy as np
import pennylane as qml

from .inverse import invert
from .jobs import Job, Outcome, Trainer, run_job

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
MOST_WORKERS = 32  # no round has more jobs


def local_cores() -> int:
    return loky.cpu_count()


@contextmanager
def trainer_on(
    device: qml.devices.Device | str, where: Executor | int, on_wait: Callable[[], object]
) -> Iterator[Trainer]:
    """A trainer on an executor or a number of local processes, of which 1 is this one."""
    if isinstance(where, Executor):
        yield partial(_on_executor, where, device, on_wait)
    elif where == 1:
        yield partial(map, partial(run_job, device))
    else:
        # Unlike the standard pool, loky neither forks nor runs the user's script again.
        pool = loky.get_reusable_executor(
            min(where, MOST_WORKERS), timeout=20, initializer=_prepare_worker, env=_ONE_THREAD
        )
        try:
            yield partial(_on_executor, pool, device, on_wait)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise


def _on_executor(
    executor: Executor,
    device: qml.devices.Device | str,
    on_wait: Callable[[], object],
    jobs: Iterable[Job],
) -> Iterator[Outcome | None]:
    futures = []
    try:
        for job in jobs:
            futures.append(executor.submit(run_job, device, job))
        for future in futures:
            while not wait([future], timeout=0.5).done:
                on_wait()
            yield future.result()
    finally:
        if not isinstance(executor, loky.ProcessPoolExecutor):  # that pool is killed instead
            for future in futures:
                future.cancel()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process to handle
    invert(np.ones((1, 1, 1), np.float32))  # loads Numba's compiler, so that it is frozen too
    gc.freeze()  # loky collects garbage every second, which would walk all of PennyLane
