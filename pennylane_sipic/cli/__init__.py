"""The ``sipic`` command. It imports PennyLane only once there is a problem to solve."""

from .run import main

__all__ = ["main"]
