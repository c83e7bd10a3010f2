import math

import pennylane as qml

from pennylane_sipic.training.workers import Workers


def test_all_cores_are_used_only_where_they_repay_their_start(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    assert Workers().chosen_for("sipic.tsp", 1e10, math.inf) == Workers(6)
    assert Workers().chosen_for("sipic.tsp", 1e6, math.inf) == Workers(1)
    assert Workers().chosen_for("sipic.tsp", 1e10, 2) == Workers(1)
    assert Workers().chosen_for(qml.device("sipic.tsp"), 1e10, math.inf) == Workers(1)
    assert Workers(3).chosen_for("sipic.tsp", 1, 1) == Workers(3)
