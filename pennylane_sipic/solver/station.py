"""One device of a solve, with what belongs to it alone: its account, its check and its log."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import pennylane as qml

from .._errors import InputError
from ..training.counting_device import CountingDevice
from ..training.device_check import DeviceCheck
from ..training.laboratory import Laboratory
from ..tsp.result import DeviceShare
from .journal import Journal


@dataclass(eq=False)
class Station:
    """``counting`` is None for exact probabilities. The rest is for one of several devices.

    Attributes:
        number: its place in the user's list, from 0.
        runs: the restarts and windows that it has finished.
        failure: why it was left out.
    """

    number: int
    device: qml.devices.Device | str
    counting: CountingDevice | None
    check: DeviceCheck
    journal: Journal | None
    runs: int = 0
    failure: str | None = None

    @property
    def name(self) -> str:
        return f"device {self.number + 1}"

    @property
    def ran_out(self) -> bool:
        return self.counting is not None and self.counting.ran_out

    def share(self) -> DeviceShare:
        account = self.counting.account() if self.counting else {}
        return DeviceShare(
            runs=self.runs,
            laboratory_hours=account.get("laboratory_hours"),
            shots=account.get("shots"),
            contrast=self.check.contrast,
            failure=self.failure,
        )


def check_that_they_are_apart(stations: Sequence[Station]) -> None:
    """Two threads must not drive one device, or write one log."""
    drivers = [one.counting.driver for one in stations if isinstance(one.counting, Laboratory)]
    if len({driver is None for driver in drivers}) > 1:
        raise InputError(
            "a chip without a lab is simulated, and would take all the real ones' work"
        )
    for station in stations:
        log = station.counting and station.counting.log
        if log and not log.has_records:
            raise InputError(f"{log.name}: a log of this early format resumes on its chip alone")
    shared_function = None
    for one, other in combinations(stations, 2):
        both = f"devices {one.number + 1} and {other.number + 1}"
        if one.device is other.device and not isinstance(one.device, str):
            raise InputError(f"{both} are the same object; make a device for each")
        logs = [station.counting and station.counting.log for station in (one, other)]
        if logs[0] and logs[1] and logs[0].path == logs[1].path:
            raise InputError(f"{both} have the same log, {logs[0].name}; give each its own")
        driver = drivers[one.number] if drivers else None
        if driver is not None and driver == drivers[other.number]:
            if isinstance(driver, Path):
                raise InputError(f"{both} have the same folder; each driver needs its own")
            shared_function = both
    if shared_function:
        logging.getLogger("pennylane_sipic").warning(
            "%s have the same lab function, which cannot tell their settings apart; only a "
            "simulated lab can be shared", shared_function,
        )  # fmt: skip
