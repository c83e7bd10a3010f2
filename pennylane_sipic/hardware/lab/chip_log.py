"""The log of a chip, in which a measurement is recognised by its currents."""

from __future__ import annotations

import math

from ..._files import PathLike
from ..heaters import Array, HeaterSetting
from ..parameters import Parameters, layout_of
from . import log_file
from .driver import Reading, as_reading
from .equivalence import same_measurement
from .log import MeasurementLog
from .log_file import Entry


class ChipLog(MeasurementLog):
    """A log that takes and gives the readings of one chip."""

    def __init__(self, path: PathLike, chip: Parameters) -> None:
        super().__init__(path)
        self._chip = chip

    def next_currents(self, otherwise: Array) -> Array:
        """The next logged currents. If there are none, or not as many, return ``otherwise``."""
        entry = self._pending[0] if self._pending else None
        if isinstance(entry, Entry) and entry.currents.shape == otherwise.shape:
            return entry.currents
        return otherwise

    def recall_reading(self, setting: HeaterSetting) -> Reading | None:
        """Replay the logged reading of this setting, or return None if it must be measured."""
        entry = self.recall(Entry, lambda entry: self._matches(entry, setting))
        if entry is None:
            return None
        source = f"line {entry.line} of {self.name} holds"
        return as_reading(entry.returned, setting.modes, entry.seconds, self._chip, source)

    def append_reading(self, setting: HeaterSetting, reading: Reading) -> None:
        self.append(log_file.measurement_line(setting, reading))

    def _matches(self, entry: Entry, setting: HeaterSetting) -> bool:
        projector = None if setting.projector is None else list(setting.projector)
        currents = log_file.currents_of(setting)
        layout = layout_of(self._chip, setting.modes)
        return (
            entry.projector == projector
            and math.isclose(entry.seconds, setting.seconds, rel_tol=1e-6, abs_tol=1e-5)
            and same_measurement(entry.currents, currents, self._chip, layout)
        )
