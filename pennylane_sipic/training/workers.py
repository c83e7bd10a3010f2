"""Where jobs run: here, on the local cores, or on an executor."""

from __future__ import annotations

import gc
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import loky
import numpy as np
import pennylane as qml

from .inverse import invert
from .jobs import Job, Outcome, Trainer, run_job

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_MOST_PROCESSES = 32  # no round has more jobs
# Starting processes takes about as long as training this many entries of X does.
_ENTRIES_WORTH_A_POOL = 2e8
_SECONDS_WORTH_A_POOL = 10
_IDLE_POOLS: dict[int, loky.ProcessPoolExecutor] = {}


@dataclass(frozen=True)
class Workers:
    """The user's choice: a number of local processes, of which 1 is this one, or an executor."""

    processes: int | None = None
    executor: Executor | None = None

    def chosen_for(
        self, device: qml.devices.Device | str, entries: float, seconds: float
    ) -> Workers:
        """Without a choice, all cores if that many entries of X, in that time, repay them.

        A device that the user holds stays in this process, where they can track it.
        """
        if multiprocessing.current_process().daemon and not self.executor:
            if (self.processes or 1) > 1:
                raise ValueError(
                    "workers cannot be started from a multiprocessing.Pool's own worker"
                )
            return Workers(1)
        if self.executor or self.processes:
            return self
        repays = entries >= _ENTRIES_WORTH_A_POOL and seconds >= _SECONDS_WORTH_A_POOL
        return Workers(loky.cpu_count() if repays and isinstance(device, str) else 1)

    @contextmanager
    def trainer(
        self, device: qml.devices.Device | str, on_wait: Callable[[], object]
    ) -> Iterator[Trainer]:
        if self.executor:
            yield partial(_on_executor, self.executor, device, on_wait)
        elif self.processes is None or self.processes == 1:
            yield partial(map, partial(run_job, device))
        else:
            with _local_pool(min(self.processes, _MOST_PROCESSES)) as pool:
                yield partial(_on_executor, pool, device, on_wait)


@contextmanager
def _local_pool(processes: int) -> Iterator[Executor]:
    """Kept for the next call; its processes end when idle. loky's shared pool is the user's."""
    pool = _IDLE_POOLS.pop(processes, None)
    if pool is not None:
        try:
            pool.submit(int)
        except BrokenExecutor:  # a process was killed meanwhile
            pool = None
    # Unlike the standard pool, loky neither forks nor runs the user's script again.
    pool = pool or loky.ProcessPoolExecutor(
        processes, timeout=20, initializer=_prepare_worker, env=_ONE_THREAD
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    shut_down_workers()
    _IDLE_POOLS[processes] = pool


def shut_down_workers() -> None:
    while _IDLE_POOLS:
        _IDLE_POOLS.popitem()[1].shutdown()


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
