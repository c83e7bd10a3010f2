"""Files that releases wrote, as users have them. Never regenerate these."""

import json
import shutil
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.faults import NoisyQubits
from benchmarks.foundry import tables
from pennylane_sipic.training.inverse import invert
from tests.helpers import EXAMPLE, ROOT, Bench

pytestmark = pytest.mark.literal_seeds

STORED = ROOT / "tests" / "stored"
RELEASED_CHIP = sipic.Chip.load(STORED / "chip-1.toml")


def scattered(cities):
    """Manhattan distances between points that need no random generator."""
    k = np.arange(cities)
    return sipic.Problem(sum(abs(x[:, None] - x) for x in (k * 37 % 101, k * k * 13 % 89)))


def test_result():
    result = sipic.Result.load(STORED / "result-1.json")
    assert (result.tour, result.legs) == (["1", "2", "3", "4"], [5, 3, 2, 3])
    assert sipic.decode(result.correlation).order == result.order


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("result-*")))
def test_every_field_of_a_result_is_kept(name, tmp_path):
    sipic.Result.load(STORED / name).save(tmp_path / name)
    stored, saved = (json.loads((folder / name).read_text()) for folder in (STORED, tmp_path))
    del stored["format"]
    assert {key: saved[key] for key in stored} == stored


def test_result_of_a_chip():
    result = sipic.Result.load(STORED / "result-1-chip.json")
    assert (result.tour[0], result.correlation_error.shape) == ("Köln", (4, 4))
    assert result.laboratory_hours == pytest.approx(4.921212)
    assert result.strawberryfields_error < 1e-9


@pytest.mark.parametrize("name", ["chip-1.toml", "chip-3.toml"])
def test_chip(name):
    chip = sipic.Chip.load(STORED / name)
    lines = (STORED / name).read_text().splitlines()
    stored = dict(line.split(" = ") for line in lines[1:] if " = " in line)
    for field in fields(chip):
        expected = json.loads(stored.pop(field.name)) if field.name in stored else field.default
        assert getattr(chip, field.name) == expected
    assert stored == {}


def test_chip_of_format_4():
    with pytest.warns(RuntimeWarning, match="calibration of 2026-12-24 failed.*channel D06"):
        chip = sipic.Chip.load(STORED / "chip-4.toml")
    document = tomllib.loads((STORED / "chip-4.toml").read_text("utf-8"))
    assert document.pop("format") == 4
    for table in document.values():
        for name, stored in table.items():
            assert json.loads(json.dumps(getattr(chip, name))) == stored


@pytest.mark.parametrize("case", json.loads((STORED / "currents.json").read_text()))
def test_a_released_chip_keeps_its_table_its_currents_and_its_errors(case):
    chip = sipic.Chip(**case["chip"])
    departure, arrival = np.array(case["real"]) + 1j * np.array(case["imaginary"])
    table = tables(chip, departure, arrival)[-1]
    assert [list(heater[:4]) for heater in table.heaters] == case["places"]
    np.testing.assert_allclose([one.current_ma for one in table.heaters], case["ma"], atol=1e-4)
    np.testing.assert_allclose(chip.rates(table), case["hz"], rtol=1e-3)


def test_checkpoint(tmp_path):
    path = shutil.copy(STORED / "checkpoint-1.npz", tmp_path)
    result = sipic.solve(sipic.Problem(EXAMPLE), restarts=1, steps=40, checkpoint=path)
    assert np.array_equal(result.history, np.load(STORED / "checkpoint-1.npz")["history0"])


def test_checkpoint_between_rounds_of_windows(tmp_path):
    path = shutil.copy(STORED / "checkpoint-1-windows.npz", tmp_path)
    result = sipic.solve(scattered(40), restarts=4, steps=40, windows=200, checkpoint=path)
    assert result.stages[0].length == 774
    assert result.window_lengths[:2].tolist() == [698, 648]
    assert len(result.window_lengths) > 2
    assert result.length <= 648


def test_log(tmp_path):
    path = shutil.copy(STORED / "log-1.jsonl", tmp_path)
    chip = sipic.Chip(scheme="projective")

    @qml.qnode(qml.device("sipic.tsp", wires=2, chip=chip, lab=lambda setting: 0, log=path))
    def circuit():
        sipic.MeshAnsatz([0.3], wires=[0, 1])
        return sipic.coincidences()

    assert circuit().tolist() == [1, 2, 3, 4]


