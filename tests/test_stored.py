"""Files of format 1, as users have them. Never regenerate these."""

import shutil

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE, ROOT

STORED = ROOT / "tests" / "stored"


def test_result():
    result = sipic.Result.load(STORED / "result-1.json")
    assert (result.tour, result.legs) == (["1", "2", "3", "4"], [5, 3, 2, 3])
    assert sipic.decode(result.correlation).order == result.order


def test_chip():
    chip = sipic.Chip.load(STORED / "chip-1.toml")
    assert (chip.scheme, chip.signal_dead_time_us, chip.seed) == ("projective", 40, 0)


def test_checkpoint(tmp_path):
    path = shutil.copy(STORED / "checkpoint-1.npz", tmp_path)
    result = sipic.solve(sipic.Problem(EXAMPLE), restarts=1, steps=40, checkpoint=path)
    assert np.array_equal(result.history, np.load(STORED / "checkpoint-1.npz")["history0"])


def test_log(tmp_path):
    path, chip = shutil.copy(STORED / "log-1.jsonl", tmp_path), sipic.Chip(scheme="projective")

    @qml.qnode(qml.device("sipic.tsp", wires=2, chip=chip, lab=lambda setting: 0, log=path))
    def circuit():
        sipic.MeshAnsatz([0.3], wires=[0, 1])
        return sipic.coincidences()

    assert circuit().tolist() == [1, 2, 3, 4]
