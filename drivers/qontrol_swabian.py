"""An example driver for Qontrol current supplies and a Swabian time tagger.

Copy it beside your chip's file and your channel map, set the constants below, and give
`--lab qontrol_swabian:measure` to the command. It needs the two makers' packages, from
`pip install qontrol Swabian-TimeTagger`. It has run on the real qontrol package with a simulated
port, and never on instruments.
"""

from __future__ import annotations

import csv
import time
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import qontrol
from Swabian import TimeTagger

import pennylane_sipic as sipic

CHIP = "chip.toml"  # for its max_current_ma, settling_time_s and coincidence_window_ns
CHANNEL_MAP = "channels.csv"  # from `sipic heaters`, with the column `channel` filled in
SERIAL_PORT = "COM3"
# The tagger's input for the detector on each waveguide. A projective chip has one in each list.
IDLER_INPUTS = [1, 2, 3, 4]
SIGNAL_INPUTS = [5, 6, 7, 8]
# The delay of each input that needs one, so that the two photons of a pair arrive together.
DELAYS_PS: dict[int, int] = {}


def measure(setting: sipic.HeaterSetting) -> dict[str, Any]:
    """Set the heaters and count. The first call opens the instruments."""
    heaters().set([heater.current_ma for heater in setting.heaters])
    time.sleep(chip().settling_time_s)
    reading = detectors().count(setting.seconds)
    if setting.projector is not None:  # a projective chip returns single numbers, not arrays
        return {key: np.squeeze(numbers) for key, numbers in reading.items()}
    return reading


class Heaters:
    """The Qontrol supply."""

    def __init__(self) -> None:
        self.channels = read_channels(CHANNEL_MAP)
        # In binary mode, a failed write would only be printed.
        self.supply = qontrol.QXOutput(
            serial_port_name=SERIAL_PORT, binary_mode=False, response_timeout=0.1
        )
        # Without this handler, an over-current or over-voltage would pass in silence.
        self.supply.log_handler = qontrol.generic_log_handler()
        if max(self.channels) >= self.supply.n_chs:
            raise ValueError(f"{CHANNEL_MAP}: the supply has only {self.supply.n_chs} channels")
        if chip().max_current_ma is not None:  # a second guard, in the supply itself
            for channel in self.channels:
                self.supply.imax[channel] = 1.02 * chip().max_current_ma
        self.currents = [0.0] * len(self.channels)

    def set(self, currents: list[float]) -> None:
        """Lower currents before raising others, so that the total power stays within its limit."""
        if len(currents) != len(self.channels):
            raise ValueError(f"{CHANNEL_MAP} must list the chip's {len(currents)} heaters")
        failure = None
        for heater in np.argsort(np.subtract(currents, self.currents), kind="stable"):
            try:
                self.supply.i[self.channels[heater]] = round(currents[heater], 4)
                self.currents[heater] = currents[heater]
            except RuntimeError as error:
                if any(currents):
                    raise
                failure = error  # while switching off, one bad channel must not keep others on
        if failure:
            raise failure


class Detectors:
    """The Swabian time tagger."""

    def __init__(self) -> None:
        if not chip().coincidence_window_ns:
            raise ValueError(f"{CHIP} must give the coincidence_window_ns to count with")
        self.tagger = TimeTagger.createTimeTagger()
        for tagger_input, delay in DELAYS_PS.items():
            self.tagger.setInputDelay(tagger_input, delay)
        # The tagger takes the most that two clicks may be apart, which is half of our window.
        half_window_ps = round(1000 * chip().coincidence_window_ns / 2)
        pairs = [list(pair) for pair in product(IDLER_INPUTS, SIGNAL_INPUTS)]
        self.pairs = TimeTagger.Coincidences(self.tagger, pairs, half_window_ps)
        channels = [*IDLER_INPUTS, *SIGNAL_INPUTS, *self.pairs.getChannels()]
        self.counter = TimeTagger.Countrate(self.tagger, channels)

    def count(self, seconds: float) -> dict[str, Any]:
        self.tagger.sync()  # or clicks from before the heaters settled would be counted
        self.tagger.getOverflowsAndClear()
        self.counter.startFor(round(1e12 * seconds), clear=True)
        self.counter.waitUntilFinished()
        if self.tagger.getOverflowsAndClear():
            raise RuntimeError("the time tagger lost clicks in an overflow")
        ends = np.cumsum([len(IDLER_INPUTS), len(SIGNAL_INPUTS)])
        idler, signal, pairs = np.split(np.array(self.counter.getCountsTotal()), ends)
        return {
            "coincidences": pairs.reshape(len(idler), len(signal)),
            "idler": idler,
            "signal": signal,
            "seconds": 1e-12 * self.counter.getCaptureDuration(),
        }


def read_channels(path: str) -> list[int]:
    """Read the channel of each heater, however a spreadsheet has sorted and saved the rows."""
    lines = Path(path).read_text("utf-8-sig").splitlines()
    rows = csv.DictReader(lines, delimiter=";" if ";" in lines[0] else ",")
    channels = {}
    for row in rows:
        if not row["heater"]:
            continue
        if not (row["channel"] or "").strip().isdecimal():
            raise ValueError(f"{path}: heater {row['heater']} needs the number of its channel")
        channels[int(row["heater"])] = int(row["channel"])
    has_every_heater = sorted(channels) == list(range(len(channels)))
    if not has_every_heater or len(set(channels.values())) < len(channels):
        raise ValueError(f"{path}: a heater is missing, or two share a channel")
    return [channels[heater] for heater in sorted(channels)]


@cache
def chip() -> sipic.Chip:
    return sipic.Chip.load(CHIP)


# Each of these opens its instrument at the first call, and then returns the same object.
heaters = cache(Heaters)
detectors = cache(Detectors)
