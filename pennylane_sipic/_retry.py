"""Trying again after an error that may pass: an instrument's, a remote machine's or a file's."""

from __future__ import annotations

import errno
import logging
import time
from collections.abc import Callable
from typing import TypeVar

Returned = TypeVar("Returned")

_PAUSES_S = (0.0, 1.0, 5.0)  # before each further try
_PAUSES_FOR_A_FILE_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
# Libraries have classes of their own, such as PyVISA's VisaIOError and IBM's RequestsApiError.
_PASSING = (
    "timeout", "ioerror", "daqerror", "connection", "throttl", "unavailable", "requestsapierror",
)  # fmt: skip
_LOCKED = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EAGAIN, errno.ETXTBSY, errno.EDEADLK)


def may_pass(error: Exception) -> bool:
    names = "".join(kind.__name__ for kind in type(error).__mro__).casefold()
    return isinstance(error, OSError) or any(word in names for word in _PASSING)


def may_pass_on_a_bench(error: Exception) -> bool:
    """Qontrol's and Swabian's libraries raise a plain ``RuntimeError`` for a lost reply."""
    is_a_bug = isinstance(error, NotImplementedError | RecursionError)
    return may_pass(error) or (isinstance(error, RuntimeError) and not is_a_bug)


def is_a_lock(error: Exception) -> bool:
    """As Windows reports a file that Excel, a backup or a virus scanner has open."""
    if not isinstance(error, OSError):
        return False
    return isinstance(error, PermissionError | BlockingIOError) or error.errno in _LOCKED


def with_retries(
    call: Callable[[], Returned], of_what: str, passes: Callable[[Exception], bool] = may_pass
) -> Returned:
    def note(error: Exception) -> None:
        # Logged, not warned: a filter that turns warnings into errors must not end the night.
        logging.getLogger("pennylane_sipic").warning("trying %s again after %r", of_what, error)

    return _tried(call, passes, _PAUSES_S, note)


def past_brief_locks(call: Callable[[], Returned]) -> Returned:
    return _tried(call, is_a_lock, _PAUSES_FOR_A_FILE_S, lambda error: None)


def _tried(
    call: Callable[[], Returned],
    passes: Callable[[Exception], bool],
    pauses: tuple[float, ...],
    on_error: Callable[[Exception], None],
) -> Returned:
    for pause in pauses:
        try:
            return call()
        except Exception as error:
            if not passes(error):
                raise
            on_error(error)
            time.sleep(pause)
    return call()
