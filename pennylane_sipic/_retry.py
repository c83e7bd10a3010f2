"""Trying again after a transient error of an instrument, a remote machine or a file."""

from __future__ import annotations

import errno
import logging
import time
from collections.abc import Callable
from typing import TypeVar

Returned = TypeVar("Returned")

_PAUSES_S = (0.0, 1.0, 5.0)  # before each further try
_PAUSES_FOR_A_FILE_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
# Libraries have error classes of their own, such as PyVISA's VisaIOError and IBM's
# RequestsApiError, so transient errors are recognised by these words in the class's name.
_TRANSIENT_WORDS = (
    "timeout", "ioerror", "daqerror", "connection", "throttl", "unavailable", "requestsapierror",
)  # fmt: skip
_LOCKED = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EAGAIN, errno.ETXTBSY, errno.EDEADLK)


def may_pass(error: Exception) -> bool:
    """Return whether the error may be transient, so that another try could succeed."""
    names = "".join(kind.__name__ for kind in type(error).__mro__).casefold()
    return isinstance(error, OSError) or any(word in names for word in _TRANSIENT_WORDS)


def may_pass_on_a_bench(error: Exception) -> bool:
    """Also accept a ``RuntimeError``, which Qontrol and Swabian raise for a lost reply."""
    is_a_bug = isinstance(error, NotImplementedError | RecursionError)
    return may_pass(error) or (isinstance(error, RuntimeError) and not is_a_bug)


def is_a_lock(error: Exception) -> bool:
    """Return whether another program, such as Excel or a virus scanner, may have the file open."""
    if not isinstance(error, OSError):
        return False
    return isinstance(error, PermissionError | BlockingIOError) or error.errno in _LOCKED


def with_retries(
    call: Callable[[], Returned], of_what: str, passes: Callable[[Exception], bool] = may_pass
) -> Returned:
    """Try the call up to four times, while ``passes`` takes its errors for transient.

    ``of_what`` names what is called, for the message that each new try logs.
    """

    def log_the_error(error: Exception) -> None:
        # A warning would not do, since a filter could turn it into an error that ends a long run.
        logging.getLogger("pennylane_sipic").warning("trying %s again after %r", of_what, error)

    return _retry(call, passes, _PAUSES_S, log_the_error)


def past_brief_locks(call: Callable[[], Returned]) -> Returned:
    """Try a call on a file for about four seconds, while another program locks the file."""
    return _retry(call, is_a_lock, _PAUSES_FOR_A_FILE_S, lambda error: None)


def _retry(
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
