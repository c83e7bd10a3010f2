import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from pennylane_sipic.photonics.sf_import import strawberryfields
from pennylane_sipic.plugin.simulate import BACKENDS
from tests.helpers import qnode


def gates(angles, theta=0.2):
    sipic.MeshAnsatz(angles, wires=range(4))
    qml.CRX(theta, [0, 2])


def test_a_correct_circuit_agrees_whatever_its_device_and_shots():
    circuit = qnode(gates, "lightning.qubit", 4, lambda: (qml.probs(), qml.expval(qml.X(0))))
    check = sipic.cross_check(qml.set_shots(circuit, 10), [0.1, 0.2, 0.3], 0.4)
    assert set(check.values) == set(check.gradients) == {"analytic", "strawberryfields"}
    assert 0 < check.value_error < 1e-9
    assert 0 < check.gradient_error < 1e-9


def test_a_wrong_backend_is_caught(monkeypatch):
    monkeypatch.setitem(BACKENDS, "strawberryfields", lambda circuit: 1.1 * circuit.amplitudes())
    check = sipic.cross_check(qnode(gates, "analytic", 4, qml.state), np.ones(3))
    assert min(check.values["strawberryfields"], check.gradients["strawberryfields"]) > 0.01
    assert max(check.values["analytic"], check.gradients["analytic"]) < 1e-12


def test_the_qnodes_own_gradient_method_is_what_is_checked():
    circuit = qnode(gates, "analytic", 8, diff_method="finite-diff", gradient_kwargs={"h": 0.1})
    assert sipic.cross_check(circuit, np.ones(3)).gradient_error > 1e-5


def test_nothing_trainable_gives_no_gradient():
    check = sipic.cross_check(qnode(gates, "analytic", 4), pnp.ones(3, requires_grad=False))
    assert check.gradient_error is None
    assert "none" in str(check)


def test_samples_cannot_be_compared():
    with pytest.raises(qml.exceptions.DeviceError, match="random"):
        sipic.cross_check(qml.set_shots(qnode(gates, "analytic", 4, qml.sample), 5), np.ones(3))


def test_blackbird_text_loads_back_and_gives_the_probabilities():
    circuit, sf = qnode(gates, "default.qubit", 4), strawberryfields()
    program = sf.io.loads(sipic.to_blackbird(circuit, np.ones(3), 0.7))
    assert isinstance(sipic.to_strawberryfields(circuit, np.ones(3)), sf.Program)
    state, one = sf.Engine("gaussian").run(program).state, np.eye(4, dtype=int).tolist()
    pairs = np.array([state.fock_prob(idler + signal) for idler in one for signal in one])
    np.testing.assert_allclose(pairs / pairs.sum(), circuit(np.ones(3), 0.7), atol=1e-9)
    with pytest.raises(ValueError, match="batch"):
        sipic.to_blackbird(circuit, np.ones((2, 3)))
