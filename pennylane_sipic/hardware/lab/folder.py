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

_PATIENCE_S = 10.0  # the delay, beyond the driver's usual one, after which it is called silent
_MAX_OVERHEAD_S = 60.0  # a longer delay does not count as usual
# The pause between two looks at the folder grows with the time that has been waited.
_PAUSE_SHARE = 0.05
_MIN_PAUSE_S = 0.001
_MAX_PAUSE_S = 0.05
_MAX_FILE_BYTES = 2**20
_LOGGER = logging.getLogger("pennylane_sipic")


class _BadAnswer(DeviceFailure, RuntimeError):
    """An answer that cannot be used. A ``RuntimeError`` makes the bench ask again."""


class FolderLab:
    """A lab's function that writes each setting into a folder, and waits there for its counts.

    The driver may be written in any language, and may run on another computer that shares the
    folder. The manual's page on drivers defines the two files.

    Parameters
    ----------
    folder : str or path-like
        An existing folder, which the driver watches.
    timeout : float, default 600.0
        The seconds to wait for an answer, beyond the time that is to be counted. A driver that is
        restarted within that time can carry on with the same run.

    Raises
    ------
    ValueError
        If the folder does not exist, or ``timeout`` is not a number above 0.

    Examples
    --------
    >>> chip = sipic.Chip(modes=4, max_current_ma=8)
    >>> device = qml.device("sipic.tsp", chip=chip, lab=sipic.FolderLab(".", timeout=60))
    """

    def __init__(self, folder: PathLike, *, timeout: float = 600.0) -> None:
        self._folder = Path(folder).resolve()
        self._name = os.fspath(folder)
        if not self._folder.is_dir():
            raise InputError(f"{self._name}: there is no such folder; make it, or mount its drive")
        self._timeout = real_number("timeout", timeout, positive=True)
        # The ids start from the clock, so that a driver does not take a new run's first request
        # for one that it has answered.
        self._id = time.time_ns() // 10**6 % LARGEST_ID
        # Until this monotonic time, the driver may still be counting for an abandoned request.
        self._busy_until = 0.0
        self._overhead = 0.0  # the seconds that the last answer took beyond its counting

    def __call__(self, setting: HeaterSetting) -> dict[str, Any]:
        """Ask the driver for one measurement, and wait for its answer.

        A device and :func:`calibrate` call this for each setting. Only they check the chip's
        limits and switch the heaters off at the end, so a direct call does neither.

        Parameters
        ----------
        setting : HeaterSetting
            The currents to set, and the time to count.

        Returns
        -------
        dict
            The ``"coincidences"``, which are one number for a projective chip and otherwise an
            (N, N) array. If the driver gives them, also the singles ``"idler"`` and ``"signal"``,
            and the ``"seconds"`` that it really counted.

        Raises
        ------
        DeviceFailure
            If no answer comes in time, if the driver reports an error, or if its answer cannot be
            read.

        Examples
        --------
        No driver watches this folder, so the request is written and never answered:

        >>> setting = sipic.HeaterSetting(modes=2, projector=None, seconds=0.01, heaters=())
        >>> try:
        ...     sipic.FolderLab(".", timeout=0.01)(setting)
        ... except sipic.DeviceFailure as failure:
        ...     print("the driver has been silent" in str(failure))
        True
        """
        start = time.monotonic()
        due = max(start, self._busy_until) + setting.seconds
        overdue = due + min(_PATIENCE_S + 2 * self._overhead, self._timeout)
        # The last request of a run stays in the folder, so the program need not wait long to end.
        deadline = overdue if is_switching_off(setting) else due + self._timeout
        self._busy_until = start + setting.seconds
        has_warned = False
        exchange = _Exchange(self._folder, self._id, setting)
        try:
            while (answer := exchange.poll()) is None:
                now = time.monotonic()
                waited = now - start
                if now > deadline:
                    raise DeviceFailure(self._silence(exchange, waited))
                if now > overdue and not has_warned:
                    _LOGGER.warning("%s; still waiting", self._silence(exchange, waited))
                    has_warned = True
                time.sleep(min(max(_PAUSE_SHARE * waited, _MIN_PAUSE_S), _MAX_PAUSE_S))
        except InputError as error:
            raise _BadAnswer(f"{os.path.join(self._name, ANSWER)}: {error}") from None
        finally:
            self._id = exchange.id
            exchange.close()
        if has_warned:
            _LOGGER.warning("%s: the driver has answered", self._name)
        self._busy_until = 0.0
        self._overhead = min(max(time.monotonic() - due, 0), _MAX_OVERHEAD_S)
        return answer

    def _silence(self, exchange: _Exchange, seconds: float) -> str:
        return f"{self._name}: the driver has been silent for {seconds:.0f} s ({exchange.obstacle})"


def folder_of(lab: FolderLab) -> Path:
    """The lab's folder, as an absolute path. An attribute for it would be public for good."""
    return lab._folder  # noqa: SLF001


class _Exchange:
    """One request and the wait for its answer. A lost drive or a locked file only delays it.

    Attributes:
        id: That of this request once it has one, and until then that of the previous request.
        obstacle: Why the last poll gave no answer.
    """

    def __init__(self, folder: Path, last_id: int, setting: HeaterSetting) -> None:
        self.id = last_id
        self.obstacle = ""
        self._request = folder / REQUEST
        self._answer = folder / ANSWER
        self._setting = setting
        self._text = b""  # of the request, once it has its id
        self._lock = FileLock(folder / "sipic.lock", timeout=0)  # so that two runs take turns

    def poll(self) -> dict[str, Any] | None:
        """See that the request is in the folder, and return the answer if it has come."""
        try:
            if not self._text:
                self._begin()
            # This also writes the request again if a restarted driver has cleared the folder.
            if _content(self._request) != self._text:
                write_atomically(self._request, self._text)
            data = _content(self._answer)
        except Timeout:
            self.obstacle = "another run is using the folder"
            return None
        except OSError as error:
            self.obstacle = f"the folder cannot be used: {error.strerror or error}"
            return None
        if data:
            self.obstacle = f"{ANSWER} lacks the lines `id {self.id}` and `end {self.id}`"
        else:
            self.obstacle = f"there is no {ANSWER}; is it running, and watching this folder?"
        return read_answer(data, self.id, self._setting)

    def close(self) -> None:
        with suppress(OSError):
            self._lock.release(force=True)

    def _begin(self) -> None:
        """Take the folder's lock, and give the request an id that neither of the files has."""
        self._request.parent.stat()  # fails if the drive has gone; the lock would make the folder
        self._lock.acquire()
        found = [id_of(_content(path)) for path in (self._request, self._answer)]
        taken = [one for one in found if one is not None]
        self.id = _id_after(taken[0] if taken else self.id)
        while self.id in taken:
            self.id = _id_after(self.id)
        self._text = request_text(self.id, self._setting).encode()
        with suppress(OSError):  # if the old answer stays, its id shows that it is old
            self._answer.unlink()


def _id_after(last_id: int) -> int:
    return last_id % LARGEST_ID + 1


def _content(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_MAX_FILE_BYTES)
    except FileNotFoundError:
        return b""
