"""The options of ``solve``, checked together so that none is ever silently ignored."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

import pennylane as qml

from .._checks import real_number, whole_number
from .._files import PathLike
from ..photonics.chip import Chip

METHODS = ("default", "paper")
_LEAST = {"seed": 0, "modes": 3, "restarts": 1, "steps": 1, "windows": 0, "workers": 1}


@dataclass(frozen=True)
class Options:
    """See ``solve``."""

    cities: int
    seed: int
    device: qml.devices.Device | str | None
    effort: float
    time_limit: float | None
    modes: int | None
    chip: Chip | None
    method: str
    hours: float | None
    log: PathLike | None
    workers: int | None
    executor: Executor | None
    checkpoint: PathLike | None
    restarts: int | None
    steps: int | None
    windows: int | None

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            number = getattr(self, name)
            if number is not None or name == "seed":
                object.__setattr__(self, name, whole_number(name, number, least))
        for name in ("effort", "time_limit", "hours"):
            number = getattr(self, name)
            if number is not None or name == "effort":
                object.__setattr__(self, name, real_number(name, number, positive=True))
        if self.method not in METHODS:
            raise ValueError(f"method must be 'default' or 'paper', not {self.method!r}")
        if self.chip is not None and not isinstance(self.chip, Chip):
            raise TypeError(f"chip must be a Chip, such as Chip.paper(), not {self.chip!r}")
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise TypeError("executor must be an Executor; for Dask, pass client.get_executor()")
        self._check_combinations()

    @property
    def counted(self) -> bool:
        """Whether X comes from coincidences counted on a chip."""
        return self.chip is not None or isinstance(getattr(self.device, "chip", None), Chip)

    @property
    def size(self) -> int:
        """The most waveguides that a run uses."""
        return min(self.modes or self.cities, self.cities)

    def _check_combinations(self) -> None:
        elsewhere = ("workers", "executor", "checkpoint")
        if self.device is not None:
            self._refuse(("chip", "log"), "cannot go with device; give it to qml.device")
        if self.executor is not None:
            self._refuse(("workers",), "cannot go with an executor, which has its own")
        if self.counted:
            self._refuse(elsewhere[:2], "cannot go with a chip, which measures one thing at a time")
            self._refuse(elsewhere[2:], "cannot go with a chip; a log resumes such a run")
            if self.size == self.cities:
                self._refuse(("windows",), "on a chip needs modes below the number of cities")
        else:
            self._refuse(("hours", "log"), "needs a chip, which sets the laboratory time")
        if getattr(self.device, "shots", None):
            self._refuse(
                elsewhere, "cannot go with a device that has shots, as it has one generator"
            )
        if self.size < self.cities and self.windows == 0:
            raise ValueError("with windows=0, a chip smaller than the problem would do nothing")
        if self.method == "paper":
            if self.cities != 4 or self.size != 4:
                raise ValueError(f"the published protocol is for 4 cities, not {self.size}")
            fixed = (
                *elsewhere,
                "restarts",
                "windows",
                "time_limit",
                *["effort"] * (self.effort != 1),
            )
            self._refuse(fixed, "is not part of the published protocol")

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if getattr(self, name) is not None and (name, getattr(self, name)) != ("workers", 1):
                raise ValueError(f"{name} {reason}")
