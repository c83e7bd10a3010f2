import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from pennylane_sipic.photonics.sf_import import strawberryfields
from pennylane_sipic.plugin.simulate import BACKENDS
from tests.helpers import EXAMPLE, qnode


def gates(angles, theta=0.2):
    sipic.MeshAnsatz(angles, wires=range(4))
    qml.CRX(theta, [0, 2])


def test_a_correct_circuit_agrees_whatever_its_device_and_shots():
    circuit = qnode(gates, "lightning.qubit", 4, lambda: (qml.probs(), qml.expval(qml.X(0))))
    check = sipic.cross_check(qml.set_shots(circuit, 10), [0.1, 0.2, 0.3], 0.4)
    assert set(check.gradients) == {"analytic", "strawberryfields"}
    assert set(check.values) == {*check.gradients, "lightning.qubit"}
    assert 0 < check.value_error < 1e-9
    assert 0 < check.gradient_error < 1e-9


class AlwaysZeros(qml.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        emptied = [tape.copy(operations=[qml.I(0)], trainable_params=[]) for tape in circuits]
        return super().execute(emptied, execution_config)


@pytest.mark.parametrize("shots", [None, 1000])
def test_the_qnodes_own_device_is_run(shots):
    sound = qml.set_shots(qnode(gates, "analytic", 4, diff_method="parameter-shift"), shots)
    check = sipic.cross_check(sound.update(device=AlwaysZeros(4)), np.ones(3))
    assert check.value_error == check.values["default.qubit"] > 0.5
    assert check.values["analytic"] < 1e-9
    assert ("tolerance" in str(check)) == bool(shots)
    assert shots or check.gradients["default.qubit"] > 0.01
    assert sipic.cross_check(sound, np.ones(3)).values["sipic.tsp"] < 1e-9


@pytest.mark.parametrize("shots", [1, 30, 10**5])
def test_a_sound_device_stays_within_the_tolerance_for_its_shots(shots, rng):
    def measure():
        energy = qml.Hamiltonian([30, -2], [qml.Z(0) @ qml.X(1), qml.Y(2)])
        return qml.probs(), qml.expval(energy), qml.var(5 * qml.Z(3))

    circuit = qnode(gates, "default.qubit", 4, measure, diff_method=None)
    checks = [
        sipic.cross_check(qml.set_shots(circuit, shots), angles) for angles in rng.random((4, 3))
    ]
    assert max(check.value_error for check in checks) < 1e-9
    assert 0 < checks[0].tolerance < 500 / shots**0.5


def test_a_lab_is_checked_within_the_tolerance_for_its_counts(rng):
    chip = sipic.Chip(edge_heaters=True)

    def checked(lab):
        circuit = qnode(gates, "analytic", 4)
        device = qml.device("sipic.tsp", 4, chip=chip, lab=lab)
        return sipic.cross_check(circuit.update(device=device), np.ones(3)).values["sipic.tsp"]

    assert checked(lambda setting: rng.poisson(chip.rates(setting) * setting.seconds)) == 0
    assert checked(lambda _: 1000 * np.eye(4, dtype=int)) > 0.05


def test_a_device_that_cannot_run_the_circuit_is_left_out_with_a_warning():
    circuit = qml.set_shots(qnode(gates, "default.qubit", 4, qml.state), 10)
    with pytest.warns(RuntimeWarning, match="own device is left out"):
        assert set(sipic.cross_check(circuit, np.ones(3)).values) == set(BACKENDS)


def test_the_check_of_a_result_sees_a_fault_that_a_tour_hides(monkeypatch):
    def without_interference(circuit):
        pump, departure, arrival = vars(circuit.setting().square()).values()
        return np.sqrt((abs(departure * pump) ** 2) @ (abs(arrival) ** 2).T) + 0j

    monkeypatch.setitem(BACKENDS, "strawberryfields", without_interference)
    result = sipic.solve(sipic.Problem(EXAMPLE), verify=True)
    assert result.strawberryfields_error > 0.05
    assert "differs" in result._repr_html_()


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
