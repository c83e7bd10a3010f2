"""The log of measurements: each on disk before the next one starts, and one run at a time."""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from filelock import FileLock, Timeout

from ..._errors import DeviceFailure, InputError
from ..._files import PathLike, check_writable
from ..._retry import past_brief_locks
from . import log_file
from .log_file import DARK, PROGRESS, SOLVE, UNUSED, Call, Content, Entry, Record, is_record
from .log_storage import LogStorage, has_content

Measured = TypeVar("Measured", Entry, Call)

_HOLDERS: WeakValueDictionary[Path, MeasurementLog] = WeakValueDictionary()
_LOGGER = logging.getLogger("pennylane_sipic")


class MeasurementLog:
    """Gives back what an earlier run measured, in order, and then appends.

    A solve goes on from its last record, so only its unfinished part is given back. A release that
    would measure that part differently sets it aside.

    It locks the file from its first measurement. A later log in the same process takes over, as
    when a notebook's cell is run again, unless this one is in the middle of a run.
    """

    def __init__(self, path: PathLike) -> None:
        self.path, self.name = Path(path).resolve(), os.fspath(path)
        check_writable(path)
        content = log_file.read_content(path) if has_content(self.path) else Content()
        self._storage = LogStorage(self.path, self.name, content.size)
        self.format = content.format
        self._pending = deque(content.live)
        self._lines = content.lines
        self._unfinished: Record | None = None  # the start of the latest solve, until it finishes
        self._used_lines: list[int] = []
        self._lock: FileLock | None = None
        self._running = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_running": False}

    @property
    def has_records(self) -> bool:
        """Without them, it resumes only if just the measurements of its own release come again."""
        return self.format >= 4

    @contextmanager
    def held(self) -> Iterator[None]:
        """For one whole run. If the device fails, its doubtful measurements are marked as dark."""
        self._claim()
        self._running = True
        try:
            yield
            self._catch_up()
        except DeviceFailure as error:
            if error._measurements:
                self._mark(DARK, self._used_lines[-error._measurements])
            advice = "Once that is mended, start the same run: its log resumes from before"
            raise DeviceFailure(f"{error}. {advice}") from None
        finally:
            self._running = False
            self._release()

    def begin_solve(
        self, identity: dict[str, Any], difference: Callable[[int, dict[str, Any]], str | None]
    ) -> Record | None:
        """The last record of this solve's progress, if the log has one.

        Args:
            identity: what tells this solve from others.
            difference: given the line and the fields of a logged identity, says how it differs.
        """
        self._claim()
        self._catch_up()
        begun = self._unfinished
        if begun and not self._pending and not difference(begun.line, begun.fields):
            live = log_file.read_content(self.path).live  # the same device is started again
            self._pending = deque(item for item in live if item.line >= begun.line)
        self._drop_an_empty_solve()
        if not self._pending:
            self._write(log_file.record_line(SOLVE, identity))
            self._unfinished = Record(self._lines, SOLVE, identity)
            return None
        first = self._pending[0]
        if not is_record(first, SOLVE):
            raise self._of_another_run()
        if reason := difference(first.line, first.fields):
            raise self._of_another_run(f" ({reason})")
        own = takewhile(lambda item: not is_record(item, SOLVE), islice(self._pending, 1, None))
        records = [first, *(item for item in own if is_record(item, PROGRESS))]
        last = records[-1]
        while self._pending and self._pending[0].line <= last.line:
            self._pending.popleft()
        self._unfinished = None if last.fields.get("finished") else first
        return None if last is first else last

    def record(self, progress: dict[str, Any], *, finished: bool) -> None:
        if self._pending:
            self._give_up_pending()
        self._write(log_file.record_line(PROGRESS, {"finished": finished, **progress}))
        if finished:
            self._unfinished = None

    def recall(
        self, kind: type[Measured], is_wanted: Callable[[Measured], bool]
    ) -> Measured | None:
        """The next logged measurement, which must be the one that is wanted."""
        self._claim()
        self._drop_an_empty_solve()
        if not self._pending:
            return None
        item = self._pending[0]
        if not (isinstance(item, kind) and is_wanted(item)):
            self._give_up_pending()
            return None
        self._used_lines.append(self._pending.popleft().line)
        return item

    def append(self, measurement: bytes) -> None:
        self._write(measurement)
        self._used_lines.append(self._lines)

    def _give_up_pending(self) -> None:
        """Only the unfinished part of the last solve may go; anything else is another run's."""
        is_in_a_solve = self._running and self._unfinished is not None
        if not is_in_a_solve or any(isinstance(item, Record) for item in self._pending):
            raise self._of_another_run()
        _LOGGER.warning(
            "%s: the last %d measurements, from line %d, are not those that this run needs, so it "
            "measures its unfinished part again",
            self.name, len(self._pending), self._pending[0].line,
        )  # fmt: skip
        self._mark(UNUSED, self._pending[0].line)

    def _drop_an_empty_solve(self) -> None:
        """One that measured nothing binds the log to nothing."""
        if self._pending and log_file.empty_solve(self._pending) == len(self._pending):
            self._mark(UNUSED, self._pending[0].line)

    def _mark(self, mark: str, first_line: int) -> None:
        self._write(log_file.mark_line(mark, first_line))
        self._pending.clear()

    def _of_another_run(self, reason: str = "") -> InputError:
        return InputError(
            f"{self.name}: line {self._pending[0].line}: this is another run's measurement{reason}"
            "; resume with the same problem, chip or device, seed and options, or start a new log"
        )

    def _write(self, line: bytes) -> None:
        self._claim()
        self._check_unchanged()
        if not self._lines:
            line, self._lines = log_file.header_line() + line, 1
        self._lines += 1
        self._storage.append(line)

    def _catch_up(self) -> None:
        """Write the lines that a lock or a full disk has held up."""
        if self._storage.has_unwritten_lines:
            self._storage.append(b"")

    def _claim(self) -> None:
        if self._lock is not None:
            return
        holder = _HOLDERS.get(self.path)
        if holder is not None and not holder._running:
            holder._release()
        self._check_unchanged()
        lock = FileLock(f"{self.path}.lock", timeout=0, thread_local=False)
        try:
            past_brief_locks(lock.acquire)
        except Timeout:
            raise InputError(
                f"{self.name}: another run is using this log; let it end, or name another"
            ) from None
        self._lock, _HOLDERS[self.path] = lock, self

    def _release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def _check_unchanged(self) -> None:
        if self._storage.has_changed:
            raise InputError(
                f"{self.name}: another run has written to this log since it was opened; "
                "let that run end, and start again"
            )
