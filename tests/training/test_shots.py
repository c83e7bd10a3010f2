"""Training on a device with shots: its budget, its calls, its log and its errors."""

import json
import logging

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.faults import NoisyQubits
from benchmarks.gates import cnots
from benchmarks.instances import random_problem, shortest_length
from tests.helpers import EXAMPLE, PowerCut, wires_for

PROBLEM = sipic.Problem(EXAMPLE)
pytestmark = pytest.mark.filterwarnings("ignore:the device's X follows", "ignore:the device drifts")


def spent(device):
    return sum(circuits * shots for circuits, shots in device.calls)


@pytest.mark.parametrize(("cities", "contrast"), [(4, 0.85), (5, 0.5), (8, 0.5)])
def test_noisy_qubits_find_the_best_tour(cities, contrast, rng):
    found = 0
    for k in range(6):
        problem = random_problem(rng, cities, symmetric=k % 2 == 0)
        device = NoisyQubits(wires_for(cities), contrast, seed=k)
        result = sipic.solve(problem, device=device, shots=1000, seed=k)
        found += not result.repaired and result.length < shortest_length(problem) + 1e-12
        assert result.contrast < 0.95
    assert found >= 4


@pytest.mark.parametrize(
    ("cities", "circuits", "shots"), [(4, 400, 1000), (8, 1000, 1000), (16, 3000, 2000)]
)
def test_the_default_budget_is_stated_before_the_first_circuit(
    cities, circuits, shots, rng, caplog
):
    device = NoisyQubits(wires_for(cities), 1, errors={1: PowerCut})
    with pytest.raises(PowerCut):
        sipic.solve(random_problem(rng, cities, symmetric=True), device=device, total_shots=10**9)
    most, each, total = (
        int(word.replace(",", "")) for word in caplog.text.split()[-8:] if word[0].isdigit()
    )
    assert most <= circuits
    assert (each, total) == (shots, most * shots)


@pytest.mark.parametrize("trial", range(24))
def test_no_run_exceeds_its_budget_and_each_reports_what_it_spent(trial, rng):
    rng = np.random.default_rng([trial, rng.integers(2**31)])
    cities, total = int(rng.integers(2, 7)), int(10 ** rng.uniform(3.3, 5.3))
    options = [
        {},
        {"shots": int(rng.integers(20, 400))},
        {"restarts": 5},
        {"steps": 12, "windows": 2, "effort": 0.2},
        {"modes": 3, "steps": 12, "effort": 0.2},
        {"method": "paper", "shots": 100},
    ][trial % 6]
    cities = 4 if "method" in options else cities
    device = NoisyQubits(6, rng.choice([1e-3, 0.3, 1]), seed=trial)
    try:
        result = sipic.solve(
            random_problem(rng, cities, symmetric=False),
            device=device,
            total_shots=total,
            **options,
        )
    except sipic.DeviceFailure:
        assert device.contrast < 0.1
    except ValueError as error:
        is_too_small = "too small" in str(error) or "do not fit these shots" in str(error)
        assert (is_too_small, device.calls) == (True, [])
    else:
        assert (result.circuits, result.shots) == (sum(n for n, _ in device.calls), spent(device))
    assert spent(device) <= total


def test_a_step_is_one_call_and_restarts_stop_once_they_agree():
    device = NoisyQubits(4, 1)
    result = sipic.solve(PROBLEM, device=device, shots=1000, restarts=4, steps=30)
    assert result.order == [0, 1, 2, 3]
    assert len(device.calls) == 1 + 30 + 1 + 1  # the look, the steps, the last X's, the result's
    assert any(sipic.solve(PROBLEM, shots=1000, effort=4, seed=seed).runs < 16 for seed in range(5))


