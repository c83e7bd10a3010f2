"""The example driver, with the real qontrol package on a port in memory, and a stand-in tagger."""

import csv
import re
import runpy
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from pennylane_sipic.cli import main
from pennylane_sipic.hardware.detection import detection_rates
from pennylane_sipic.hardware.fabrication import heated_phases, realised_setting, true_parts
from pennylane_sipic.hardware.parameters import layout_of
from pennylane_sipic.photonics import analytic
from tests.helpers import ROOT

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*invalid escape sequence"),  # in qontrol's own source
    pytest.mark.usefixtures("no_pauses"),
]


class Port:
    """Two Q8iv modules, as ``serial.Serial`` shows them. Each fault replaces one reply."""

    is_open = True

    def __init__(self):
        self.lines, self.faults = [], {}
        self.values = {"I": np.zeros(16), "IMAX": np.full(16, 24.0)}
        self.writes, self.peak_ma2 = 0, 0

    def write(self, data):
        command = data.decode().strip()
        replies = {
            "id?": ["Q8iv-0001"],
            "nupall?": ["Q8iv-0001 : 0", "Q8iv-0002 : 1"],
            "vfull?": ["12.0 V"],
            "ifull?": ["24.0 mA"],
        }.get(command, ["OK"])
        if setting := re.fullmatch(r"(I|IMAX)(\d+)=([\d.]+)", command):
            self.writes += 1
            replies = self.faults.get(self.writes, replies)
            if replies == ["OK"]:
                self.values[setting[1]][int(setting[2])] = float(setting[3])
            self.peak_ma2 = max(self.peak_ma2, self.values["I"] @ self.values["I"])
        self.lines += [f"{reply}\n".encode() for reply in replies]

    @property
    def in_waiting(self):
        return sum(map(len, self.lines))

    def readline(self):
        return self.lines.pop(0)

    def read(self, size):
        data, self.lines = b"".join(self.lines), []
        return data

    def close(self):
        pass

    reset_input_buffer = reset_output_buffer = close


class Tagger:
    """Stands for the module, the tagger and both measurements, with the documented names."""

    def __init__(self, rates, rng):
        self.rates, self.rng = rates, rng

    def createTimeTagger(self):
        return self

    def Coincidences(self, tagger, coincidenceGroups, coincidenceWindow):
        self.groups, self.window_ps = dict(enumerate(coincidenceGroups, 100)), coincidenceWindow
        return SimpleNamespace(getChannels=lambda: list(self.groups))

    def Countrate(self, tagger, channels):
        self.channels = channels
        return self

    def startFor(self, capture_duration, clear=True):
        self.picoseconds = capture_duration

    def getCountsTotal(self):
        idler, signal, pairs = (
            self.rng.poisson(1e-12 * self.picoseconds * r) for r in self.rates()
        )
        counts = dict(enumerate(idler, 1)) | dict(enumerate(signal, 5))
        counts |= {channel: pairs[i - 1, j - 5] for channel, (i, j) in self.groups.items()}
        return [counts[channel] for channel in self.channels]

    def getCaptureDuration(self):
        return self.picoseconds

    def getOverflowsAndClear(self):
        return 0

    sync = waitUntilFinished = getOverflowsAndClear


@pytest.fixture(params=["full", "projective"])
def bench(request, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    chip = sipic.Chip(
        modes=2, scheme=request.param, coincidence_window_ns=1, max_current_ma=7,
        heater_resistance_ohm=1000, max_power_mw=200,
    )  # fmt: skip
    chip.save("chip.toml")
    main(["heaters", "--chip", "chip.toml", "--output", "channels.csv"])
    titles, *rows = csv.reader((tmp_path / "channels.csv").read_text().splitlines())
    channels = rng.permutation(16)[: len(rows)]
    rows = [[*row[:-1], str(channel)] for row, channel in zip(rows, channels, strict=True)]
    text = "\r\n".join(";".join(row) for row in [titles, *rows[::-1]])  # as Excel may save it
    (tmp_path / "channels.csv").write_text(text, "utf-8-sig")

    real, port = replace(chip, phase_error_rad=3), Port()
    layout = layout_of(real, 2)
    parts = true_parts(real, layout)

    def rates():
        """Of the idlers, the signals and the pairs."""
        phases = heated_phases(np.array(port.values["I"][channels], float), parts)
        return detection_rates(realised_setting(phases, parts, layout), real, analytic)

    tagger = Tagger(rates, rng)
    monkeypatch.setattr("serial.Serial", lambda *_, **__: port)
    monkeypatch.setitem(sys.modules, "Swabian", SimpleNamespace(TimeTagger=tagger))
    measure = runpy.run_path(ROOT / "drivers" / "qontrol_swabian.py")["measure"]
    detectors = 2 if request.param == "full" else 1
    for name in ("IDLER_INPUTS", "SIGNAL_INPUTS"):
        del measure.__globals__[name][detectors:]
    return SimpleNamespace(chip=chip, port=port, tagger=tagger, measure=measure, channels=channels)


def test_it_calibrates_through_a_lost_reply_and_an_error_and_ends_cold(bench, caplog):
    bench.port.faults = {50: [], 200: ["E02:03"]}
    found = sipic.calibrate(bench.measure, bench.chip, hours=0.05)
    assert found.fidelity > 0.995
    assert "Timed out waiting for response" in caplog.text
    assert "Over-current" in caplog.text
    assert not bench.port.values["I"].any()
    assert bench.port.peak_ma2 < 200.01  # also between one setting and the next
    assert (bench.port.values["IMAX"][bench.channels] < 7.2).all()
    assert bench.tagger.window_ps == 500


def test_one_dead_channel_does_not_keep_the_others_on(bench):
    device = qml.device("sipic.tsp", wires=2, chip=bench.chip, lab=bench.measure)
    qml.QNode(lambda: (sipic.PairSource([0, 1]), sipic.coincidences())[1], device)()
    bench.port.faults = {bench.port.writes + 1 + 8 * k: ["E02:03"] for k in range(4)}
    with pytest.warns(RuntimeWarning, match="may still be on"):
        device.close()
    assert np.count_nonzero(bench.port.values["I"]) == 1
