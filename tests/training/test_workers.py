import math
from types import SimpleNamespace

import pennylane as qml
import pytest

from pennylane_sipic.training.workers import Workers


def test_all_cores_are_used_only_where_they_repay_their_start(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    assert Workers().chosen_for("sipic.tsp", 1e10, math.inf) == Workers(6)
    assert Workers().chosen_for("sipic.tsp", 1e6, math.inf) == Workers(1)
    assert Workers().chosen_for("sipic.tsp", 1e10, 2) == Workers(1)
    assert Workers().chosen_for(qml.device("sipic.tsp"), 1e10, math.inf) == Workers(1)
    assert Workers(3).chosen_for("sipic.tsp", 1, 1) == Workers(3)


def test_a_pools_own_worker_trains_in_its_own_process(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    monkeypatch.setattr("multiprocessing.current_process", lambda: SimpleNamespace(daemon=True))
    assert Workers().chosen_for("sipic.tsp", 1e10, math.inf) == Workers(1)
    with pytest.raises(ValueError, match=r"multiprocessing\.Pool"):
        Workers(2).chosen_for("sipic.tsp", 1e10, math.inf)
