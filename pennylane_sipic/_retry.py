"""Trying an instrument or a remote machine again after an error that may pass."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from typing import TypeVar

Returned = TypeVar("Returned")

_PAUSES_S = (0.0, 1.0, 5.0)  # before each further try
# Libraries have classes of their own, such as PyVISA's VisaIOError and IBM's RequestsApiError.
_PASSING = ("timeout", "ioerror", "connection", "throttl", "unavailable", "requestsapierror")


def with_retries(call: Callable[[], Returned], of_what: str) -> Returned:
    for pause in _PAUSES_S:
        try:
            return call()
        except Exception as error:
            if not _may_pass(error):
                raise
            # Logged, not warned: a filter that turns warnings into errors must not end the night.
            logging.getLogger("pennylane_sipic").warning("trying %s again after %r", of_what, error)
            time.sleep(pause)
    return call()


def _may_pass(error: Exception) -> bool:
    names = "".join(kind.__name__ for kind in type(error).__mro__).casefold()
    return isinstance(error, OSError) or any(word in names for word in _PASSING)
