import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError, QuantumFunctionError, WireError

import pennylane_sipic as sipic
from tests.helpers import BACKENDS, device, qnode

ALPHA = np.arange(6.0)


def four_cities(alpha=ALPHA):
    sipic.FourCityAnsatz(alpha, wires=range(4))
    return qml.probs()


def sampled(name, seed, shots):
    return qml.set_shots(qml.QNode(four_cities, device(name, 4, seed=seed)), shots)


@pytest.mark.parametrize("name", BACKENDS)
def test_shots_follow_the_coincidence_probabilities(name):
    exact, shots = qml.QNode(four_cities, device(name, 4))(), 40_000
    counts = sampled(name, 1, shots)() * shots
    np.testing.assert_allclose(counts, counts.round(), atol=1e-6)
    assert (np.abs(counts - shots * exact) <= 5 * np.sqrt(shots * exact) + 1e-6).all()


def test_the_seed_fixes_every_draw_and_leaves_the_global_generator_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (sampled("analytic", seed, 100) for seed in (1, 1, 2))
    draws = [first(), first()]
    assert np.array_equal(draws, [again(), again()])
    assert not np.array_equal(*draws)
    assert not np.array_equal(draws[0], other())
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_shots_can_be_set_on_the_device():
    with pytest.warns(qml.exceptions.PennyLaneDeprecationWarning):
        dev = device("analytic", 4, shots=1, seed=0)
    assert sorted(qml.QNode(four_cities, dev)())[-2:] == [0, 1]


@pytest.mark.parametrize("method", ["adjoint", "backprop"])
def test_an_exact_gradient_is_refused_with_shots(method):
    circuit = qml.QNode(four_cities, device("analytic", 4), diff_method=method)
    with pytest.raises(QuantumFunctionError, match="does not support"):
        qml.set_shots(circuit, 10)()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wires": 25}, "at most 24 wires"),
        ({"wires": 10**12}, "at most 24 wires"),
        ({"wires": range(26)}, "at most 24 wires"),
        ({"wires": 0}, "at least one wire"),
        ({"backend": "fock"}, "analytic and strawberryfields"),
        ({"seed": "local"}, "seed"),
        ({"chip": "paper"}, "chip"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(DeviceError, match=cause):
        qml.device("sipic.tsp", **options)


def test_what_the_chip_cannot_run_is_refused():
    with pytest.raises(WireError, match="not found on the device"):
        qml.QNode(four_cities, device("analytic", 2))()
    with pytest.raises(DeviceError, match=r"BitFlip.*not supported"):
        qnode(lambda: qml.BitFlip(0.1, 0), "analytic", 2)()
    with pytest.raises(ValueError, match="not unitary"):
        qnode(lambda: qml.QubitUnitary(np.ones((2, 2)), 0), "strawberryfields", 2)()


def test_a_global_seed_follows_numpys_global_generator(monkeypatch):
    monkeypatch.setattr("numpy.random.randint", lambda high: 7)
    assert np.array_equal(sampled("analytic", "global", 50)(), sampled("analytic", 7, 50)())


def test_work_wires_in_the_other_register():
    def gates():
        qml.X(4), qml.X(5), qml.MultiControlledX([4, 5, 6], work_wires=[0])

    assert qnode(gates, "analytic", 8, lambda: qml.probs([6]))().tolist() == [0, 1]


@pytest.mark.parametrize("wires", [None, 3])
def test_snapshots_are_those_of_default_qubit(wires):
    def gates():
        qml.H(2), qml.Snapshot(), qml.H(0), qml.Snapshot("mean", qml.expval(qml.X(0)))

    ours, theirs = (qml.snapshots(qnode(gates, n, wires))() for n in ("analytic", "default.qubit"))
    assert list(ours) == list(theirs)
    for tag, snapshot in theirs.items():
        np.testing.assert_allclose(ours[tag], snapshot, atol=1e-12, strict=True)
