"""What is measured is compensated, on a chip whose table of heaters is fixed."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from pennylane_sipic.hardware.currents import heater_currents
from pennylane_sipic.photonics.setting import Setting
from tests.hardware.chips import circuit, error, heaters_of, measured, random_setting
from tests.helpers import BACKENDS, EXAMPLE, Bench, random_unitary

pytestmark = pytest.mark.usefixtures("interpreted_thewalrus")


KINDS = {
    "projective": {"scheme": "projective"},
    "projective, limited": {"scheme": "projective", "max_current_ma": 5.0},
    "full": {},
    "full, limited": {"max_current_ma": 6.6},
    "edges": {"edge_heaters": True},
    "edges, limited": {"edge_heaters": True, "max_current_ma": 6.6},
    "input": {"cell": "input"},
    "projective, input": {"cell": "input", "scheme": "projective"},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("modes", "cities"), [(2, 2), (3, 3), (4, 3), (4, 4), (7, 5), (8, 8)])
def test_measured_values_are_compensated_exactly(kind, modes, cities, rng):
    chip = measured(rng, modes, **KINDS[kind])
    pump = np.full(cities, cities**-0.5)
    tour = rng.permutation(np.eye(cities))
    settings = [random_setting(rng, cities, real=True), (pump, tour, np.eye(cities))]
    sets_complex_matrices = "full" not in kind or modes in (2, 3, 7)
    if sets_complex_matrices:
        settings.append(random_setting(rng, cities))
        settings.append((pump, tour * np.exp(1j * rng.random(cities)), np.eye(cities)))
    tolerance = 3e-3 if kind in ("full, limited", "edges, limited") else 1e-7
    places = [heater[:4] for heater in heaters_of(chip)]
    for setting in settings:
        assert error(chip, *setting) < tolerance
        tables = sipic.to_heaters(circuit(chip, *setting))
        assert len(tables) == (cities**2 if "projective" in kind else 1)
        for table in tables:
            assert [heater[:4] for heater in table.heaters] == places
            assert max(heater.current_ma for heater in table.heaters) <= (chip.max_current_ma or 7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("modes", [3, 4, 6])
def test_rounding_does_not_choose_the_currents(kind, modes, rng):
    chip = measured(rng, modes, **KINDS[kind])
    real = "full" in kind
    matrices = np.array([random_unitary(rng, modes, real) for _ in range(20)])
    rounded = matrices * rng.normal(1, 1e-15, matrices.shape)
    currents = [
        heater_currents(Setting(np.ones(modes), one[:10], one[10:]), chip)
        for one in (matrices, rounded)
    ]
    np.testing.assert_allclose(*currents, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_rounding_does_not_choose_the_current_of_a_negative_source(kind):
    pumps = np.array([[1, -1 + 1e-16j, 1], [1, -1 - 1e-16j, 1]])
    chip = sipic.Chip(modes=3, **KINDS[kind])
    currents = [heater_currents(Setting(pump, np.eye(3), np.eye(3)), chip) for pump in pumps]
    np.testing.assert_allclose(*currents, atol=1e-3)


def test_a_log_resumes_where_rounding_chose_the_currents(rng, tmp_path, monkeypatch):
    chip = measured(rng, 4, edge_heaters=True)
    settings = [random_setting(rng, 4) for _ in range(20)]

    def measurements():
        bench = Bench(chip)
        device = qml.device("sipic.tsp", 4, chip=chip, lab=bench, log=tmp_path / "log")
        for setting in settings:
            qml.QNode(circuit(chip, *setting).func, device)()
        return len(bench.measured)

    with monkeypatch.context() as as_in_0_2:
        as_in_0_2.setattr("pennylane_sipic.photonics.complex_mesh.phase_to_halve", np.angle)
        assert measurements() == len(settings)
    assert measurements() == 0


@pytest.mark.parametrize("modes", range(2, 11))
@pytest.mark.parametrize("edge_heaters", [False, True])
def test_only_an_even_rectangle_needs_edge_heaters_for_complex_matrices(modes, edge_heaters, rng):
    chip = sipic.Chip(modes=modes, edge_heaters=edge_heaters, phase_error_rad=1e-12)
    setting = random_setting(rng, modes)
    if edge_heaters or modes == 2 or modes % 2 == 1:
        assert error(chip, *setting) < 1e-7
    else:
        with pytest.raises(ValueError, match="edge_heaters=True"):
            error(chip, *setting)


@pytest.mark.parametrize(
    ("kind", "modes"), [("projective", 4), ("full", 6), ("edges", 6), ("input", 6)]
)
def test_measured_couplers_are_compensated(kind, modes, rng):
    chip = measured(rng, modes, couplers=0.02, **KINDS[kind])
    unaware = replace(chip, coupler_splits=(), coupler_imbalance=0.02)
    settings = [random_setting(rng, modes, real=kind == "full") for _ in range(15)]
    errors = [np.median([error(c, *setting) for setting in settings]) for c in (chip, unaware)]
    assert errors[0] < 0.6 * errors[1]


def test_the_limit_holds_after_rounding_and_what_is_out_of_reach_is_refused(rng):
    chip, setting = sipic.Chip(max_current_ma=6.6, current_step_ma=1), random_setting(rng, 7)
    assert max(h.current_ma for h in sipic.to_heaters(circuit(chip, *setting))[0].heaters) == 6
    with pytest.raises(ValueError, match="out of reach with max_current_ma=2: heater"):
        circuit(sipic.Chip(max_current_ma=2, scheme="projective"), *setting)()
    with pytest.raises(ValueError, match=r"out of reach .* a mesh gets a fidelity of"):
        circuit(sipic.Chip(max_current_ma=2), *setting)()


@pytest.mark.parametrize("kind", ["projective", "edges"])
@pytest.mark.parametrize("power", [0.5, 40])
def test_the_backends_agree_on_a_measured_chip(kind, power, rng):
    light = {"pump_power_mw": power, "coincidence_window_ns": 1, "indistinguishability": 0.5}
    chip = measured(rng, 3, 0.02, visibilities=[(0, 1, 0.9), (2, 1, 0.2)], **light, **KINDS[kind])
    setting = random_setting(rng, 3)
    np.testing.assert_allclose(*(circuit(chip, *setting, n)() for n in BACKENDS), atol=1e-9)


def test_each_pair_of_sources_interferes_by_its_own_visibility(rng):
    chip = sipic.Chip(
        indistinguishability=0.5, visibilities=[(0, 1, 0.8), (2, 1, 0.2), (8, 9, 0.6)]
    )
    pump, U, V = random_setting(rng, 3)
    paths = U[:, None] * pump * V
    visibility = [[1, 0.8, 0.5], [0.8, 1, 0.2], [0.5, 0.2, 1]]
    expected = np.einsum("ijk,kl,ijl->ij", paths, visibility, paths.conj()).real
    X = sipic.correlation_matrix(circuit(chip, pump, U, V)(), 3)
    np.testing.assert_allclose(X, 3 * expected, atol=1e-10)


def test_uneven_loss_shows_in_the_rates():
    ideal = sipic.Chip(modes=2)
    (table,) = sipic.to_heaters(circuit(ideal, np.ones(2), np.eye(2)[::-1], np.eye(2)))
    uneven = replace(
        ideal,
        idler_path_loss_db=[10, 0],
        relative_brightness=[1, 3],
        signal_relative_efficiency=[1, 0.5],
    )
    expected = ideal.rates(table) * [[0, 1.5], [0.1, 0]]
    np.testing.assert_allclose(uneven.rates(table), expected, atol=1e-6)


def test_three_cities_drive_all_22_heaters_of_the_four_mode_chip():
    bench = Bench(replace(sipic.Chip.paper(), modes=4))
    problem = sipic.Problem(np.array(EXAMPLE)[:3, :3])
    dev = qml.device("sipic.tsp", wires=4, chip=bench.chip, lab=bench)
    result = sipic.solve(problem, device=dev, steps=5)
    assert {(len(table.heaters), table.modes) for table in bench.measured} == {(22, 4)}
    assert {table.projector for table in bench.measured} == set(np.ndindex(3, 3))
    seconds = sum(table.seconds for table in bench.measured)
    assert result.laboratory_hours == pytest.approx(seconds / 3600)


def test_a_larger_problem_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"has 3 waveguides .* modes=3"):
        sipic.solve(sipic.Problem(EXAMPLE), chip=sipic.Chip(modes=3))
    with pytest.raises(ValueError, match="has 3 waveguides"):
        circuit(sipic.Chip(modes=3), np.ones(4), np.eye(4), np.eye(4))()
    spare = np.diag([1.0, 1, 1, -1])  # on a fourth waveguide that no light reaches
    assert circuit(sipic.Chip(modes=3), np.ones(3), spare, np.eye(3))()[0] == pytest.approx(1 / 3)


def test_solve_corrects_x_for_unequal_detectors():
    chip = sipic.Chip(modes=4, idler_relative_efficiency=[1, 0.2, 1, 0.5])
    result = sipic.solve(sipic.Problem(EXAMPLE), chip=chip, restarts=2, steps=40)
    np.testing.assert_allclose(result.correlation.sum(axis=1), 1, atol=0.08)
    errors = result.correlation_error.max(axis=1)
    assert errors[1] > 1.5 * errors[0]


def test_a_measured_chip_survives_its_file(rng, tmp_path):
    chip = measured(rng, 8, 0.01, edge_heaters=True, max_current_ma=7, visibilities=[(1, 2, 1)])
    chip.save(tmp_path / "chip.toml")
    assert sipic.Chip.load(tmp_path / "chip.toml") == chip
    assert (tmp_path / "chip.toml").read_text().startswith("format = 2")
    assert len(repr(chip)) < 2000
    sipic.Chip(crosstalk=0.1).save(tmp_path / "chip.toml")
    assert (tmp_path / "chip.toml").read_text().startswith("format = 1")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modes": None, "heater_offsets_rad": [0] * 8}, "give its modes too"),
        ({"heater_offsets_rad": [0] * 7}, "needs 8 number.*each heater of this chip, not 7"),
        ({"heater_offsets_rad": 0.5}, "must be a list of numbers"),
        ({"coupler_splits": [0.5] * 5 + [50]}, "entry 5 is 50"),
        ({"relative_brightness": [1, np.nan]}, "entry 1 is nan"),
        ({"heater_crosstalk": [(0, 8, 0.1)]}, "two different heaters, 0 to 7"),
        ({"heater_crosstalk": [(0, 1, 0.1), (0, 1)]}, "differ in length"),
        ({"visibilities": [(0, 1, 0.9), (1, 0, 0.8)]}, "twice"),
        ({"visibilities": [0.9]}, "rows of"),
        ({"modes": 3, "visibilities": [(0, 1, 0.5)]}, "no light has these visibilities"),
        ({"modes": 65}, "at most 64"),
        ({"max_current_ma": 0}, "max_current_ma must be"),
        ({"edge_heaters": True, "scheme": "projective"}, "needs none"),
        ({"edge_heaters": True, "cell": "input"}, "needs none"),
        ({"cell": "output"}, "cell must be 'arms' or 'input'"),
        ({"scheme": ["full"]}, "scheme must be"),
        ({"drive": "voltage"}, "needs heater_resistance_ohm"),
        ({"resistance_rise": 10}, "from -0.2 up to 0.5"),
        ({"shared_ground": -0.1}, "shared_ground must be"),
        ({"calibration_date": "yesterday"}, "must be a day"),
        ({"calibration_fidelity": 99.5}, "up to 1"),
        ({"calibration_faults": "none"}, "a list of sentences"),
    ],
)
def test_bad_values_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.Chip(**{"modes": 2, **options})