@pytest.mark.parametrize("device", [None, "default.qubit", "lightning.qubit"])
def test_a_seed_fixes_the_shots_of_a_named_device(device):
    first, again, other = (
        sipic.solve(PROBLEM, device=device, shots=200, restarts=1, steps=10, seed=seed).correlation
        for seed in (3, 3, 4)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_device_that_cannot_be_exact_gets_a_budget():
    class Machine(NoisyQubits):
        name = "machine"

        def preprocess_transforms(self, execution_config=None):
            pipeline = super().preprocess_transforms(execution_config)
            pipeline.add_transform(qml.devices.preprocess.no_analytic)
            return pipeline

    assert sipic.solve(PROBLEM, device=Machine(4, 1)).circuits < 400


@pytest.mark.parametrize(
    ("cities", "options"),
    [
        (3, {}),
        (5, {}),
        (8, {}),
        (12, {}),
        (4, {"method": "paper"}),
        (9, {"modes": 4, "windows": 2}),
    ],
)
@pytest.mark.parametrize("shots", [None, 100])
@pytest.mark.usefixtures("unchecked")
def test_nothing_that_is_run_has_more_cnots_than_the_paper_states(cities, options, shots, rng):
    kinds = {}

    class Watched(qml.devices.DefaultQubit):
        def execute(self, circuits, execution_config=None):
            for circuit in circuits:
                kinds[tuple((op.name, op.wires) for op in circuit.operations)] = circuit
            return super().execute(circuits, execution_config)

    problem, device = random_problem(rng, cities, symmetric=False), Watched(wires=9, seed=0)
    restarts = {} if options else {"restarts": 1, "windows": 0}
    sipic.solve(problem, device=device, shots=shots, steps=2, **restarts, **options)
    for circuit in kinds.values():
        single = qml.transforms.broadcast_expand(circuit)[0][0]
        assert cnots(single.operations) <= sipic.resources(options.get("modes", cities)).cnots


@pytest.mark.parametrize(
    "options", [{"restarts": 8}, {"modes": 3, "windows": 10}, {"method": "paper"}]
)
@pytest.mark.parametrize("fails_at", [1, 2, 9, 16])
def test_a_killed_run_resumes_without_paying_twice(fails_at, options, tmp_path):
    options = {"shots": 500, "steps": 12, "log": tmp_path / "log.jsonl", **options}
    first = NoisyQubits(4, 1, seed=1, errors={fails_at: PowerCut})
    second = NoisyQubits(4, 1, seed=2)
    third = NoisyQubits(4, 1, seed=3)
    with pytest.raises(PowerCut):
        sipic.solve(PROBLEM, device=first, **options)
    result = sipic.solve(PROBLEM, device=second, **options)
    rows = sipic.read_log(options["log"])
    assert result.shots == spent(first) + spent(second) == sum(row["shots"] for row in rows)
    assert all(row["coincidences"].sum() <= 500 for row in rows)
    again = sipic.solve(PROBLEM, device=third, **options)
    assert (third.calls, again.order, again.shots) == ([], result.order, result.shots)
    np.testing.assert_array_equal(again.correlation, result.correlation)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"shots": 300}, "made with shots=500, not 300"),
        ({"device": "default.qubit"}, "made with device='sipic.tsp"),
        ({"shots": None, "chip": sipic.Chip.bright()}, "of a device with shots"),
        ({"total_shots": 12_000}, "already taken"),
    ],
)
def test_the_log_of_another_run_is_refused_and_kept(other, cause, tmp_path):
    options = {"shots": 500, "steps": 10, "log": tmp_path / "log.jsonl"}
    sipic.solve(PROBLEM, **options)
    before = options["log"].read_bytes()
    with pytest.raises(ValueError, match=cause):
        sipic.solve(PROBLEM, **options | other)
    assert options["log"].read_bytes() == before


@pytest.mark.parametrize("damage", [{"shots": 1.5}, {"counts": [[[-1]]]}, {"matrices": []}])
def test_a_damaged_call_is_named(damage, tmp_path):
    log = tmp_path / "log.jsonl"
    sipic.solve(PROBLEM, shots=100, steps=10, restarts=1, log=log)
    lines = log.read_text().splitlines()
    lines[3] = json.dumps(json.loads(lines[3]) | damage)
    log.write_text("\n".join(lines) + "\n")
    with pytest.raises(ValueError, match="line 4: the measurement is damaged"):
        sipic.read_log(log)


def test_passing_errors_are_retried_and_cost_nothing(monkeypatch, caplog):
    class ThrottlingException(Exception):
        pass

    monkeypatch.setattr("time.sleep", lambda seconds: None)
    errors = {1: TimeoutError, 5: ConnectionError, 6: ThrottlingException}
    with caplog.at_level(logging.WARNING):
        flaky, steady = (
            sipic.solve(PROBLEM, device=NoisyQubits(4, 0.9, errors=given), shots=500)
            for given in (errors, {})
        )
    assert caplog.text.count("trying the device again") == 3
    assert (flaky.shots, flaky.order) == (steady.shots, steady.order)


def test_a_device_of_pure_noise_is_refused_early():
    device = NoisyQubits(6, 1e-9)
    with pytest.raises(sipic.DeviceFailure, match="does not respond"):
        sipic.solve(sipic.Problem(np.ones((8, 8))), device=device, shots=1000)
    assert spent(device) <= 100 * 1000


def test_a_result_keeps_what_it_spent(tmp_path):
    result = sipic.solve(PROBLEM, shots=300, verify=True)
    result.save(tmp_path / "result.json")
    loaded = sipic.Result.load(tmp_path / "result.json")
    assert (loaded.circuits, loaded.shots) == (result.circuits, 300 * result.circuits)
    assert (result.laboratory_hours, result.strawberryfields_error < 1e-9) == (None, True)
    assert sipic.solve(PROBLEM, restarts=2).shots is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shots": 0}, "shots must be an integer from 1"),
        ({"total_shots": 2.5}, "total_shots must be an integer"),
        ({"total_shots": 100}, "shortest solve takes"),
        ({"shots": 1000, "restarts": 9, "steps": 50, "total_shots": 10**5}, "too small"),
        ({"shots": 100, "chip": sipic.Chip.paper()}, "whose budget is hours"),
        ({"shots": 100, "hours": 1}, "hours needs a chip"),
        ({"shots": 100, "workers": 2}, "one budget"),
        ({"shots": 100, "checkpoint": "unused.npz"}, "a log resumes"),
        ({"device": "default.qubit", "log": "unused.jsonl"}, "needs a chip or shots"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.solve(PROBLEM, **options)
