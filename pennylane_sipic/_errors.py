"""Errors that say whose fault it is: the input's, the device's, or that of the user's own code."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A file, option or argument is wrong, and the message says how.

    Any other ``ValueError`` is a fault in some code, and must reach the user with its traceback.
    """


class DeviceFailure(ValueError):
    """The device has gone dark, or does not respond to its settings.

    Attributes:
        result: the ``Result`` of the best tour that ``solve`` had found until then, or None.

    >>> issubclass(sipic.DeviceFailure, ValueError)
    True
    """

    def __init__(self, message: str, measurements: int = 0) -> None:
        super().__init__(message)
        self._measurements = measurements  # how many of the last ones cannot be trusted
        self.result: Any = None


class Terminated(SystemExit):
    """A signal has told the process to end while heaters were on."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status


@contextmanager
def in_users_code() -> Iterator[None]:
    """Marks any error, since even one that looks like bad input needs its traceback there."""
    try:
        yield
    except Exception as error:
        vars(error)["_is_from_users_code"] = True
        raise


def is_from_users_code(error: BaseException) -> bool:
    return hasattr(error, "_is_from_users_code")
