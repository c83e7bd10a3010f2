"""Switching heaters off when Python exits, or when the process is told to end.

A function that switches heaters off is *due* from their first setting until they are off again.
While none is due, signals have their usual meaning and the exit handler does nothing.
"""

from __future__ import annotations

import atexit
import os
import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack

from ..._errors import Terminated

# SIGHUP comes when a terminal is closed, and SIGBREAK is Ctrl-Break on Windows.
_ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_SIGNAL_STATUS = 128  # a process that a signal ends has this status, plus the signal's number
# Each function that is due, with the id of its process. A forked child must not call it.
_DUE: dict[Callable[[], None], int] = {}


def call_at_the_end(switch_off: Callable[[], None]) -> None:
    """Make a function due.

    Python runs the latest exit handler first, so ours is registered anew. It then runs before any
    that closes an instrument.
    """
    _DUE[switch_off] = os.getpid()
    atexit.unregister(_switch_all_off)
    atexit.register(_switch_all_off)
    _swap_handlers(signal.SIG_DFL, _terminate)


def is_due(switch_off: Callable[[], None]) -> bool:
    return switch_off in _DUE


def forget(switch_off: Callable[[], None]) -> None:
    """Drop a function that is due, and give the signals back once none is left."""
    _DUE.pop(switch_off, None)
    if not _DUE:
        _swap_handlers(_terminate, signal.SIG_DFL)


def _switch_all_off() -> None:
    with ExitStack() as stack:  # so that one failure does not keep the others warm
        for switch_off, process in list(_DUE.items()):
            if process == os.getpid():
                stack.callback(switch_off)


def _terminate(number: int, frame: object) -> None:
    if os.getpid() in _DUE.values():
        raise Terminated(_SIGNAL_STATUS + number)
    signal.signal(number, signal.SIG_DFL)  # a forked child ends as it would have without us
    signal.raise_signal(number)


def _swap_handlers(old: object, new: signal.Handlers | Callable[[int, object], None]) -> None:
    """Replace only the handler ``old``, so that a program's own handlers stay.

    Python lets only the main thread change a handler.
    """
    if threading.current_thread() is threading.main_thread():
        for number in _ENDING_SIGNALS:
            if signal.getsignal(number) == old:
                signal.signal(number, new)
