"""The options of ``solve``, which are checked together so that none is silently ignored."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pennylane as qml

from .._checks import real_number, whole_number
from .._errors import InputError
from .._files import PathLike
from ..hardware.chip import Chip
from ..training.jobs import circuit_on
from ..training.workers import Workers
from ..tsp.problem import MAX_CITIES
from .plan import Work
from .stopping import Limits

METHODS = ("default", "paper")
_FEWEST_CITIES_FOR_INITIAL = 4
# Beyond these limits, the bookkeeping alone would fill the memory.
_MOST_SAMPLED_MODES = 256
_MOST = {"effort": 10**5, "restarts": 10**6, "steps": 10**7, "windows": 10**11}


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """Where X comes from: the user's device, or one that is made for their chip or shots."""

    device: qml.devices.Device | str | None
    chip: Chip | None
    log: PathLike | None
    shots: int | None

    @property
    def has_chip(self) -> bool:
        return self.chip is not None or isinstance(getattr(self.device, "chip", None), Chip)

    def samples(self, modes: int) -> bool:
        """Whether X comes from shots, because the user gave them or the device needs them."""
        if self.has_chip:
            return False
        return bool(self.shots or circuit_on(self.device or "sipic.tsp", modes).shots)


def listed_hardware(device: Any, chip: Any, log: Any, shots: int | None) -> list[Hardware]:
    """Return the hardware of each device.

    Either ``device`` or ``chip`` may be a list. ``log`` is then a list too, if it is given.
    """
    if isinstance(device, list | tuple):
        _refuse("cannot go with device; give it to qml.device", chip=chip)
        pairs = [(None, one) if isinstance(one, Chip) else (one, None) for one in device]
    elif isinstance(chip, list | tuple):
        pairs = [(device, one) for one in chip]
    elif isinstance(log, list | tuple):
        raise InputError("log is a list only if device or chip is one, with a file for each")
    else:
        return [Hardware(device=device, chip=chip, log=log, shots=shots)]
    if not pairs or (None, None) in pairs:
        raise InputError("a list of devices or chips must name at least one, and cannot hold None")
    if isinstance(log, list | tuple):
        logs = list(log)
    elif log:
        logs = [log]
    else:
        logs = [log] * len(pairs)
    if len(logs) != len(pairs):
        raise InputError(
            f"each device needs a log of its own: there are {len(pairs)} devices and "
            f"{len(logs)} log{'' if len(logs) == 1 else 's'}"
        )
    return [
        Hardware(device=device, chip=chip, log=log, shots=shots)
        for (device, chip), log in zip(pairs, logs, strict=True)
    ]


