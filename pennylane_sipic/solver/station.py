"""A station is one device of a solve, with its own budget, its own check and its own log."""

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
    """One device, and what belongs to it alone.

    Attributes:
        number: Its place in the user's list of devices, from 0.
        device: The PennyLane device, or its name.
        counting: Measures and keeps the budget of hours or shots. None for exact probabilities.
        check: Watches whether the device responds to its settings.
        journal: Records the search's progress in the device's log, if it has one.
        runs: In a team, how many restarts and windows this device has finished.
        failure: In a team, why this device was left out, if it was.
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
        """Return what the result reports about this device."""
        account = self.counting.account() if self.counting else {}
        return DeviceShare(
            runs=self.runs,
            laboratory_hours=account.get("laboratory_hours"),
            shots=account.get("shots"),
            contrast=self.check.contrast,
            failure=self.failure,
        )


def check_independent(stations: Sequence[Station]) -> None:
    """Refuse stations that cannot work side by side, such as two that share a device or a log."""
    drivers = [one.counting.driver for one in stations if isinstance(one.counting, Laboratory)]
    is_simulated = [driver is None for driver in drivers]
    if any(is_simulated) and not all(is_simulated):
        raise InputError(
            "a chip without a lab is simulated, and would take all the real ones' work"
        )
    logs = [station.counting.log if station.counting else None for station in stations]
    for log in logs:
        if log and not log.has_records:
            raise InputError(f"{log.name}: a log of this early format resumes on its chip alone")
    sharing_a_function = None
    for one, other in combinations(stations, 2):
        both = f"devices {one.number + 1} and {other.number + 1}"
        if one.device is other.device and not isinstance(one.device, str):
            raise InputError(f"{both} are the same object; make a device for each")
        log = logs[one.number]
        other_log = logs[other.number]
        if log and other_log and log.path == other_log.path:
            raise InputError(f"{both} have the same log, {log.name}; give each its own")
        driver = drivers[one.number] if drivers else None
        if driver is not None and driver == drivers[other.number]:
            if isinstance(driver, Path):
                raise InputError(f"{both} have the same folder; each driver needs its own")
            sharing_a_function = both
    if sharing_a_function:
        logging.getLogger("pennylane_sipic").warning(
            "%s have the same lab function, which cannot tell their settings apart; only a "
            "simulated lab can be shared",
            sharing_a_function,
        )
