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

    It is a kind of ``ValueError``.

    Attributes
    ----------
    result : Result or None
        The best tour that :func:`solve` had found until then, or None if it had none.

    Examples
    --------
    >>> try:
    ...     result = sipic.solve(sipic.Problem([[0, 1], [2, 0]]))
    ... except sipic.DeviceFailure as failure:
    ...     result = failure.result
    >>> result.length
    3.0
    """

    result: Any

    def __init__(self, message: str, measurements: int = 0) -> None:
        super().__init__(message)
        self._measurements = measurements
        self.result = None


def doubted_measurements(failure: DeviceFailure) -> int:
    """How many of the latest measurements before this failure cannot be trusted."""
    return failure._measurements  # noqa: SLF001


def doubt_measurements(failure: DeviceFailure, count: int) -> None:
    """Blame the latest ``count`` measurements, unless the failure already blames some."""
    failure._measurements = doubted_measurements(failure) or count  # noqa: SLF001


class Terminated(SystemExit):
    """A signal has told the process to end while heaters were on."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status


@contextmanager
def in_users_code() -> Iterator[None]:
    """Mark any error as coming from the user's own code, such as a driver.

    The command then shows its traceback, even if the error looks like bad input.
    """
    try:
        yield
    except Exception as error:
        vars(error)["_is_from_users_code"] = True
        raise


def is_from_users_code(error: BaseException) -> bool:
    return hasattr(error, "_is_from_users_code")
