import csv
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

import pennylane_sipic as sipic
from pennylane_sipic.photonics.sf_import import strawberryfields
from tests.helpers import BACKENDS, device, finite_differences, random_unitary, wires_for

pytestmark = pytest.mark.usefixtures("interpreted_thewalrus")

PAPER, ALPHA = sipic.Chip.paper(), np.arange(6.0)
BRIGHT = sipic.Chip(pump_power_mw=40, coincidence_window_ns=1, facet_loss_db=3)
SMOOTH = replace(BRIGHT, dark_count_hz=1e6, indistinguishability=0.8, idler_dead_time_us=0.01)


def four_cities(alpha=ALPHA):
    sipic.FourCityAnsatz(alpha, wires=range(4))


def source():
    sipic.PairSource(wires=range(4))


def on(chip, gates=four_cities, measure=qml.probs, name="analytic", wires=4, seed=0, **options):
    def circuit(*args):
        gates(*args)
        return measure()

    return qml.QNode(circuit, device(name, wires, chip=chip, seed=seed), **options)


@pytest.mark.parametrize(
    "chip",
    [
        sipic.Chip(facet_loss_db=7, idler_efficiency=0.3, source_spread=0.2, idler_dead_time_us=9),
        BRIGHT,
        SMOOTH,
        PAPER,
        replace(PAPER, scheme="full", pump_power_mw=30),
    ],
)
def test_the_backends_agree_on_loss_and_multiple_pairs(chip):
    analytic, gaussian = (on(chip, name=name)() for name in BACKENDS)
    np.testing.assert_allclose(analytic, gaussian, rtol=0, atol=1e-10)
    assert np.abs(analytic - on(None)()).max() > 1e-4


def test_the_exported_program_has_loss_and_gives_the_click_probabilities():
    from thewalrus import threshold_detection_prob

    program = sipic.to_strawberryfields(on(BRIGHT))
    assert sum(type(command.op).__name__ == "LossChannel" for command in program.circuit) == 8
    state = strawberryfields().Engine("gaussian").run(program).state
    pairs = [state.reduced_gaussian([i, 4 + j]) for i, j in np.ndindex(4, 4)]
    clicks = np.array([threshold_detection_prob(*pair, np.array([1, 1])).real for pair in pairs])
    np.testing.assert_allclose(on(BRIGHT)(), clicks / clicks.sum(), atol=1e-12)
    with pytest.raises(ValueError, match="indistinguishability"):
        sipic.to_blackbird(on(SMOOTH))


def test_distinguishable_sources_do_not_interfere(rng):
    U, V = random_unitary(rng, 4), random_unitary(rng, 4)

    def gates():
        source()
        sipic.Interferometer(U, [0, 1])
        sipic.Interferometer(V, [2, 3])

    X = sipic.correlation_matrix(on(sipic.Chip(indistinguishability=0.25), gates)(), 4)
    np.testing.assert_allclose(X, 0.25 * abs(U @ V.T) ** 2 + 0.75 * abs(U) ** 2 @ abs(V.T) ** 2)


