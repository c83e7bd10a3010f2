"""PennyLane's recording of operations, kept apart for each thread.

PennyLane builds a circuit by recording the operations that are made, and so do its decompositions.
It has one stack of recordings for the whole process, so an operation that another thread makes
meanwhile would end up in the wrong circuit. While several devices run, ``QueuingManager`` is
therefore patched to use a stack for each thread.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pennylane.queuing import QueuingManager

_METHODS = ("add_active_queue", "remove_active_queue", "recording", "active_context")
_PATCH_LOCK = threading.Lock()


class _Recordings(threading.local):
    """One thread's stack, with the methods of ``QueuingManager`` that use a stack."""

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
    """Replace ``stop_recording``. This code runs with PennyLane's globals, and cannot use ours."""
    recordings = cls.sipic_recordings
    earlier = recordings.stack
    recordings.stack = []
    try:
        yield
    finally:
        recordings.stack = earlier


class _Patch:
    """The changes to ``QueuingManager``, and the number of solves that are using them."""

    def __init__(self) -> None:
        self.users = 0
        self._original_methods = {name: vars(QueuingManager)[name] for name in _METHODS}
        # Functions that `stop_recording` has decorated keep a reference to this function.
        # Replacing it would not reach them, so its code is replaced instead.
        self._stop_recording = QueuingManager.stop_recording.__wrapped__
        self._original_code = self._stop_recording.__code__

    def apply(self) -> None:
        recordings = _Recordings()
        QueuingManager.sipic_recordings = recordings
        for name in _METHODS:
            setattr(QueuingManager, name, getattr(recordings, name))
        self._stop_recording.__code__ = _stop_recording.__code__

    def undo(self) -> None:
        self._stop_recording.__code__ = self._original_code
        for name, method in self._original_methods.items():
            setattr(QueuingManager, name, method)
        del QueuingManager.sipic_recordings


_PATCH = _Patch()


@contextmanager
def recording_by_thread() -> Iterator[None]:
    """Give each thread its own recordings, for as long as any solve is inside this block."""
    with _PATCH_LOCK:
        if _PATCH.users == 0:
            _PATCH.apply()
        _PATCH.users += 1
    try:
        yield
    finally:
        with _PATCH_LOCK:
            _PATCH.users -= 1
            if _PATCH.users == 0:
                _PATCH.undo()