# The problem, the chip and the options of each run, and the measurements of the whole run.
CUT_OFF_RUNS = {
    "projective": (sipic.Problem(EXAMPLE), RELEASED_CHIP, {"steps": 20}, 1312),
    "paper": (sipic.Problem(EXAMPLE), RELEASED_CHIP, {"method": "paper", "steps": 3}, 656),
    "full": (scattered(5), sipic.Chip(facet_loss_db=10), {"steps": 40}, 242),
    "windows": (
        scattered(9),
        replace(RELEASED_CHIP, scheme="full"),
        {"steps": 20, "modes": 4, "windows": 5},
        406,
    ),
}
FIVE_MODES = sipic.Chip.load(STORED / "chip-2.toml")
CUT_OFF_IN_FORMAT_2 = {
    "full": (scattered(5), FIVE_MODES, {"steps": 40, "restarts": 2}, 94),
    "windows": (scattered(9), FIVE_MODES, {"steps": 20, "modes": 4, "windows": 5}, 122),
}


FULL = replace(RELEASED_CHIP, scheme="full")
CUT_OFF_IN_FORMAT_3 = {
    "windows": CUT_OFF_IN_FORMAT_2["windows"],
    "tours": (
        scattered(12),
        FIVE_MODES,
        {"steps": 10, "modes": 5, "windows": 10, "restarts": 3},
        162,
    ),
    "restarts": (scattered(5), FIVE_MODES, {"steps": 10}, 130),
    "drift": (
        sipic.Problem(EXAMPLE),
        replace(FULL, settling_time_s=200),
        {"steps": 8, "restarts": 8},
        99,
    ),
    "paper": (sipic.Problem(EXAMPLE), FULL, {"method": "paper", "steps": 3}, 41),
}


def assert_resumes(name, path, chip=None, runs=CUT_OFF_RUNS):
    problem, released_chip, options, measurements = runs[name]
    chip = chip or released_chip
    before = path.read_bytes()
    bench = Bench(chip)
    device = qml.device("sipic.tsp", wires=6, chip=chip, lab=bench, log=path)
    result = sipic.solve(problem, device=device, **options)
    assert path.read_bytes().startswith(before)
    logged = before.count(b"\n") - 1
    assert path.read_bytes().count(b"\n") - 1 == logged + len(bench.measured)
    # A repair, which depends on the new counts, takes one more X.
    assert abs(logged + len(bench.measured) - measurements) <= 16
    assert result.length == problem.length(result.order)
    assert len(sipic.read_log(path)) == logged + len(bench.measured)


# The long "projective" run is resumed by each of the three tests after this one.
@pytest.mark.parametrize("name", ["paper", "full", "windows"])
def test_a_run_that_was_cut_off_resumes(name, tmp_path):
    assert_resumes(name, Path(shutil.copy(STORED / f"log-1-{name}.jsonl", tmp_path)))


@pytest.mark.parametrize("name", ["projective", "paper", "windows"])
def test_a_log_resumes_where_currents_round_to_the_next_step(name, tmp_path, rng):
    header, *lines = (STORED / f"log-1-{name}.jsonl").read_text().splitlines()
    entries = [json.loads(line) for line in lines]
    full_turn = round((2 * np.pi / 0.14) ** 0.5 / 0.005) * 0.005
    for entry in entries:
        currents = np.array(entry["currents_ma"])
        currents = abs(currents + 0.005 * rng.choice([-1, 0, 0, 0, 0, 1], len(currents)))
        if rng.random() < 0.2:  # a phase just above 0 becomes one just below 2π
            currents[currents == 0] = full_turn
        entry["currents_ma"] = currents.tolist()
    (tmp_path / "log").write_text("\n".join([header, *map(json.dumps, entries), ""]))
    assert_resumes(name, tmp_path / "log")


@pytest.mark.parametrize("name", ["projective", "full", "windows"])
def test_a_log_resumes_where_training_rounds_differently(name, tmp_path, rng, monkeypatch):
    def rounded_otherwise(matrices):
        inverses, logs = invert(matrices)
        return inverses * rng.normal(1, 1e-6, inverses.shape).astype(np.float32), logs

    monkeypatch.setattr("pennylane_sipic.training.descent.invert", rounded_otherwise)
    assert_resumes(name, Path(shutil.copy(STORED / f"log-1-{name}.jsonl", tmp_path)))


def test_a_log_of_the_published_chip_resumes_on_its_preset(tmp_path):
    path = Path(shutil.copy(STORED / "log-1-projective.jsonl", tmp_path))
    assert_resumes("projective", path, sipic.Chip.paper())


@pytest.mark.parametrize("name", CUT_OFF_IN_FORMAT_2)
def test_a_log_of_format_2_resumes(name, tmp_path):
    path = Path(shutil.copy(STORED / f"log-2-{name}.jsonl", tmp_path))
    assert FIVE_MODES.modes == 5
    assert_resumes(name, path, runs=CUT_OFF_IN_FORMAT_2)


@pytest.mark.parametrize("name", CUT_OFF_IN_FORMAT_3)
def test_a_log_of_format_3_resumes(name, tmp_path):
    path = Path(shutil.copy(STORED / f"log-3-{name}.jsonl", tmp_path))
    assert_resumes(name, path, runs=CUT_OFF_IN_FORMAT_3)