@pytest.mark.parametrize("scheme", ["full", "projective"])
@pytest.mark.parametrize("cities", range(2, 9))
def test_exported_currents_reproduce_x_in_both_schemes(scheme, cities, rng):
    wires, chip = wires_for(cities), sipic.Chip(scheme=scheme)
    pump = random_unitary(rng, cities)[0]
    for U in (random_unitary(rng, cities, real=True), rng.permutation(np.eye(cities))):
        V = random_unitary(rng, cities, real=True)

        def gates(U=U, V=V):
            sipic.PairSource(pump, wires=range(wires))
            sipic.Interferometer(U, range(wires // 2))
            sipic.Interferometer(V, range(wires // 2, wires))

        settings = sipic.to_heaters(on(chip, gates, wires=wires))
        rates = np.reshape([chip.rates(setting) for setting in settings], (cities, cities))
        np.testing.assert_allclose(rates / rates.sum(), abs(U * pump @ V.T) ** 2, atol=1e-11)


def test_the_table_drives_mzis_built_from_couplers_and_heaters():
    table = list(csv.DictReader(sipic.to_heater_csv(on(sipic.Chip())).splitlines()))
    coupler, parts = np.array([[1, 1j], [1j, 1]]) / 2**0.5, {}
    for stage in ("departure", "arrival", "source"):
        rows = [row for row in table if row["stage"] == stage]
        shifts = np.exp(0.14j * np.array([float(row["current_ma"]) for row in rows]) ** 2)
        parts[stage] = np.diag(shifts**2) if stage == "source" else np.eye(4, dtype=complex)
        for k in range(0, 0 if stage == "source" else len(rows), 2):
            pair = slice(int(rows[k]["waveguide"]), int(rows[k]["waveguide"]) + 2)
            parts[stage][:, pair] @= coupler @ np.diag(shifts[k : k + 2]) @ coupler
    X = abs(parts["departure"] @ parts["source"] @ parts["arrival"].T) ** 2
    np.testing.assert_allclose(X.ravel() / 4, on(None)(), atol=1e-12)


@pytest.mark.parametrize("scheme", ["full", "projective"])
@pytest.mark.parametrize(
    "flaw",
    ["coupler_imbalance", "phase_error_rad", "phase_noise_rad", "crosstalk", "current_step_ma"],
)
def test_each_mesh_flaw_moves_x_in_step_with_its_size(flaw, scheme):
    def error(size, **options):
        return on(sipic.Chip(scheme=scheme, **{flaw: size}), **options)() - on(None)()

    order = np.log(np.linalg.norm(error(1e-3)) / np.linalg.norm(error(1e-5))) / np.log(100)
    # An unbalanced coupler leaks light in quadrature to a real setting.
    assert order == pytest.approx(2 if flaw == "coupler_imbalance" else 1, abs=0.35)
    is_fixed = np.array_equal(error(1e-3, seed=1), error(1e-3, seed=2))
    assert is_fixed == (flaw != "phase_noise_rad")


def test_the_chips_seed_draws_its_imperfections():
    chip = sipic.Chip(phase_error_rad=0.1)
    assert not np.allclose(on(chip)(), on(replace(chip, seed=1))())


def test_counts_are_poisson_and_their_error_bars_hold():
    chip = replace(PAPER, phase_noise_rad=0)
    counts = on(chip, measure=lambda: sipic.coincidences(60))(np.tile(ALPHA, (2000, 1)))
    totals, X = counts.sum(axis=1), sipic.correlation_matrix(counts, 4)
    rate = sum(chip.rates(setting) for setting in sipic.to_heaters(on(chip)))
    assert totals.mean() == pytest.approx(60 * rate, rel=0.005)
    assert totals.var() == pytest.approx(totals.mean(), rel=0.2)
    np.testing.assert_allclose(X.mean(axis=0).ravel() / 4, on(chip)(), atol=1e-3)
    errors = sipic.correlation_error(counts, 4).mean(axis=0)
    np.testing.assert_allclose(errors, X.std(axis=0), rtol=0.1, atol=0.003)


def test_the_certified_dimension():
    assert sipic.certified_dimension(on(None, source)()) == pytest.approx(4)
    assert sipic.certified_dimension(np.outer([1, 2], [3, 4, 5])) == pytest.approx(1)
    chips = [replace(PAPER, seed=seed) for seed in range(40)]
    dimensions = [sipic.certified_dimension(on(chip, source)()) for chip in chips]
    assert np.median(dimensions) == pytest.approx(3.96, abs=0.02)


def test_the_visibility_of_sources_2_and_3():
    phases, splitter = np.linspace(0, 2 * np.pi, 200), np.eye(4)
    splitter[1:3, 1:3] = np.array([[1, 1], [1, -1]]) / 2**0.5

    def gates():
        sipic.PairSource(np.exp(1j * np.outer(phases, [0, 0, 1, 0])) * [0, 1, 1, 0], range(4))
        sipic.Interferometer(splitter, [0, 1])
        sipic.Interferometer(splitter, [2, 3])

    fringes = [on(replace(PAPER, seed=seed), gates)()[:, 5] for seed in range(11)]
    visibilities = np.ptp(fringes, axis=1) / (np.max(fringes, axis=1) + np.min(fringes, axis=1))
    assert np.median(visibilities) == pytest.approx(0.993, abs=0.002)


@pytest.mark.parametrize("chip", [SMOOTH, sipic.Chip(source_spread=0.3, idler_dead_time_us=30)])
def test_gradients_are_right_where_the_mzis_are_perfect(chip, rng):
    weights = rng.random(16)

    def gates(x):
        sipic.PairSource(x[:4] + 0.5, wires=range(4))
        sipic.Mesh(x, [0, 1])
        sipic.MZI(x[1], 1, [2, 3])

    def cost(**options):
        circuit = on(chip, gates, **options)
        return lambda x: circuit(x) @ weights

    expected = finite_differences(cost(), ALPHA)
    for name, method in product(BACKENDS, ["best", "adjoint", "finite-diff"]):
        gradient = qml.grad(cost(name=name, diff_method=method))(pnp.array(ALPHA))
        np.testing.assert_allclose(gradient, expected, atol=1e-6, err_msg=f"{name}, {method}")


@pytest.mark.parametrize(
    ("chip", "options", "cause"),
    [
        (PAPER, {}, "coupler_imbalance, phase_error_rad"),
        (PAPER, {"diff_method": "finite-diff"}, "at least 0.01"),
        (BRIGHT, {"diff_method": "parameter-shift"}, "shift rules are not exact"),
        (BRIGHT, {"shots": 100}, "with shots"),
        (sipic.Chip(), {"measure": sipic.coincidences}, "counted coincidences"),
    ],
)
def test_other_gradients_are_refused_by_name(chip, options, cause):
    circuit = on(chip, **options)
    assert circuit(pnp.array(ALPHA)).shape == (16,)
    with pytest.raises(DeviceError, match=cause):
        qml.grad(lambda alpha: 1.0 * circuit(alpha)[1])(pnp.array(ALPHA))


def test_a_coarse_finite_difference_works_on_the_published_chip():
    coarse = on(
        PAPER,
        diff_method="finite-diff",
        gradient_kwargs={"h": 0.2, "strategy": "center", "approx_order": 2},
    )
    jacobians = [qml.jacobian(circuit)(pnp.array(ALPHA)) for circuit in (coarse, on(None))]
    np.testing.assert_allclose(*jacobians, atol=0.12)


def test_what_the_detectors_can_and_cannot_measure(rng):
    U = random_unitary(rng, 4)
    probs, mean = on(BRIGHT, measure=lambda: (qml.probs([0]), qml.expval(qml.Z(0))))()
    assert mean == pytest.approx(probs[0] - probs[1])
    assert on(BRIGHT, measure=qml.sample, shots=5)().shape == (5, 4)
    with pytest.raises(DeviceError, match="detectors only count"):
        on(BRIGHT, measure=qml.state)()
    with pytest.raises(DeviceError, match="only measurement"):
        on(BRIGHT, measure=lambda: (qml.var(qml.X(0) + qml.Z(0)), qml.probs()))()
    with pytest.raises(DeviceError, match="give the device a chip"):
        on(None, measure=sipic.coincidences)()
    with pytest.raises(ValueError, match=r"complex matrix .* edge_heaters=True"):
        on(replace(PAPER, scheme="full"), lambda: sipic.Interferometer(U, [0, 1]))()
    assert on(sipic.Chip(), measure=qml.state)().shape == (16,)


def test_a_device_with_a_chip_can_be_pickled():
    assert pickle.loads(pickle.dumps(on(PAPER).device)).chip == PAPER
