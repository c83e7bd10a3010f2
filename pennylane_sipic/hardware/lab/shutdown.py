"""Switching heaters off when Python exits, or when the process is told to end.

Signals have their usual meaning while every chip is cold, and the exit handler then does nothing.
"""

from __future__ import annotations

import atexit
import os
import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack

from ..._errors import Terminated

# The second comes when a terminal is closed, and the third is Ctrl-Break on Windows.
_ENDINGS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_DUE: dict[Callable[[], None], int] = {}  # with the process that it is due in


def call_at_the_end(switch_off: Callable[[], None]) -> None:
    """Python runs the latest exit handler first, so this precedes any that closes an instrument."""
    _DUE[switch_off] = os.getpid()
    atexit.unregister(_switch_all_off)
    atexit.register(_switch_all_off)
    _swap_handlers(signal.SIG_DFL, _terminate)


def is_due(switch_off: Callable[[], None]) -> bool:
    return switch_off in _DUE


def forget(switch_off: Callable[[], None]) -> None:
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
        raise Terminated(128 + number)
    signal.signal(number, signal.SIG_DFL)  # a forked child ends as it would have without us
    signal.raise_signal(number)


def _swap_handlers(old: object, new: signal.Handlers | Callable[[int, object], None]) -> None:
    """A program's own handlers stay. Python lets only the main thread change any."""
    if threading.current_thread() is threading.main_thread():
        for number in _ENDINGS:
            if signal.getsignal(number) == old:
                signal.signal(number, new)
