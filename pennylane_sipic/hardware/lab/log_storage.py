"""A log's bytes on disk. While another program locks the log, new lines wait in a file beside it.

The first line of that file says after how many bytes of the log the others belong, so they can be
moved there twice without harm.
"""

from __future__ import annotations

import json
import logging
import os
from contextlib import suppress
from pathlib import Path

from ..._errors import InputError
from ..._files import PathLike, check_format, errors_naming, write_atomically
from ..._retry import is_a_lock, past_brief_locks

_FORMAT = 1
_LOGGER = logging.getLogger("pennylane_sipic")


def read_bytes(path: PathLike) -> bytes:
    """The log, with any lines that still wait for it."""
    return b"".join(_stored_and_waiting(Path(path)))


class LogStorage:
    """Appends lines to the sound part of a log, so that each is on disk when the call returns."""

    def __init__(self, path: Path, name: str, sound_size: int) -> None:
        self._path, self._name = path, name
        stored, waiting = _stored_and_waiting(path) if has_content(path) else (b"", b"")
        self._size = min(len(stored), sound_size)  # a torn last line beyond it is dropped
        self._unwritten = (stored + waiting)[self._size : sound_size]
        if sound_size and (stored + waiting)[sound_size - 1] != ord("\n"):
            self._unwritten += b"\n"
        self._is_locked = False
        self._waiting_size: int | None = None  # of the file beside the log, once we have made it
        self._set_aside = 0  # how many of the unwritten bytes are in that file
        self._seen = self._sizes()

    @property
    def has_changed(self) -> bool:
        """Whether anyone else has written since we last did."""
        return self._sizes() != self._seen

    @property
    def has_unwritten_lines(self) -> bool:
        return bool(self._unwritten.strip())

    def append(self, lines: bytes) -> None:
        """If that fails, the lines are kept, and go to the disk with the next ones."""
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
            self._seen = self._sizes()

    def _store(self) -> None:
        def write() -> None:
            _write_at(self._path, self._size, self._unwritten)

        try:
            write() if self._is_locked else past_brief_locks(write)
        except OSError as error:
            if not is_a_lock(error):
                raise
            past_brief_locks(self._set_the_lines_aside)
            if not self._is_locked:
                _LOGGER.warning(
                    "%s is locked by another program. Until it is free, new lines wait in %s; "
                    "keep the two files together",
                    self._name, _waiting_room(self._path).name,
                )  # fmt: skip
            self._is_locked = True
            return
        self._size += len(self._unwritten)
        self._unwritten, self._is_locked = b"", False
        self._waiting_size, self._set_aside = None, 0
        with suppress(OSError):
            _waiting_room(self._path).unlink()

    def _set_the_lines_aside(self) -> None:
        room = _waiting_room(self._path)
        if self._waiting_size is None:
            header = json.dumps({"format": _FORMAT, "after_bytes": self._size})
            content = f"{header}\n".encode() + self._unwritten
            write_atomically(room, content)
            self._waiting_size = len(content)
        else:
            _write_at(room, self._waiting_size, self._unwritten[self._set_aside :])
            self._waiting_size += len(self._unwritten) - self._set_aside
        self._set_aside = len(self._unwritten)

    def _sizes(self) -> tuple[int, int]:
        return _size_of(self._path), _size_of(_waiting_room(self._path))


def has_content(path: Path) -> bool:
    return bool(_size_of(path) or _size_of(_waiting_room(path)))


def _stored_and_waiting(path: Path) -> tuple[bytes, bytes]:
    room = _waiting_room(path)
    if not room.exists():
        return past_brief_locks(path.read_bytes), b""
    stored = past_brief_locks(path.read_bytes) if path.exists() else b""
    header, _, waiting = past_brief_locks(room.read_bytes).partition(b"\n")
    try:
        fields = json.loads(header)
        size = int(fields["after_bytes"])
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(f"{room}: the first line is damaged; mend or delete this file") from None
    with errors_naming(room):
        check_format(fields.get("format"), _FORMAT)
    # They may have been moved already, or in part. A torn line in their place does not count.
    whole_lines = stored[size : stored.rfind(b"\n") + 1]
    if 0 <= size <= len(stored) and waiting.startswith(whole_lines):
        return stored[:size], waiting
    return stored, b""


def _write_at(path: Path, size: int, data: bytes) -> None:
    with open(path, "ab") as file:
        if file.tell() > size:
            file.truncate(size)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _waiting_room(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(f"{path.name}.waiting")


def _size_of(path: Path) -> int:
    try:
        return past_brief_locks(path.stat).st_size
    except FileNotFoundError:
        return 0
