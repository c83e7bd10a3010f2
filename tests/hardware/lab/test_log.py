import json
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE, ROOT, Bench, PowerCut

PAPER, PROBLEM = sipic.Chip.paper(), sipic.Problem(EXAMPLE)
FULL = replace(PAPER, scheme="full")


@pytest.mark.parametrize("torn", [0, 1, 25])
def test_a_killed_run_resumes_without_measuring_anything_twice(torn, tmp_path):
    log, whole = tmp_path / "log", Bench(FULL)
    expected, first, second = whole.solve(restarts=2), Bench(FULL, fails_at=50), Bench(FULL)
    with pytest.raises(PowerCut):
        first.solve(log, restarts=2)
    log.write_bytes(log.read_bytes()[: -torn or None])
    result = second.solve(log, restarts=2)
    kept = 49 if torn > 1 else 50  # a line that lacks only its end is whole
    assert second.measured == whole.measured[kept:]
    assert np.array_equal(result.angles, expected.angles)
    header, *lines = map(json.loads, log.read_text().splitlines())
    assert (header["format"], sum("counts" in line for line in lines)) == (4, len(whole.measured))


def test_a_simulated_run_resumes_to_the_same_result(tmp_path):
    log = tmp_path / "log"
    options = {"chip": PAPER, "steps": 10, "restarts": 2, "log": log}
    expected = sipic.solve(PROBLEM, **options)
    complete, rows = log.read_bytes(), sipic.read_log(log)
    log.write_bytes(complete[: len(complete) // 2])
    assert np.array_equal(sipic.solve(PROBLEM, **options).angles, expected.angles)
    assert [row["coincidences"] for row in sipic.read_log(log)] == [r["coincidences"] for r in rows]


def test_a_wrong_log_is_refused_and_left_alone(tmp_path):
    log = tmp_path / "log"
    Bench(FULL).solve(log, steps=2)
    good = log.read_bytes()
    for content, options, cause in [
        (good, {"seed": 1}, r"line \d+: this is another run's"),
        (good.replace(b"counts", b"co", 1), {}, "line 3: the measurement is damaged"),
        (good.replace(b"tours", b"to"), {}, r"line \d+: the record is damaged"),
        (good.replace(b"problem", b"pr"), {}, "line 2: the record is damaged"),
        (good.replace(b'"format": 4', b'"format": 5'), {}, "newer"),
        (b"my notes", {}, "not a log"),
    ]:
        log.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            Bench(FULL).solve(log, steps=2, **options)
        assert log.read_bytes() == content


@pytest.mark.parametrize("chip", [PAPER, FULL, sipic.Chip()])
def test_the_log_of_another_problem_is_refused(chip, tmp_path):
    options = {"chip": chip, "steps": 8, "restarts": 1, "log": tmp_path / "log"}
    sipic.solve(PROBLEM, **options)
    with pytest.raises(ValueError, match="another run's measurement"):
        sipic.solve(sipic.Problem(np.transpose(EXAMPLE)), **options)


def source_on(log, **options):
    device = qml.device("sipic.tsp", wires=2, chip=sipic.Chip(), log=log, **options)
    return qml.QNode(lambda: (sipic.PairSource([0, 1]), sipic.coincidences())[1], device)


def test_a_second_run_on_one_log_is_refused_and_the_first_goes_on(tmp_path):
    log, bench = tmp_path / "log", Bench(FULL)
    rival = f"""
from pennylane_sipic.hardware.lab.log import MeasurementLog
with MeasurementLog({str(log)!r}).held():
    pass
"""

    def lab(setting):
        if len(bench.measured) == 5:
            with pytest.raises(ValueError, match="another run is using this log"):
                Bench(FULL).solve(log)
            other = subprocess.run([sys.executable, "-c", rival], capture_output=True, cwd=ROOT)
            assert b"another run is using this log" in other.stderr
        return bench(setting)

    sipic.solve(PROBLEM, device=qml.device("sipic.tsp", chip=FULL, lab=lab, log=log), steps=30)
    assert len(sipic.read_log(log)) == len(bench.measured) > 5
    assert Bench(FULL, fails_at=0).solve(log).order


def test_a_new_device_takes_a_log_over_and_the_old_one_cannot_spoil_it(tmp_path):
    old = source_on(tmp_path / "log")
    first = old()
    new = source_on(tmp_path / "log")
    assert np.array_equal(new(), first)
    new()
    with pytest.raises(ValueError, match="another run has written"):
        old()
    assert len(sipic.read_log(tmp_path / "log")) == 2


def test_a_log_is_read_once_when_it_is_opened(tmp_path, monkeypatch):
    log = tmp_path / "log"
    source_on(log)()
    read, read_bytes = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    source_on(log)()
    assert read.count(log) == 1


def test_a_log_is_a_table_with_times_and_singles(tmp_path):
    returned = {"coincidences": [[5, 0], [1, 7]], "idler": [50, 60], "signal": [70, 80]}
    for _ in range(2):  # the second time from the log
        assert source_on(tmp_path / "log", lab=lambda _: returned)().tolist() == [5, 0, 1, 7]
    (row,) = pd.DataFrame(sipic.read_log(tmp_path / "log")).itertuples()
    assert abs(row.time - datetime.now(UTC)) < timedelta(hours=1)
    assert (row.signal.tolist(), row.coincidences[1, 1], row.dark) == ([70, 80], 7, False)
    released = sipic.read_log(ROOT / "tests" / "stored" / "log-1.jsonl")[1]
    assert (released["time"], released["projector"], released["coincidences"]) == (None, (0, 1), 2)


def test_a_damaged_last_line_that_no_kill_explains_is_told(write):
    header, line = b'{"kind": "sipic measurements", "format": 2}\n', b'{"seconds": 1,}'
    assert sipic.read_log(write(header + line)) == []
    with pytest.warns(RuntimeWarning, match="line 2, the log's last, is damaged"):
        assert sipic.read_log(write(header + line + b"\n")) == []
