"""Any observable on a chip, against default.qubit."""

from functools import reduce

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from tests.helpers import Bench, finite_differences, random_unitary

# Ideal but for loss, or a trace of crosstalk, so that the results go through rates and currents.
CHIPS = {
    "lossy": sipic.Chip(facet_loss_db=3),
    "projective": sipic.Chip(scheme="projective", crosstalk=1e-12),
    "edges": sipic.Chip(edge_heaters=True, crosstalk=1e-12),
}
X = np.array([0.3, -1.2, 0.8, 2.1, 0.5, -0.4])


def on(chip, measure, **options):
    def circuit(x):
        sipic.PairSource(x[..., :4] + 1j * x[..., 2:], wires=range(4))
        sipic.Mesh(x, [0, 1])
        qml.RX(x[..., 0], 3)
        return measure()

    name = "default.qubit" if chip is None else "sipic.tsp"
    return qml.QNode(circuit, qml.device(name, 4, **({"chip": chip} if chip else {}), **options))


def random_word(rng):
    gates = rng.choice([qml.I, qml.X, qml.Y, qml.Z], 4)
    return reduce(qml.prod, [gate(wire) for wire, gate in enumerate(gates)])


@pytest.mark.parametrize("chip", CHIPS)
def test_observables_have_their_values(chip, rng):
    hamiltonian = qml.dot(rng.normal(size=9), [*(random_word(rng) for _ in range(8)), qml.I(0)])
    word, hermitian = random_word(rng), np.cov(random_unitary(rng, 4))
    for measure in (
        lambda: (qml.expval(hamiltonian),),
        lambda: (qml.expval(qml.Z(0) @ qml.Z(2) + 0.3 * qml.Z(0)),),
        lambda: (qml.expval(qml.X(0)), qml.expval(qml.X(0) @ qml.Y(2)), qml.var(word)),
        lambda: (qml.probs([0, 3]), qml.probs(op=qml.Y(1) @ qml.X(3)), qml.expval(qml.Z(1))),
        lambda: (qml.expval(qml.Hermitian(hermitian, [2, 3]) @ qml.Y(0)), qml.var(qml.H(1))),
        lambda: (qml.var(qml.X(0) + 2 * qml.Y(2) + qml.Z(0)),),
        lambda: (qml.expval(qml.X(1) @ qml.X(0) @ qml.Z(1) @ qml.Z(1)), qml.expval(qml.X(0))),
    ):
        for x in (X, np.stack([X, 2 * X])):
            for ours, theirs in zip(on(CHIPS[chip], measure)(x), on(None, measure)(x), strict=True):
                np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_gradients_and_samples_in_another_basis():
    def measure():
        return qml.expval(qml.Y(0) @ qml.X(2) + 0.5 * qml.Z(0) @ qml.Y(3))

    gradient = qml.grad(on(CHIPS["lossy"], measure))(pnp.array(X))
    np.testing.assert_allclose(gradient, finite_differences(on(None, measure), X), atol=1e-6)
    sampled = on(CHIPS["projective"], lambda: qml.sample(qml.Y(3)), seed=0)
    expected = on(None, lambda: qml.expval(qml.Y(3)))(X)
    assert qml.set_shots(sampled, 20_000)(X).mean() == pytest.approx(expected, abs=0.04)


def test_terms_that_share_a_basis_share_their_settings():
    hamiltonian = qml.Z(0) + qml.Z(0) @ qml.Z(2) + qml.X(0) @ qml.Y(3) + qml.X(0) + qml.Y(3)
    bench = Bench(sipic.Chip(scheme="projective", integration_time_s=100))
    circuit = on(bench.chip, lambda: qml.expval(hamiltonian), lab=bench)
    assert circuit(X) == pytest.approx(on(None, lambda: qml.expval(hamiltonian))(X), abs=1e-4)
    assert len(bench.measured) == 2 * 16
    assert sipic.to_heaters(circuit, X) == bench.measured
