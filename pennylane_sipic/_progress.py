"""The progress bar of a long run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tqdm import tqdm

_FORMAT = "{desc}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


@dataclass(frozen=True)
class Announced:
    """What the command passes to ``solve`` as ``progress``, so that it can announce the run.

    Attributes:
        announce: Is called once all options have been accepted, before any training. It gets the
            budget of shots, or None.
        shown: Whether to show a progress bar. This is also the object's truth value.
    """

    announce: Callable[[object], object]
    shown: bool

    def __bool__(self) -> bool:
        return self.shown


class ProgressBar(tqdm):
    """A bar that runs from 0 to 1 for each stage, and leaves nothing on the terminal."""

    def __init__(self, shown: bool | None) -> None:
        """With ``shown=None``, the bar is shown only if the output goes to a terminal."""
        hidden = None if shown is None else not shown
        super().__init__(total=1, disable=hidden, leave=False, bar_format=_FORMAT)

    def begin(self, stage: str, done: float = 0.0) -> None:
        self.set_description(stage, refresh=False)
        self.reset()
        self.advance(done)

    def advance(self, share: float) -> None:
        room = 1 - 1e-9 - self.n  # tqdm warns if rounding takes it beyond its total
        self.update(max(0, min(share, room)))
