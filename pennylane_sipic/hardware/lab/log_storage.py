"""A log's bytes on disk. While another program locks the log, new lines wait in a file beside it.

The first line of this waiting file says after how many bytes of the log its other lines belong.
It therefore does no harm if a run is killed while it moves them there, and they are moved again.
"""

from __future__ import annotations

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..._files import PathLike, check_format, errors_naming, write_atomically
from ..._retry import is_a_lock, past_brief_locks

_FORMAT = 1
_LOGGER = logging.getLogger("pennylane_sipic")


class LogBytes(NamedTuple):
    """What is in the log's own file, and the lines that still wait to follow it."""

    stored: bytes = b""
    waiting: bytes = b""

    @property
    def whole(self) -> bytes:
        return self.stored + self.waiting


class LogStorage:
    """Appends lines to a log, so that each is on disk when the call returns.

    Args:
        name: The path as the user gave it, for messages.
        on_disk: What ``read_bytes`` has just found there.
        sound_size: How many of those bytes to keep. A torn line beyond them is overwritten.
    """

    def __init__(self, path: Path, name: str, on_disk: LogBytes, sound_size: int) -> None:
        self._path = path
        self._name = name
        sound = on_disk.whole[:sound_size]
        self._size = min(len(on_disk.stored), sound_size)  # the next lines are written from here
        self._unwritten = sound[self._size :]  # these bytes are not yet in the log's own file
        if sound and not sound.endswith(b"\n"):
            self._unwritten += b"\n"
        self._is_locked = False
        self._waiting_file_size: int | None = None  # None until this object has made that file
        self._bytes_waiting = 0  # how many of the unwritten bytes are in that file
        self._known_sizes = self._sizes()

    @property
    def has_changed(self) -> bool:
        """Whether anyone else has written since this object last did."""
        return self._sizes() != self._known_sizes

    @property
    def has_unwritten_lines(self) -> bool:
        return bool(self._unwritten.strip())

    def append(self, lines: bytes) -> None:
        """Write the lines. If that fails, they are kept, and go to the disk with the next ones."""
        self._unwritten += lines
        try:
            self._store()
        except OSError as error:
            advice = (
                "The log holds the earlier measurements. Once it can be written again, start the "
                "same run, which resumes from it"
            )
            raise OSError(error.errno, f"{error.strerror or error}. {advice}", self._name) from None
        finally:
            self._known_sizes = self._sizes()

    def _store(self) -> None:
        def write() -> None:
            _write_at(self._path, self._size, self._unwritten)

        try:
            if self._is_locked:
                write()  # a lock that has lasted so long is not waited for at every line
            else:
                past_brief_locks(write)
        except OSError as error:
            if not is_a_lock(error):
                raise
            past_brief_locks(self._write_to_the_waiting_file)
            if not self._is_locked:
                _LOGGER.warning(
                    "%s is locked by another program. Until it is free, new lines wait in %s; "
                    "keep the two files together",
                    self._name, _waiting_file(self._path).name,
                )  # fmt: skip
            self._is_locked = True
            return
        self._size += len(self._unwritten)
        self._unwritten = b""
        self._is_locked = False
        self._waiting_file_size = None
        self._bytes_waiting = 0
        with suppress(OSError):
            _waiting_file(self._path).unlink()

    def _write_to_the_waiting_file(self) -> None:
        waiting_file = _waiting_file(self._path)
        if self._waiting_file_size is None:
            header = json.dumps({"format": _FORMAT, "after_bytes": self._size})
            content = f"{header}\n".encode() + self._unwritten
            write_atomically(waiting_file, content)
            self._waiting_file_size = len(content)
        else:
            new_lines = self._unwritten[self._bytes_waiting :]
            _write_at(waiting_file, self._waiting_file_size, new_lines)
            self._waiting_file_size += len(new_lines)
        self._bytes_waiting = len(self._unwritten)

    def _sizes(self) -> tuple[int, int]:
        return _size_of(self._path), _size_of(_waiting_file(self._path))


def has_content(path: Path) -> bool:
    return bool(_size_of(path) or _size_of(_waiting_file(path)))


def read_bytes(log: PathLike) -> LogBytes:
    """Read a log, with any lines that still wait for it."""
    path = Path(log)
    waiting_file = _waiting_file(path)
    if not waiting_file.exists():
        return LogBytes(past_brief_locks(path.read_bytes))
    stored = past_brief_locks(path.read_bytes) if path.exists() else b""
    header, _, waiting = past_brief_locks(waiting_file.read_bytes).partition(b"\n")
    with errors_naming(waiting_file):
        try:
            fields = json.loads(header)
            size = int(fields["after_bytes"])
        except (ValueError, KeyError, TypeError, OverflowError):
            raise InputError("the first line is damaged; mend or delete this file") from None
        check_format(fields.get("format"), _FORMAT)
    # Some of the waiting lines may have been moved already, and the last of those may be torn.
    # If the log goes on with other lines instead, the waiting file is stale.
    moved = stored[size : stored.rfind(b"\n") + 1]
    if 0 <= size <= len(stored) and waiting.startswith(moved):
        return LogBytes(stored[:size], waiting)
    return LogBytes(stored)


def _write_at(path: Path, size: int, data: bytes) -> None:
    """Keep the first ``size`` bytes of a file, append the data, and wait for the disk."""
    with open(path, "ab") as file:
        if file.tell() > size:
            file.truncate(size)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _waiting_file(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(f"{path.name}.waiting")


def _size_of(path: Path) -> int:
    try:
        return past_brief_locks(path.stat).st_size
    except FileNotFoundError:
        return 0
