"""Where jobs run: here, on the local cores, or on an executor."""

from __future__ import annotations

import gc
import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import loky
import pennylane as qml

from .._errors import InputError
from .fused import LARGEST_FUSED
from .jobs import Job, Outcome, Trainer, load_kernel, run_job

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_MOST_PROCESSES = 32  # no round has more jobs
_SECONDS_TO_START = 3  # a process, which has to import PennyLane
_SECONDS_WORTH_WAITING = 1  # a job that long goes to a process that is still starting


@dataclass(frozen=True)
class Workers:
    """The user's choice: a number of local processes, of which 1 is this one, or an executor."""

    processes: int | None = None
    executor: Executor | None = None

    def chosen_for(self, device: qml.devices.Device | str, seconds: float) -> Workers:
        """Without a choice, all cores if that much work on one of them outlasts their start.

        A device that the user holds stays in this process, where they can track it.
        """
        if multiprocessing.current_process().daemon and not self.executor:
            if (self.processes or 1) > 1:
                raise InputError(
                    "workers cannot be started from a multiprocessing.Pool's own worker"
                )
            return Workers(1)
        if self.executor or self.processes:
            return self
        repays = seconds >= 2 * _SECONDS_TO_START and isinstance(device, str)
        return Workers(loky.cpu_count() if repays else 1)

    @contextmanager
    def trainer(
        self, device: qml.devices.Device | str, on_wait: Callable[[], object]
    ) -> Iterator[Trainer]:
        if self.executor:
            yield partial(_on_executor, self.executor, device, on_wait)
        elif self.processes is None or self.processes == 1:
            yield partial(map, partial(run_job, device))
        else:
            with _local_pool(min(self.processes, _MOST_PROCESSES) - 1) as pool:
                yield partial(_beside_a_pool, pool, device, on_wait)


class _Pool:
    """Processes that help this one. They end when idle. loky's shared pool is the user's."""

    def __init__(self, size: int) -> None:
        self.size = size
        # Unlike the standard pool, loky neither forks nor runs the user's script again.
        self.executor = loky.ProcessPoolExecutor(
            size, timeout=20, initializer=_prepare_worker, env=_ONE_THREAD
        )
        self.wake()

    def wake(self) -> None:
        self.started = self.executor.submit(int)


_IDLE_POOLS: dict[int, _Pool] = {}


@contextmanager
def _local_pool(size: int) -> Iterator[_Pool]:
    """Kept for the next call."""
    try:
        pool = _IDLE_POOLS.pop(size)
        pool.wake()
    except (KeyError, BrokenExecutor):  # none yet, or a process was killed meanwhile
        pool = _Pool(size)
    try:
        yield pool
    except BaseException:
        pool.executor.shutdown(kill_workers=True)
        raise
    shut_down_workers()
    if pool.started.done():
        _IDLE_POOLS[size] = pool
    else:  # Python would wait for its start before exiting
        pool.executor.shutdown(kill_workers=True)


def shut_down_workers() -> None:
    while _IDLE_POOLS:
        _IDLE_POOLS.popitem()[1].executor.shutdown()


def _beside_a_pool(
    pool: _Pool,
    device: qml.devices.Device | str,
    on_wait: Callable[[], object],
    jobs: Iterable[Job],
) -> Iterator[Outcome | None]:
    """This process takes its share of the jobs, and all the brief ones until the pool is up."""
    futures: deque[Future[Outcome | None]] = deque()
    own: deque[tuple[Job, Future[Outcome | None]]] = deque()
    for number, job in enumerate(jobs, start=1):
        is_up = pool.started.done() or job.seconds > _SECONDS_WORTH_WAITING
        if is_up and number % (pool.size + 1):
            futures.append(pool.executor.submit(run_job, device, job))
        else:
            futures.append(Future())
            own.append((job, futures[-1]))
    while futures:
        while own and not futures[0].done():
            job, future = own.popleft()
            future.set_result(run_job(device, job))
        yield _result(futures.popleft(), on_wait)


def _on_executor(
    executor: Executor,
    device: qml.devices.Device | str,
    on_wait: Callable[[], object],
    jobs: Iterable[Job],
) -> Iterator[Outcome | None]:
    futures: deque[Future[Outcome | None]] = deque()
    try:
        for job in jobs:
            futures.append(executor.submit(run_job, device, job))
        while futures:
            yield _result(futures[0], on_wait)
            futures.popleft()
    finally:
        for future in futures:
            future.cancel()


def _result(future: Future[Outcome | None], on_wait: Callable[[], object]) -> Outcome | None:
    while not wait([future], timeout=0.5).done:
        on_wait()
    return future.result()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process to handle
    load_kernel(LARGEST_FUSED)  # and with it Numba's compiler, so that it is frozen too
    gc.freeze()  # loky collects garbage every second, which would walk all of PennyLane
