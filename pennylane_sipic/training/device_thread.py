"""A thread for each of several devices, so that they wait for their counts side by side."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, nullcontext
from queue import SimpleQueue
from typing import Any, TypeVar

from ..hardware.lab import shutdown
from .counting_device import CountingDevice
from .queuing import recording_by_thread

Returned = TypeVar("Returned")

_PATIENCE_S = 2.0  # after so long, the user is told what the solve is waiting for


class DeviceThread(threading.Thread):
    """Does all the work of one device, since some drivers must always be called from one thread.

    An error ends this device's work as it would end a solve. The log is marked and the heaters are
    switched off, and only then is the error passed on.

    Attributes:
        error: The error that ended the device's work, if any.
    """

    def __init__(self, counting: CountingDevice | None) -> None:
        super().__init__(daemon=True)  # a driver that hangs must not keep Python from exiting
        self._counting = counting
        # A task is a future and the work that fulfils it. None tells the thread to end.
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self.error: BaseException | None = None

    def submit(self, work: Callable[[], Returned]) -> Future[Returned | None]:
        """Queue some work. The future's result is None if the work was cancelled."""
        future: Future[Returned | None] = Future()
        self._tasks.put((future, work))
        return future

    def stop(self) -> None:
        """End the thread, after the measurement that is under way."""
        if self._counting:
            self._counting.cancel(at_once=True)
        self._tasks.put(None)

    def run(self) -> None:
        tasks = iter(self._tasks.get, None)
        future = None
        try:
            with self._counting.unattended() if self._counting else nullcontext():
                for future, work in tasks:
                    try:
                        future.set_result(work())
                    except CancelledError:
                        future.set_result(None)
        except BaseException as error:
            self.error = error
            if future is not None and not future.done():
                future.set_exception(error)
            for future, _ in tasks:  # all later work fails alike, until the thread is stopped
                future.set_exception(error)


@contextmanager
def running(threads: Sequence[DeviceThread], *, has_heaters: bool) -> Iterator[None]:
    """Run the threads inside this block. However it ends, they end, and all heaters are off."""

    def stop_all() -> None:
        for thread in threads:
            thread.stop()

    if has_heaters:  # only the main thread can catch the signals that end a process
        shutdown.call_at_the_end(stop_all)
    with recording_by_thread():
        try:
            for thread in threads:
                thread.start()
            yield
        finally:
            stop_all()
            _join([thread for thread in threads if thread.is_alive()])
            shutdown.forget(stop_all)


def _join(threads: Sequence[DeviceThread]) -> None:
    """Wait for the threads to end, and say so once if that takes long."""
    has_told = False
    for thread in threads:
        thread.join(_PATIENCE_S)
        while thread.is_alive():
            if not has_told:
                has_told = True
                logging.getLogger("pennylane_sipic").warning(
                    "waiting for the measurements that are under way; interrupt to give up"
                )
            thread.join(_PATIENCE_S)
