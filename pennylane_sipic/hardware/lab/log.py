"""The log of measurements, from which an interrupted run resumes.

Each measurement is on disk before the next one starts, and only one run at a time may write.
``log_file.py`` defines the lines, and ``log_storage.py`` keeps their bytes.
"""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from filelock import FileLock, Timeout

from ..._errors import DeviceFailure, InputError, doubted_measurements
from ..._files import PathLike, check_writable
from ..._retry import past_brief_locks
from . import log_file
from .log_file import DARK, PROGRESS, SOLVE, UNUSED, Call, Entry, Record, is_record
from .log_storage import LogBytes, LogStorage, has_content, read_bytes

Measured = TypeVar("Measured", Entry, Call)

_FIRST_FORMAT_WITH_RECORDS = 4
# For each path, the log of this process that took the lock most recently.
_HOLDERS: WeakValueDictionary[Path, MeasurementLog] = WeakValueDictionary()
_LOGGER = logging.getLogger("pennylane_sipic")


class MeasurementLog:
    """Replays what an earlier run measured, in order, and then appends new measurements.

    The lines that have not been replayed yet are called pending. A solve skips to its last record
    of progress, so only its unfinished part is replayed. If this release would measure that part
    differently, the part is set aside and measured again.

    The file is locked from the first measurement on. A later log in the same process takes the lock
    over, as when a notebook's cell is run again, unless this one is in the middle of a run.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).resolve()
        self.name = os.fspath(path)
        check_writable(path)
        on_disk = read_bytes(path) if has_content(self.path) else LogBytes()
        content = log_file.content_of(on_disk.whole, path)
        self._storage = LogStorage(self.path, self.name, on_disk, content.size)
        self.format = content.format
        self._pending = deque(content.live)
        self._lines = content.lines
        self._unfinished: Record | None = None  # the start of the latest solve, until it finishes
        self._used_lines: list[int] = []  # of the measurements that were replayed or appended
        self._lock: FileLock | None = None
        self._is_running = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_is_running": False}

    @property
    def has_records(self) -> bool:
        """Whether it records progress. If not, it resumes only with the method that wrote it."""
        return self.format >= _FIRST_FORMAT_WITH_RECORDS

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the lock for a whole run. If the device fails, mark its doubtful lines as dark."""
        self._claim()
        self._is_running = True
        try:
            yield
            self._catch_up()
        except DeviceFailure as error:
            if doubted := doubted_measurements(error):
                self._set_aside(DARK, self._used_lines[-doubted])
            advice = "Once that is mended, start the same run: its log resumes from before"
            raise DeviceFailure(f"{error}. {advice}") from None
        finally:
            self._is_running = False
            self.release_if_idle()

    def release_if_idle(self) -> None:
        """Give up the lock, unless a run is under way. The next measurement takes it again."""
        if self._lock is not None and not self._is_running:
            self._lock.release()
            self._lock = None

    def begin_solve(
        self, identity: dict[str, Any], difference: Callable[[int, dict[str, Any]], str | None]
    ) -> Record | None:
        """Start or resume a solve, and return the last record of its progress if there is one.

        Args:
            identity: The fields that tell this solve from others.
            difference: Takes the line and the fields of a logged solve, and says how that one
                differs from this. It returns None if they are the same.
        """
        self._claim()
        self._catch_up()
        begun = self._unfinished
        if begun and not self._pending and not difference(begun.line, begun.fields):
            # The same device is started again, so it replays the lines that it wrote itself.
            live = log_file.read_content(self.path).live
            self._pending = deque(item for item in live if item.line >= begun.line)
        self._drop_an_empty_solve()
        if not self._pending:
            self._write(log_file.record_line(SOLVE, identity))
            self._unfinished = Record(self._lines, SOLVE, identity)
            return None

        start = self._pending[0]
        if not is_record(start, SOLVE):
            raise self._error_of_another_run()
        if reason := difference(start.line, start.fields):
            raise self._error_of_another_run(f" ({reason})")
        progress = self._last_progress()
        last = progress or start
        while self._pending and self._pending[0].line <= last.line:
            self._pending.popleft()
        self._unfinished = None if last.fields.get("finished") else start
        return progress

    def record(self, progress: dict[str, Any], *, finished: bool) -> None:
        """Write a record of the solve's progress, from which a later run can go on."""
        if self._pending:
            self._give_up_pending()
        self._write(log_file.record_line(PROGRESS, {"finished": finished, **progress}))
        if finished:
            self._unfinished = None

    def recall(
        self, kind: type[Measured], is_wanted: Callable[[Measured], bool]
    ) -> Measured | None:
        """Replay the next logged measurement, or return None if it must be measured anew."""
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
        """Write the line of a new measurement."""
        self._write(measurement)
        self._used_lines.append(self._lines)

    def _last_progress(self) -> Record | None:
        """The last record of progress of the solve that the pending lines start with."""
        last = None
        for item in islice(self._pending, 1, None):
            if is_record(item, SOLVE):
                break
            if is_record(item, PROGRESS):
                last = item
        return last

    def _give_up_pending(self) -> None:
        """Set aside the unfinished part of the last solve. Other lines are another run's."""
        is_in_a_solve = self._is_running and self._unfinished is not None
        if not is_in_a_solve or any(isinstance(item, Record) for item in self._pending):
            raise self._error_of_another_run()
        _LOGGER.warning(
            "%s: the last %d measurements, from line %d, are not those that this run needs, so it "
            "measures its unfinished part again",
            self.name, len(self._pending), self._pending[0].line,
        )  # fmt: skip
        self._set_aside(UNUSED, self._pending[0].line)

    def _drop_an_empty_solve(self) -> None:
        """Set aside a solve that measured nothing, so that any other run may use the log."""
        if self._pending and log_file.length_of_an_empty_solve(self._pending) == len(self._pending):
            self._set_aside(UNUSED, self._pending[0].line)

    def _set_aside(self, mark: str, first_line: int) -> None:
        self._write(log_file.mark_line(mark, first_line))
        self._pending.clear()

    def _error_of_another_run(self, reason: str = "") -> InputError:
        return InputError(
            f"{self.name}: line {self._pending[0].line}: this is another run's measurement{reason}"
            "; resume with the same problem, chip or device, seed and options, or start a new log"
        )

    def _write(self, line: bytes) -> None:
        self._claim()
        self._check_unchanged()
        if self._lines == 0:
            line = log_file.header_line() + line
            self._lines = 1
        self._lines += 1
        self._storage.append(line)

    def _catch_up(self) -> None:
        """Write the lines that another program's lock or a full disk has held up."""
        if self._storage.has_unwritten_lines:
            self._storage.append(b"")

    def _claim(self) -> None:
        """Take the lock, unless this log has it already."""
        if self._lock is not None:
            return
        holder = _HOLDERS.get(self.path)
        if holder is not None:
            holder.release_if_idle()
        self._check_unchanged()
        lock = FileLock(f"{self.path}.lock", timeout=0, thread_local=False)
        try:
            past_brief_locks(lock.acquire)
        except Timeout:
            raise InputError(
                f"{self.name}: another run is using this log; let it end, or name another"
            ) from None
        self._lock = lock
        _HOLDERS[self.path] = self

    def _check_unchanged(self) -> None:
        if self._storage.has_changed:
            raise InputError(
                f"{self.name}: another run has written to this log since it was opened; "
                "let that run end, and start again"
            )
