"""The shipped MATLAB driver, in Octave, with a chip that is simulated there."""

import json
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import tables
from pennylane_sipic.cli import main
from tests.helpers import ROOT

pytestmark = pytest.mark.octave

# Octave then refuses its own additions to MATLAB's language, as it parses the driver.
STRICT = "warning('error', 'Octave:language-extension'); nargin('sipic_serve'); warning('off');"


@contextmanager
def octave(commands):
    paths = ["--path", ROOT / "drivers", "--path", Path(__file__).parent]
    command = [shutil.which("octave-cli") or "octave", "--norc", *paths, "--eval", commands]
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(autouse=True)
def bench_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("exchange").mkdir()
    Path("chip.toml").write_text("modes = 4\nmax_current_ma = 7\n")


def test_it_calibrates_a_chip_and_solves_four_cities(capsys):
    assert main(["heaters", "--chip", "chip.toml", "--output", "channels.csv"]) == 0
    serve = f"{STRICT} sipic_serve('exchange', simulated_chip('channels.csv'))"
    lab = "--lab exchange --lab-timeout 60"
    with octave(serve):
        command = f"calibrate --chip chip.toml {lab} --hours 0.1 --output measured.toml"
        assert main(command.split()) == 0
    assert float(capsys.readouterr().out.split("fidelity:")[1].split("%")[0]) > 99.5
    cities = ROOT / "demos" / "four_cities.csv"
    with octave(serve):
        command = f"solve --chip measured.toml {lab} --json --no-verify"
        assert main([*command.split(), str(cities)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["length"] == sipic.solve(sipic.load(cities)).length
    assert (result["contrast"] > 0.9, result["repaired"]) == (True, False)
    largest = np.loadtxt("currents.txt")
    assert (largest.max() <= 7, largest[-1]) == (True, 0)


(SETTING,) = tables(sipic.Chip(modes=2), np.eye(2), np.eye(2))


def test_it_passes_on_rows_and_errors():
    lab = sipic.FolderLab("exchange", timeout=60)
    with octave("sipic_serve('exchange', @(currents, seconds) [1 2; 3 123456789012])"):
        assert lab(SETTING)["coincidences"].tolist() == [[1, 2], [3, 123456789012]]
    failing = octave("sipic_serve('exchange', @(currents, seconds) error('%s', '100% broken'))")
    with failing, pytest.raises(sipic.DeviceFailure, match="reports: 100% broken"):
        lab(SETTING)


def test_it_switches_off_when_our_side_falls_silent():
    measure = "@(currents, seconds) eye(2) + system(sprintf('echo %g >> sent', max(currents)))"
    with octave(f"sipic_serve('exchange', {measure}, 0.2)"):
        sipic.FolderLab("exchange", timeout=60)(SETTING)
        deadline = time.monotonic() + 30
        while len(Path("sent").read_text().split()) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
    warm, cold = np.loadtxt("sent")
    assert warm > cold == 0
