"""The error that ends a run when the device is at fault."""

from __future__ import annotations

from typing import Any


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