def test_a_log_of_format_3_resumes_from_before_the_dark(tmp_path):
    path = shutil.copy(STORED / "log-3-dark.jsonl", tmp_path)
    bench = Bench(RELEASED_CHIP)
    bench.solve(path, steps=10, restarts=1)
    assert len(bench.measured) < 100
    assert sum(not row["dark"] for row in sipic.read_log(path)) == pytest.approx(256, abs=16)


def test_a_log_of_format_3_resumes_a_witness_and_then_a_solve(tmp_path):
    path = shutil.copy(STORED / "log-3-witness.jsonl", tmp_path)
    bench = Bench(FULL)
    device = qml.device("sipic.tsp", wires=6, chip=FULL, lab=bench, log=path)
    with pytest.warns(RuntimeWarning, match="control is left out"):
        found = sipic.certify_entanglement(device, modes=4)
    assert (found.dimension, found.control) == (4, None)
    sipic.solve(sipic.Problem(EXAMPLE), device=device, steps=20, restarts=1)
    assert len(bench.measured) == 12


def test_a_calibration_of_format_3_resumes(tmp_path):
    path = shutil.copy(STORED / "log-3-calibration.jsonl", tmp_path)
    chip = replace(sipic.Chip.bright(), modes=2)
    bench = Bench(replace(chip, phase_error_rad=3))
    assert sipic.calibrate(bench, chip, hours=0.01, log=path).fidelity > 0.98
    assert len(bench.measured) == 41


@pytest.mark.parametrize("name", ["restarts", "tours", "paper"])
def test_a_log_of_format_4_goes_on_from_its_last_record(name, tmp_path):
    problem, chip, options, _ = CUT_OFF_IN_FORMAT_3[name]
    path = Path(shutil.copy(STORED / f"log-4-{name}.jsonl", tmp_path))
    before = path.read_bytes()
    *_, record = (line for line in map(json.loads, before.splitlines()) if "progress" in line)
    bench = Bench(chip)
    device = qml.device("sipic.tsp", wires=6, chip=chip, lab=bench, log=path)
    result = sipic.solve(problem, device=device, **options)
    assert path.read_bytes().startswith(before)
    assert result.length == problem.length(result.order)
    recorded = record["progress"]["laboratory"]["seconds"]
    measured = sum(setting.seconds + chip.settling_time_s for setting in bench.measured)
    assert 0 < measured < 3600 * result.laboratory_hours - 0.99 * recorded


@pytest.mark.filterwarnings("ignore:the device's X follows")
def test_a_log_of_shots_goes_on_from_its_record(tmp_path):
    path = Path(shutil.copy(STORED / "log-4-shots.jsonl", tmp_path))
    before = path.read_bytes()
    *_, record = (line for line in map(json.loads, before.splitlines()) if "progress" in line)
    device = NoisyQubits(4, 0.9)
    options = {"shots": 500, "restarts": 8, "steps": 10, "log": path}
    result = sipic.solve(sipic.Problem(EXAMPLE), device=device, **options)
    assert path.read_bytes().startswith(before)
    assert sorted(result.order) == [0, 1, 2, 3]
    recorded = record["progress"]["laboratory"]["shots"]
    assert 0 < 500 * sum(circuits for circuits, _ in device.calls) <= result.shots - recorded


def test_the_logs_of_two_chips_go_on_from_their_records(tmp_path):
    benches = [Bench(sipic.Chip.bright()) for _ in "ab"]
    devices = [
        qml.device(
            "sipic.tsp",
            chip=bench.chip,
            lab=bench,
            log=shutil.copy(STORED / f"log-4-team-{name}.jsonl", tmp_path),
        )
        for name, bench in zip("ab", benches, strict=True)
    ]
    result = sipic.solve(scattered(9), device=devices, modes=3, steps=6, windows=5)
    assert sum(share.runs for share in result.devices) == 5
    assert 0 < sum(len(bench.measured) for bench in benches) < 4 * 10


def test_a_checkpoint_of_format_2_resumes_among_the_restarts(tmp_path):
    path = shutil.copy(STORED / "checkpoint-2-restarts.npz", tmp_path)
    device = qml.device("sipic.tsp", wires=10)
    with qml.Tracker(device) as tracker:
        options = {"restarts": 64, "steps": 2000, "windows": 0}
        result = sipic.solve(scattered(30), device=device, checkpoint=path, **options)
    assert result.length <= 564
    assert 32 * 2000 < tracker.totals["executions"] < 33 * 2000


@pytest.mark.parametrize(
    ("name", "lengths"), [("2", [672, 668]), ("3", [672, 662]), ("4", [670, 670])]
)
def test_a_checkpoint_resumes_between_rounds(name, lengths, tmp_path):
    path = shutil.copy(STORED / f"checkpoint-{name}.npz", tmp_path)
    result = sipic.solve(scattered(40), restarts=4, steps=40, windows=200, checkpoint=path)
    assert result.window_lengths[:2].tolist() == lengths
    assert len(result.window_lengths) > 2
