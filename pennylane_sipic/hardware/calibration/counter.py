"""Where a calibration's counts come from: a lab's function, or a log."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager

import numpy as np

from ..._errors import InputError
from ..._files import PathLike, errors_naming
from ..._progress import ProgressBar
from ..apparatus import Apparatus
from ..heaters import Array, heater_table
from ..lab.bench import Bench
from ..lab.chip_log import ChipLog
from ..lab.driver import Lab, as_reading
from ..lab.log_file import read_content
from ..lab.watch import RateWatch
from ..layout import Layout
from ..parameters import Parameters
from .data import Data
from .design import calibration_bounds


class Counter:
    """Counts lists of settings, and shows how much of the laboratory time is gone."""

    def __init__(
        self, lab: Lab, chip: Parameters, layout: Layout, log: PathLike | None, bar: ProgressBar
    ) -> None:
        self._log = None if log is None else ChipLog(log, chip)
        bench = Bench(lab, chip, calibration_bounds)
        self._apparatus = Apparatus(chip, "analytic", np.random.default_rng(0), bench, self._log)
        self._chip, self._layout, self._bar, self._seconds = chip, layout, bar, 1.0

    def running(self, hours: float, first_settings: int) -> AbstractContextManager[None]:
        self._seconds = 3600 * hours
        self._bar.begin("counting")
        # The rate swings from setting to setting, so only a long stretch without light tells.
        patience = 2 * self._layout.settings(self._layout.modes) + 8
        block, settling = min(first_settings, 4 * patience), self._chip.settling_time_s
        watch = RateWatch(block, patience, patience, settling, steady=False)
        return self._apparatus.unattended(watch)

    def say(self, activity: str) -> None:
        self._bar.set_description(activity)

    def count(
        self,
        currents: Array,
        seconds: float,
        *,
        same_as_logged: bool = False,
        brightness: Array | float = 1.0,
    ) -> Data:
        """Settings that a fit chose may differ on another processor, so the log's own are taken.

        ``brightness`` is what each is expected to count, as a share of a random setting's counts.
        """
        self.say("counting")
        currents = np.minimum(currents.round(9), currents)  # as in the log, but never higher
        readings = []
        for own, share in zip(currents, np.broadcast_to(brightness, len(currents)), strict=True):
            assert self._apparatus.watch is not None
            self._apparatus.watch.expected_share = float(np.clip(share, 1e-6, 1))
            if self._log and not same_as_logged:
                own[:] = self._log.next_currents(own)
            table = heater_table(own, self._chip, self._layout, seconds)
            readings.append(self._apparatus.measure(table))
            self._bar.advance((seconds + self._chip.settling_time_s) / self._seconds)
        return Data.of(self._layout, currents, readings)


def logged_data(path: PathLike, chip: Parameters, layout: Layout) -> Data:
    entries = read_content(path).measurements
    if len(entries) < 10:
        raise InputError(f"{os.fspath(path)}: {len(entries)} measurements are too few to fit")
    readings = []
    with errors_naming(path):
        for line, _, _, seconds, currents, returned in entries:
            if currents.shape != (len(layout.places),):
                raise InputError(
                    f"line {line}: there are {currents.size} currents, and a {chip.scheme} chip "
                    f"with {layout.modes} modes has {len(layout.places)} heaters"
                )
            readings.append(as_reading(returned, layout.modes, seconds, chip, f"line {line} holds"))
    return Data.of(layout, np.array([entry.currents for entry in entries]), readings)
