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
from ..lab.log_file import CURRENT_DECIMALS, read_content
from ..lab.watch import RateWatch
from ..layout import Layout
from ..parameters import Parameters
from .data import Data
from .design import calibration_bounds
from .schedule import Schedule

_MIN_LOGGED_MEASUREMENTS = 10


class Counter:
    """Counts lists of settings on a lab, and shows how much of the laboratory time is gone."""

    def __init__(
        self, lab: Lab, chip: Parameters, layout: Layout, log: PathLike | None, bar: ProgressBar
    ) -> None:
        self._chip = chip
        self._layout = layout
        self._bar = bar
        self._total_seconds = 1.0  # until `running` is given the schedule
        self._log = None if log is None else ChipLog(log, chip)
        bench = Bench(lab, chip, calibration_bounds)
        self._apparatus = Apparatus(chip, "analytic", np.random.default_rng(0), bench, self._log)

    def running(self, plan: Schedule) -> AbstractContextManager[None]:
        """The context of the whole run, which stops it in the dark and switches the heaters off."""
        self._total_seconds = 3600 * plan.hours
        self._bar.begin("counting")
        # The rate swings from setting to setting, so only a long stretch without light tells.
        patience = 2 * self._layout.settings(self._layout.modes) + 8
        watch = RateWatch(
            block=min(plan.rounds[0].settings, 4 * patience),
            patience=patience,
            short_patience=patience,
            settling=self._chip.settling_time_s,
            steady=False,
        )
        return self._apparatus.unattended(watch)

    def show(self, activity: str) -> None:
        """Name the activity on the progress bar."""
        self._bar.set_description(activity)

    def count(
        self,
        currents: Array,
        seconds: float,
        *,
        must_match_the_log: bool = False,
        brightness: Array | float = 1.0,
    ) -> Data:
        """Count for ``seconds`` at each row of currents, or take the counts from the log.

        Args:
            must_match_the_log: Whether to refuse a log that holds other currents. Otherwise the
                logged currents replace these, since a fit may choose others on another processor.
            brightness: The expected counts of each setting, as a share of a random setting's.
        """
        self.show("counting")
        # They are rounded as in the log, but never upwards, which could pass a limit.
        currents = np.minimum(currents.round(CURRENT_DECIMALS), currents)
        readings = []
        for row, share in zip(currents, np.broadcast_to(brightness, len(currents)), strict=True):
            assert self._apparatus.watch is not None
            self._apparatus.watch.expected_share = float(np.clip(share, 1e-6, 1))
            if self._log and not must_match_the_log:
                row[:] = self._log.next_currents(row)
            setting = heater_table(row, self._chip, self._layout, seconds)
            readings.append(self._apparatus.measure(setting))
            self._bar.advance((seconds + self._chip.settling_time_s) / self._total_seconds)
        return Data.of(self._layout, currents, readings)


def logged_data(path: PathLike, chip: Parameters, layout: Layout) -> Data:
    """All the usable measurements of a log, checked against the chip."""
    entries = read_content(path).measurements
    if len(entries) < _MIN_LOGGED_MEASUREMENTS:
        raise InputError(f"{os.fspath(path)}: {len(entries)} measurements are too few to fit")
    heaters = len(layout.places)
    readings = []
    with errors_naming(path):
        for entry in entries:
            if entry.currents.shape != (heaters,):
                raise InputError(
                    f"line {entry.line}: there are {entry.currents.size} currents, and a "
                    f"{chip.scheme} chip with {layout.modes} modes has {heaters} heaters"
                )
            source = f"line {entry.line} holds"
            readings.append(as_reading(entry.returned, layout.modes, entry.seconds, chip, source))
    return Data.of(layout, np.array([entry.currents for entry in entries]), readings)
