"""``FolderLab``: a lab whose driver is another program, reached through two files."""

from __future__ import annotations

import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..._checks import real_number
from ..._errors import DeviceFailure, InputError
from ..._files import PathLike, write_atomically
from ..heaters import HeaterSetting
from .bench import is_switching_off
from .folder_protocol import ANSWER, LARGEST_ID, REQUEST, id_of, read_answer, request_text

_PATIENCE_S = 10.0  # beyond what the driver has needed so far, before we say that it is silent
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.001, 0.05
_MOST_BYTES = 2**20
_LOGGER = logging.getLogger("pennylane_sipic")


class _BadAnswer(DeviceFailure, RuntimeError):
    """As a ``RuntimeError`` it is asked for again, like an instrument's lost reply."""


class FolderLab:
    """A lab's function that writes each setting into a folder, and waits there for its counts.

    The driver may be written in any language, and may run on another computer that shares the
    folder. The manual's page on drivers defines the two files.

    Args:
        folder: an existing folder, which the driver watches.
        timeout: the seconds to wait for an answer, beyond the time that is to be counted. A
            driver that is restarted within them goes on where it was.

    Raises:
        DeviceFailure: from a measurement, if no answer comes in time, or the driver reports an
            error, or its answer cannot be read.

    >>> chip = sipic.Chip(modes=4, max_current_ma=8)
    >>> device = qml.device("sipic.tsp", chip=chip, lab=sipic.FolderLab(".", timeout=60))
    """

    def __init__(self, folder: PathLike, *, timeout: float = 600.0) -> None:
        self._folder, self._name = Path(folder).resolve(), os.fspath(folder)
        if not self._folder.is_dir():
            raise InputError(f"{self._name}: there is no such folder; make it, or mount its drive")
        self._timeout = real_number("timeout", timeout, positive=True)
        # From the clock, so that a driver does not take a new run's first request for an old one.
        self._id = time.time_ns() // 10**6 % LARGEST_ID
        self._busy_until = 0.0  # on the monotonic clock, with a request that we have left
        self._overhead = 0.0  # the seconds that the last answer took beyond its counting

    def __call__(self, setting: HeaterSetting) -> dict[str, Any]:
        """Ask for one measurement, and return the driver's answer."""
        start = time.monotonic()
        due = max(start, self._busy_until) + setting.seconds
        late = due + min(_PATIENCE_S + 2 * self._overhead, self._timeout)
        # Nobody should wait long for a program to end, and this request stays in the folder.
        deadline = late if is_switching_off(setting) else due + self._timeout
        self._busy_until, is_told = start + setting.seconds, False
        exchange = _Exchange(self._folder, self._id, setting)
        try:
            while (answer := exchange.poll()) is None:
                now = time.monotonic()
                if now > deadline:
                    raise DeviceFailure(self._silence(exchange, now - start))
                if now > late and not is_told:
                    _LOGGER.warning("%s; still waiting", self._silence(exchange, now - start))
                    is_told = True
                time.sleep(min(max((now - start) / 20, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S))
        except InputError as error:
            raise _BadAnswer(f"{os.path.join(self._name, ANSWER)}: {error}") from None
        finally:
            self._id = exchange.close()
        if is_told:
            _LOGGER.warning("%s: the driver has answered", self._name)
        self._busy_until, self._overhead = 0.0, min(max(time.monotonic() - due, 0), _PATIENCE_S * 6)
        return answer

    def _silence(self, exchange: _Exchange, seconds: float) -> str:
        return f"{self._name}: the driver has been silent for {seconds:.0f} s ({exchange.obstacle})"


class _Exchange:
    """One request, until its answer. A drive that drops out or a locked file only delays it.

    Attributes:
        obstacle: why the last poll gave no answer.
    """

    def __init__(self, folder: Path, last_id: int, setting: HeaterSetting) -> None:
        self._request, self._answer = folder / REQUEST, folder / ANSWER
        self._id, self._setting, self._text = last_id, setting, b""
        self._lock = FileLock(folder / "sipic.lock", timeout=0)  # so that two runs take turns
        self.obstacle = ""

    def poll(self) -> dict[str, Any] | None:
        try:
            if not self._text:
                self._begin()
            if _content(self._request) != self._text:  # also if a new driver has cleared the folder
                write_atomically(self._request, self._text)
            data = _content(self._answer)
        except Timeout:
            self.obstacle = "another run is using the folder"
            return None
        except OSError as error:
            self.obstacle = f"the folder cannot be used: {error.strerror or error}"
            return None
        answer = read_answer(data, self._id, self._setting)
        if data:
            self.obstacle = f"{ANSWER} lacks the lines `id {self._id}` and `end {self._id}`"
        else:
            self.obstacle = f"there is no {ANSWER}; is it running, and watching this folder?"
        return answer

    def close(self) -> int:
        """Returns the latest id."""
        with suppress(OSError):
            self._lock.release(force=True)
        return self._id

    def _begin(self) -> None:
        self._request.parent.stat()  # or the lock would make the folder of a drive that has gone
        self._lock.acquire()
        earlier = [id_of(_content(path)) for path in (self._request, self._answer)]
        self._id = next((found for found in earlier if found is not None), self._id)
        while self._id in earlier or not self._text:
            self._id = self._id % LARGEST_ID + 1
            self._text = request_text(self._id, self._setting).encode()
        with suppress(OSError):  # if it stays, its id tells that it is old
            self._answer.unlink()


def _content(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_MOST_BYTES)
    except FileNotFoundError:
        return b""