@dataclass(frozen=True, kw_only=True)
class Options:
    """All the options of one call of ``solve``. Making them refuses any that conflict."""

    cities: int
    method: str
    work: Work
    limits: Limits
    hardware: list[Hardware]
    workers: Workers
    checkpoint: PathLike | None
    bound: bool
    initial: list[int] | None = None

    def __post_init__(self) -> None:
        executor = self.workers.executor
        if self.method not in METHODS:
            raise InputError(f"method must be 'default' or 'paper', not {self.method!r}")
        for hardware in self.hardware:
            chip = hardware.chip
            if chip is not None and not isinstance(chip, Chip):
                raise TypeError(f"chip must be a Chip, such as Chip.paper(), not {chip!r}")
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError("executor must be an Executor; for Dask, pass client.get_executor()")
        self._check_size()
        if len(self.hardware) > 1:
            self._check_several()
        for hardware in self.hardware:
            self._check_hardware(hardware)
        self._check_work()

    @property
    def has_whole_runs(self) -> bool:
        return self.work.has_whole_runs(self.cities)

    @property
    def has_chip(self) -> bool:
        return self.hardware[0].has_chip

    @cached_property
    def samples(self) -> bool:
        """Whether X comes from shots."""
        if self.limits.total_shots:
            return not self.has_chip
        return self.hardware[0].samples(self.work.modes)

    @property
    def _parallelism(self) -> dict[str, object]:
        """The two options that move training out of this process, each None if it does not."""
        processes = self.workers.processes
        return {"workers": None if processes == 1 else processes, "executor": self.workers.executor}

    def _check_several(self) -> None:
        kinds = [self._kind(hardware) for hardware in self.hardware]
        for number, kind in enumerate(kinds, start=1):
            if kind != kinds[0]:
                raise InputError(
                    f"devices that share a solve must be of one kind, but device 1 {kinds[0]} "
                    f"and device {number} {kind}"
                )
        if self.method == "paper":
            raise InputError("the published protocol is one run, so it takes one device")
        reason = "cannot go with several devices, which share the work themselves"
        _refuse(reason, **self._parallelism)

    def _kind(self, hardware: Hardware) -> str:
        if hardware.has_chip:
            return "is a chip"
        samples = self.limits.total_shots or hardware.samples(self.work.modes)
        return "has shots" if samples else "gives exact probabilities"

    def _check_size(self) -> None:
        for name, most in _MOST.items():
            amount = getattr(self.work, name)
            if amount is not None and amount > most:
                raise InputError(f"{name} can be at most {most:,}, not {amount:,}")
        if self.work.modes > MAX_CITIES:
            raise InputError(
                f"{self.cities:,} cities exceed the {MAX_CITIES:,} that the device holds "
                "(24 wires); give it a smaller chip with modes=16 or --modes 16"
            )
        if self.samples and self.work.modes > _MOST_SAMPLED_MODES:
            raise InputError(
                f"training from shots takes at most {_MOST_SAMPLED_MODES} modes, since its first "
                "estimate needs N circuits of N² outcomes; give modes=16 or --modes 16"
            )
        if self.bound and self.cities > MAX_CITIES + 1:  # a path adds one city
            raise InputError(
                f"bound needs every distance at once, so at most {MAX_CITIES:,} cities"
            )

    def _check_hardware(self, hardware: Hardware) -> None:
        """Refuse the options that do not apply to this kind of device."""
        work = self.work
        checkpoint = self.checkpoint
        parallelism = self._parallelism
        if hardware.device is not None:
            log = hardware.log if hardware.has_chip else None
            _refuse("cannot go with device; give it to qml.device", chip=hardware.chip, log=log)
        if self.workers.executor is not None:
            _refuse("cannot go with an executor, which has its own", workers=parallelism["workers"])
        if hardware.has_chip:
            _refuse("cannot go with a chip, which measures one thing at a time", **parallelism)
            _refuse("cannot go with a chip; a log resumes such a run", checkpoint=checkpoint)
            shots = {"shots": hardware.shots, "total_shots": self.limits.total_shots}
            _refuse("cannot go with a chip, whose budget is hours", **shots)
            if self.has_whole_runs:
                _refuse("on a chip needs modes below the number of cities", windows=work.windows)
        else:
            _refuse("needs a chip, which sets the laboratory time", hours=self.limits.hours)
        if self.samples:
            _refuse("cannot go with a device that has shots, as it has one budget", **parallelism)
            reason = "cannot go with a device that has shots; a log resumes such a run"
            _refuse(reason, checkpoint=checkpoint)
        elif not hardware.has_chip:
            _refuse("needs a chip or shots; a checkpoint resumes an exact run", log=hardware.log)

    def _check_work(self) -> None:
        """Refuse the options that do not go with ``initial``, a small chip or the method."""
        work = self.work
        if self.initial is not None:
            _refuse("cannot go with initial, which takes their place", restarts=work.restarts)
            if self.method == "paper" or work.windows == 0:
                choice = "the published protocol" if self.method == "paper" else "windows=0"
                raise InputError(f"initial starts the windows, and {choice} has none")
            if self.cities < _FEWEST_CITIES_FOR_INITIAL:
                raise InputError("initial needs at least 4 cities; fewer are solved at once")
        if not self.has_whole_runs and work.windows == 0:
            raise InputError("with windows=0, a chip smaller than the problem would do nothing")
        if self.method == "paper":
            if self.cities != 4 or not self.has_whole_runs:
                size = f"{work.modes} modes" if self.cities == 4 else self.cities
                raise InputError(f"the published protocol is for 4 cities, not {size}")
            _refuse(
                "is not part of the published protocol",
                **self._parallelism,
                checkpoint=self.checkpoint,
                restarts=work.restarts,
                windows=work.windows,
                time_limit=self.limits.time_limit,
                effort=None if work.effort == 1 else work.effort,
            )


def optional_count(name: str, number: int | None, least: int) -> int | None:
    return None if number is None else whole_number(name, number, least)


def optional_amount(name: str, number: float | None) -> float | None:
    return None if number is None else real_number(name, number, positive=True)


def _refuse(reason: str, **options: object) -> None:
    """Raise an error for the first of these options that the user has given."""
    for name, choice in options.items():
        if choice is not None:
            raise InputError(f"{name} {reason}")
