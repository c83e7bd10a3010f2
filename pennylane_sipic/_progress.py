"""The progress bar of a long run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tqdm import tqdm

_FORMAT = "{desc}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


@dataclass(frozen=True)
class Announced:
    """The command's ``progress``. It speaks once nothing is left to refuse, before any training."""

    announce: Callable[[object], object]  # is given the budget of shots, or None
    shown: bool

    def __bool__(self) -> bool:
        return self.shown


class ProgressBar(tqdm):
    """Runs from 0 to 1 for each stage, and leaves nothing on the terminal."""

    def __init__(self, shown: bool | None) -> None:
        """With None, it is shown on a terminal."""
        hidden = None if shown is None else not shown
        super().__init__(total=1, disable=hidden, leave=False, bar_format=_FORMAT)

    def begin(self, stage: str, done: float = 0.0) -> None:
        self.set_description(stage, refresh=False)
        self.reset()
        self.advance(done)

    def advance(self, share: float) -> None:
        self.update(max(0, min(share, 1 - 1e-9 - self.n)))  # tqdm warns beyond its total
