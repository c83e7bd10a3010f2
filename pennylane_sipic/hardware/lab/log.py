"""The log of measurements: each on disk before the next one starts, and one run at a time."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from filelock import FileLock, Timeout

from ..._files import PathLike, check_writable
from ..heaters import Array, HeaterSetting
from ..parameters import Parameters, layout_of
from .driver import Reading, as_reading
from .equivalence import same_measurement
from .log_file import Content, currents_of, header_line, mark_line, measurement_line, read_content

_HOLDERS: WeakValueDictionary[Path, MeasurementLog] = WeakValueDictionary()


class MeasurementLog:
    """Gives back what an earlier run measured, in order, and then appends.

    It locks the file from its first measurement. A later log in the same process takes over, as
    when a notebook's cell is run again, unless this one is in the middle of a run.
    """

    def __init__(self, path: PathLike, chip: Parameters) -> None:
        self._path, self._name, self._chip = Path(path).resolve(), os.fspath(path), chip
        check_writable(path)
        self._file_size = self._size_on_disk()
        content = read_content(path) if self._file_size else Content()
        self.format = content.format
        self._pending, self._lines, self._sound_size = (
            deque(content.entries),
            content.lines,
            content.size,
        )
        self._used_lines: list[int] = []
        self._lock: FileLock | None = None
        self._running = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_running": False}

    @contextmanager
    def held(self) -> Iterator[None]:
        """For one whole run."""
        self._claim()
        self._running = True
        try:
            yield
        finally:
            self._running = False
            self._release()

    def next_currents(self, otherwise: Array) -> Array:
        """Those of the next logged measurement, if there is one and it has as many."""
        if self._pending and self._pending[0].currents.shape == otherwise.shape:
            return self._pending[0].currents
        return otherwise

    def recall(self, setting: HeaterSetting) -> Reading | None:
        """The next logged measurement, which must be of this setting."""
        self._claim()
        if not self._pending:
            return None
        entry, layout = self._pending[0], layout_of(self._chip, setting.modes)
        same = (
            entry.projector == (setting.projector and list(setting.projector))
            and math.isclose(entry.seconds, setting.seconds, rel_tol=1e-6, abs_tol=1e-5)
            and same_measurement(entry.currents, currents_of(setting), self._chip, layout)
        )
        if not same:
            raise ValueError(
                f"{self._name}: line {entry.line}: this is another run's measurement; "
                "resume with the same problem, chip, seed and options, or start a new log"
            )
        source = f"line {entry.line} of {self._name} holds"
        reading = as_reading(entry.returned, setting.modes, entry.seconds, self._chip, source)
        self._used_lines.append(self._pending.popleft().line)
        return reading

    def append(self, setting: HeaterSetting, reading: Reading) -> None:
        self._write(measurement_line(setting, reading))
        self._used_lines.append(self._lines)

    def set_aside(self, measurements: int) -> None:
        """Mark the last ones as dark, with any that are still to be recalled. All stay on disk."""
        if measurements:
            self._write(mark_line(self._used_lines[-measurements]))
            self._pending.clear()

    def _write(self, line: bytes) -> None:
        self._claim()
        self._check_unchanged()
        with open(self._path, "a+b") as file:
            file.truncate(self._sound_size)  # drops a torn last line
            file.seek(max(0, self._sound_size - 1))
            if not self._sound_size:
                line, self._lines = header_line() + line, 1
            elif file.read(1) != b"\n":
                line = b"\n" + line
            try:
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
            finally:
                self._file_size = self._size_on_disk()
        self._sound_size, self._lines = self._sound_size + len(line), self._lines + 1

    def _claim(self) -> None:
        if self._lock is not None:
            return
        holder = _HOLDERS.get(self._path)
        if holder is not None and not holder._running:
            holder._release()
        self._check_unchanged()
        lock = FileLock(f"{self._path}.lock", timeout=0, thread_local=False)
        try:
            lock.acquire()
        except Timeout:
            raise ValueError(
                f"{self._name}: another run is using this log; let it end, or name another"
            ) from None
        self._lock, _HOLDERS[self._path] = lock, self

    def _release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def _check_unchanged(self) -> None:
        if self._size_on_disk() != self._file_size:
            raise ValueError(
                f"{self._name}: another run has written to this log since it was opened; "
                "let that run end, and start again"
            )

    def _size_on_disk(self) -> int:
        return self._path.stat().st_size if self._path.exists() else 0
