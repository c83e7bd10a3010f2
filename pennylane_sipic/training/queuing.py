"""PennyLane's recording of operations, kept apart for each thread.

PennyLane has one stack of recordings for the whole process, and its decompositions record. An
operation that another thread made meanwhile would end up in the wrong circuit.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pennylane.queuing import QueuingManager

_METHODS = ("add_active_queue", "remove_active_queue", "recording", "active_context")
_SETTING_UP = threading.Lock()


class _Recordings(threading.local):
    def __init__(self) -> None:
        self.stack: list[Any] = []

    def add_active_queue(self, queue: Any) -> None:
        self.stack.append(queue)

    def remove_active_queue(self) -> Any:
        return self.stack.pop()

    def recording(self) -> bool:
        return bool(self.stack)

    def active_context(self) -> Any:
        return self.stack[-1] if self.stack else None


def _stop_recording(cls: Any) -> Iterator[None]:
    """It runs with PennyLane's globals, so it names none of ours."""
    recordings = cls._by_thread
    earlier = recordings.stack
    recordings.stack = []
    try:
        yield
    finally:
        recordings.stack = earlier


class _Patch:
    """In place for as long as any solve needs it."""

    def __init__(self) -> None:
        self.users = 0
        self._methods = {name: vars(QueuingManager)[name] for name in _METHODS}
        # Functions that were decorated at import hold this one, so its code has to change.
        self._stopper = QueuingManager.stop_recording.__wrapped__
        self._code = self._stopper.__code__

    def apply(self) -> None:
        QueuingManager._by_thread = recordings = _Recordings()
        for name in _METHODS:
            setattr(QueuingManager, name, getattr(recordings, name))
        self._stopper.__code__ = _stop_recording.__code__

    def undo(self) -> None:
        self._stopper.__code__ = self._code
        for name, method in self._methods.items():
            setattr(QueuingManager, name, method)
        del QueuingManager._by_thread


_PATCH = _Patch()


@contextmanager
def recording_by_thread() -> Iterator[None]:
    with _SETTING_UP:
        if not _PATCH.users:
            _PATCH.apply()
        _PATCH.users += 1
    try:
        yield
    finally:
        with _SETTING_UP:
            _PATCH.users -= 1
            if not _PATCH.users:
                _PATCH.undo()
