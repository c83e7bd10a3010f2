"""A thread for each of several devices, so that they wait for their counts side by side."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from queue import SimpleQueue
from typing import Any, TypeVar

from ..hardware.lab import shutdown
from .counting_device import CountingDevice
from .queuing import recording_by_thread

Returned = TypeVar("Returned")

_PATIENCE_S = 2.0  # before we say what we are waiting for


class DeviceThread(threading.Thread):
    """All that a device does happens here, since some drivers insist on one thread.

    An error ends the device's run as it would end a solve: its log is marked, and its heaters are
    switched off, before anybody learns of the error.

    Attributes:
        error: that which ended it.
    """

    def __init__(self, counting: CountingDevice | None) -> None:
        super().__init__(daemon=True)  # a driver that hangs must not keep Python from exiting
        self._counting = counting
        self._orders: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self.error: BaseException | None = None

    def submit(self, work: Callable[[], Returned]) -> Future[Returned | None]:
        """The result is None if the work was cancelled."""
        future: Future[Returned | None] = Future()
        self._orders.put((future, work))
        return future

    def stop(self) -> None:
        """After the measurement that is under way."""
        if self._counting:
            self._counting.cancel(at_once=True)
        self._orders.put(None)

    def run(self) -> None:
        orders = iter(self._orders.get, None)
        unattended: AbstractContextManager[None] = nullcontext()
        future = None
        try:
            with self._counting.unattended() if self._counting else unattended:
                for future, work in orders:
                    try:
                        future.set_result(work())
                    except CancelledError:
                        future.set_result(None)
        except BaseException as error:
            self.error = error
            if future is not None and not future.done():
                future.set_exception(error)
            for future, _ in orders:
                future.set_exception(error)


@contextmanager
def running(threads: Sequence[DeviceThread], *, has_heaters: bool) -> Iterator[None]:
    """However it ends, every thread has ended, and so every chip is cold."""

    def stop_all() -> None:
        for thread in threads:
            thread.stop()

    if has_heaters:  # only this thread can catch the signals that end a process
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
