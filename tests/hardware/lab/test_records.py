"""A log records each finished batch of runs and round, and any release goes on from there."""

import json
import logging
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.solver.parameters import CUTS
from tests.helpers import EXAMPLE, Bench, PowerCut

FULL, PROBLEM = replace(sipic.Chip.paper(), scheme="full"), sipic.Problem(EXAMPLE)
NINE = random_problem(np.random.default_rng(0), 9, symmetric=True)
RUNS = {
    "restarts": (PROBLEM, {"steps": 12, "restarts": 12}),
    "agreement": (random_problem(np.random.default_rng(0), 5, symmetric=False), {"steps": 8}),
    "windows": (NINE, {"steps": 8, "modes": 4, "windows": 10}),
    "subtours": (NINE, {"steps": 1, "restarts": 6}),
    "paper": (PROBLEM, {"steps": 4, "method": "paper"}),
}


def solve(name, lab, log, **others):
    problem, options = RUNS[name]
    device = qml.device("sipic.tsp", chip=FULL, lab=lab, log=log)
    return sipic.solve(problem, device=device, **options | others)


def assert_same(result, expected):
    for name, field in vars(expected).items():
        np.testing.assert_equal(getattr(result, name), field, err_msg=name)


def recorded(log):
    """How many measurements precede the last record of progress."""
    kinds = [next(iter(json.loads(line))) for line in log.read_text().splitlines()]
    last = max((k for k, kind in enumerate(kinds) if kind == "progress"), default=0)
    return kinds[:last].count("time")


def change_the_method(monkeypatch):
    monkeypatch.setattr("pennylane_sipic.training.timed.COUNTS_PER_ENTRY", 90)
    monkeypatch.setattr(
        "pennylane_sipic.solver.windows.CUTS", CUTS._replace(least_cut_probability=0.9)
    )


@pytest.mark.parametrize("name", RUNS)
def test_an_unchanged_release_measures_nothing_twice_wherever_it_was_killed(name, tmp_path, rng):
    whole, log = Bench(FULL), tmp_path / "log"
    expected, measured = solve(name, whole, None), []
    for more in np.diff(np.sort(rng.choice(len(whole.measured), 3, replace=False)), prepend=0):
        bench = Bench(FULL, fails_at=more)
        with pytest.raises(PowerCut):
            solve(name, bench, log)
        measured += bench.measured
    bench = Bench(FULL)
    assert_same(solve(name, bench, log), expected)
    assert measured + bench.measured == whole.measured
    before = log.read_bytes()
    assert_same(solve(name, Bench(FULL, fails_at=0), log), expected)
    assert log.read_bytes() == before


@pytest.mark.parametrize("name", RUNS)
def test_a_simulated_chip_goes_on_as_it_would_have_from_any_record(name, tmp_path, rng):
    (problem, options), log = RUNS[name], tmp_path / "log"
    chip = replace(FULL, phase_noise_rad=0.02, loss_drift_db_per_hour=0.001)
    expected = sipic.solve(problem, chip=chip, log=log, **options)
    lines = log.read_bytes().splitlines(keepends=True)
    records = [k for k, line in enumerate(lines) if line.startswith(b'{"progress')]
    for last in {records[0], records[-2], int(rng.choice(records))}:
        log.write_bytes(b"".join(lines[: last + int(rng.integers(1, 3))]))
        assert_same(sipic.solve(problem, chip=chip, log=log, **options), expected)


@pytest.mark.parametrize("name", ["restarts", "windows"])
def test_a_later_release_measures_only_the_unfinished_part_again(
    name, tmp_path, monkeypatch, caplog
):
    whole, log = Bench(FULL), tmp_path / "log"
    expected = solve(name, whole, None)
    killed_at = len(whole.measured) * 3 // 4
    with pytest.raises(PowerCut):
        solve(name, Bench(FULL, fails_at=killed_at), log)
    finished, bench = recorded(log), Bench(FULL)
    assert killed_at / 2 < finished < killed_at
    change_the_method(monkeypatch)
    with caplog.at_level(logging.WARNING):
        result = solve(name, bench, log)
    assert "measures its unfinished part again" in caplog.text
    assert len(bench.measured) == len(whole.measured) - finished
    assert result.runs == expected.runs
    assert result.window_lengths[:3].tolist() == expected.window_lengths[:3].tolist()
    assert [row["dark"] for row in sipic.read_log(log)] == [False] * (
        killed_at + len(bench.measured)
    )


def test_a_later_release_passes_finished_solves_and_what_lies_between(tmp_path, monkeypatch):
    def program(bench):
        device = qml.device("sipic.tsp", 4, chip=FULL, lab=bench, log=tmp_path / "log")
        first = sipic.solve(PROBLEM, device=device, steps=8, restarts=1)
        witness = sipic.certify_entanglement(device)
        return first, witness, sipic.solve(PROBLEM, device=device, steps=8, restarts=1, seed=1)

    before = program(Bench(FULL))
    change_the_method(monkeypatch)
    after = program(Bench(FULL, fails_at=0))
    for result, expected in zip(after, before, strict=True):
        assert_same(result, expected)


def test_the_same_device_can_be_started_again(tmp_path):
    whole, bench = Bench(FULL), Bench(FULL, fails_at=100)
    expected, (problem, options) = solve("restarts", whole, None), RUNS["restarts"]
    device = qml.device("sipic.tsp", chip=FULL, lab=bench, log=tmp_path / "log")
    with pytest.raises(PowerCut):
        sipic.solve(problem, device=device, **options)
    bench.fails_at = None
    assert_same(sipic.solve(problem, device=device, **options), expected)
    assert bench.measured == whole.measured


def test_a_solve_that_measured_nothing_does_not_bind_the_log(tmp_path):
    with pytest.raises(PowerCut):
        solve("windows", Bench(FULL, fails_at=0), tmp_path / "log", modes=3)
    with pytest.raises(ValueError, match="do not fit these hours"):
        solve("paper", Bench(FULL), tmp_path / "other", hours=0.001)
    for log in (tmp_path / "log", tmp_path / "other"):
        expected = solve("restarts", Bench(FULL), log, restarts=1)
        assert_same(solve("restarts", Bench(FULL, fails_at=0), log, restarts=1), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problem": sipic.Problem(np.add(EXAMPLE, np.eye(4, k=1) / 100))}, "another problem"),
        ({"chip": replace(FULL, heater_rad_per_ma2=0.2)}, "another chip or calibration"),
        ({"chip": replace(FULL, pump_power_mw=0.01)}, "another chip or calibration"),
        ({"effort": 2}, "made with effort=1.0, not 2.0"),
        ({"hours": 0.01}, "has already taken"),
    ],
)
def test_a_finished_log_is_not_taken_for_another_runs(change, cause, tmp_path):
    arguments = {"problem": PROBLEM, "chip": FULL, "steps": 5, "log": tmp_path / "log"}
    sipic.solve(**arguments)
    with pytest.raises(ValueError, match=cause):
        sipic.solve(**arguments | change)


def test_distances_that_round_otherwise_are_the_same_problem(tmp_path, caplog):
    expected = sipic.solve(PROBLEM, chip=FULL, steps=5, log=tmp_path / "log")
    rounded = sipic.Problem(np.nextafter(EXAMPLE, 0))
    result = sipic.solve(rounded, chip=FULL, steps=5, log=tmp_path / "log", hours=40)
    assert np.array_equal(result.angles, expected.angles)
    assert "other hours or another time_limit change nothing" in caplog.text
