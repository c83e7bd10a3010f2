"""Where jobs with exact probabilities run: in this process, on local cores, or on an executor."""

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
from .jobs import Job, Outcome, Trainer, load_kernel, loaded_sizes, run_job

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_MOST_PROCESSES = 32  # no round of windows has more jobs
_SECONDS_TO_START = 3  # a new process has to import PennyLane
_SECONDS_WORTH_WAITING = 1  # a longer job is sent even to a process that is still starting
_IDLE_SECONDS = 20  # a process ends after so long without a job
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Workers:
    """The user's choice of where to train.

    Attributes:
        processes: The number of local processes, including this one. None leaves it open.
        executor: An executor that runs the jobs instead.
    """

    processes: int | None = None
    executor: Executor | None = None

    def chosen_for(self, device: qml.devices.Device | str, seconds: float) -> Workers:
        """Settle an open choice, for work that would take ``seconds`` on one core.

        All cores are used if the work repays starting them. A device object stays in this process,
        where the user can track it.
        """
        if multiprocessing.current_process().daemon and not self.executor:
            if (self.processes or 1) > 1:
                raise InputError(
                    "workers cannot be started from a multiprocessing.Pool's own worker"
                )
            return Workers(1)
        if self.executor or self.processes:
            return self
        if seconds >= 2 * _SECONDS_TO_START and isinstance(device, str):
            return Workers(loky.cpu_count())
        return Workers(1)

    @contextmanager
    def trainer(
        self, device: qml.devices.Device | str, on_wait: Callable[[], object]
    ) -> Iterator[Trainer]:
        """Provide a trainer on these workers. It calls ``on_wait`` regularly while it waits."""
        if self.executor:
            yield partial(_on_executor, self.executor, device, on_wait)
        elif self.processes is None or self.processes == 1:
            yield partial(_in_this_process, device)
        else:
            with _local_pool(min(self.processes, _MOST_PROCESSES) - 1) as pool:
                yield partial(_beside_a_pool, pool, device, on_wait)


class _Pool:
    """Processes that help this one. loky's shared pool is left for the user's own work.

    Attributes:
        started: A trivial task, which is done once the first process is ready.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        # Unlike the standard pool, loky neither forks nor runs the user's script again.
        self.executor = loky.ProcessPoolExecutor(
            size,
            timeout=_IDLE_SECONDS,
            initializer=_prepare_worker,
            initargs=(loaded_sizes(),),
            env=_ONE_THREAD,
        )
        self.wake()

    def wake(self) -> None:
        """Start any process that is not running."""
        self.started = self.executor.submit(int)


_IDLE_POOLS: dict[int, _Pool] = {}  # by size


@contextmanager
def _local_pool(size: int) -> Iterator[_Pool]:
    """Provide a pool of this size, and keep it afterwards for the next solve."""
    try:
        pool = _IDLE_POOLS.pop(size)
        pool.wake()
    except (KeyError, BrokenExecutor):  # there is none yet, or one of its processes was killed
        pool = _Pool(size)
    try:
        yield pool
    except BaseException:
        pool.executor.shutdown(kill_workers=True)
        raise
    shut_down_workers()  # only the latest pool is kept
    if pool.started.done():
        _IDLE_POOLS[size] = pool
    else:  # Python could not exit until the pool had started
        pool.executor.shutdown(kill_workers=True)


def shut_down_workers() -> None:
    """End the processes that were kept for the next solve."""
    while _IDLE_POOLS:
        _, pool = _IDLE_POOLS.popitem()
        pool.executor.shutdown()


def _in_this_process(
    device: qml.devices.Device | str, jobs: Iterable[Job]
) -> Iterator[Outcome | None]:
    return (run_job(device, job) for job in jobs)


def _beside_a_pool(
    pool: _Pool,
    device: qml.devices.Device | str,
    on_wait: Callable[[], object],
    jobs: Iterable[Job],
) -> Iterator[Outcome | None]:
    """Share the jobs with the pool. Until that has started, this process takes all brief ones."""
    futures: deque[Future[Outcome | None]] = deque()
    own_jobs: deque[tuple[Job, Future[Outcome | None]]] = deque()
    for number, job in enumerate(jobs, start=1):
        suits_the_pool = pool.started.done() or job.seconds > _SECONDS_WORTH_WAITING
        is_our_turn = number % (pool.size + 1) == 0
        if suits_the_pool and not is_our_turn:
            futures.append(pool.executor.submit(run_job, device, job))
        else:
            futures.append(Future())
            own_jobs.append((job, futures[-1]))
    while futures:
        while own_jobs and not futures[0].done():
            job, future = own_jobs.popleft()
            future.set_result(run_job(device, job))
        yield _wait_for(futures.popleft(), on_wait)


def _on_executor(
    executor: Executor,
    device: qml.devices.Device | str,
    on_wait: Callable[[], object],
    jobs: Iterable[Job],
) -> Iterator[Outcome | None]:
    """Submit all jobs, and cancel those that are left if the search stops early."""
    futures: deque[Future[Outcome | None]] = deque()
    try:
        for job in jobs:
            futures.append(executor.submit(run_job, device, job))
        while futures:
            yield _wait_for(futures[0], on_wait)
            futures.popleft()
    finally:
        for future in futures:
            future.cancel()


def _wait_for(future: Future[Outcome | None], on_wait: Callable[[], object]) -> Outcome | None:
    while not wait([future], timeout=_POLL_SECONDS).done:
        on_wait()
    return future.result()


def _prepare_worker(sizes: list[int]) -> None:
    """Load the kernels that the main process has loaded, which are therefore on the disk."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process to handle
    for size in sizes:
        load_kernel(size)
    # loky collects garbage every second, which would otherwise walk all of PennyLane and Numba.
    gc.freeze()
