"""Where a calibration's counts come from: a lab's function, or a log."""

from __future__ import annotations

import os

import numpy as np

from ..._files import PathLike, errors_naming
from ..._progress import ProgressBar
from ..apparatus import Apparatus, Lab, as_counts
from ..heaters import Array, heater_table
from ..layout import Layout
from ..log import MeasurementLog, read_entries
from ..parameters import Parameters
from .data import Data


class Counter:
    """Counts lists of settings, and shows how much of the laboratory time is gone."""

    def __init__(
        self, lab: Lab, chip: Parameters, layout: Layout, log: PathLike | None, bar: ProgressBar
    ) -> None:
        self._log = None if log is None else MeasurementLog(log, chip)
        self._apparatus = Apparatus(chip, "analytic", np.random.default_rng(0), lab, self._log)
        self._chip, self._layout, self._bar, self._seconds = chip, layout, bar, 1.0

    def begin(self, hours: float) -> None:
        self._seconds = 3600 * hours
        self._bar.begin("counting")

    def say(self, activity: str) -> None:
        self._bar.set_description(activity)

    def count(self, currents: Array, seconds: float, *, same_as_logged: bool = False) -> Data:
        """Settings that a fit chose may differ on another processor, so the log's own are taken."""
        self.say("counting")
        currents, counts = currents.round(9), []  # as the log has them
        for own in currents:
            if self._log and not same_as_logged:
                own[:] = self._log.next_currents(own)
            table = heater_table(own, self._chip, self._layout, seconds)
            counts.append(self._apparatus.measure(table))
            self._bar.advance((seconds + self._chip.settling_time_s) / self._seconds)
        return Data.of(self._layout, currents, [seconds] * len(currents), counts)


def logged_data(path: PathLike, chip: Parameters, layout: Layout) -> Data:
    entries = read_entries(path)
    if len(entries) < 10:
        raise ValueError(f"{os.fspath(path)}: {len(entries)} measurements are too few to fit")
    with errors_naming(path):
        for entry in entries:
            if entry.currents.shape != (len(layout.places),):
                raise ValueError(
                    f"line {entry.line}: there are {entry.currents.size} currents, and a "
                    f"{chip.scheme} chip with {layout.modes} modes has {len(layout.places)} heaters"
                )
            as_counts(entry.counts, layout.counts_shape, f"line {entry.line} holds")
    columns = zip(
        *((entry.currents, entry.seconds, entry.counts) for entry in entries), strict=True
    )
    return Data.of(layout, *columns)
