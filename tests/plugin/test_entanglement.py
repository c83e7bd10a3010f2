from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic

PAPER = sipic.Chip.paper()


def certified(chip, wires=4, **options):
    return sipic.certify_entanglement(qml.device("sipic.tsp", wires, chip=chip, seed=0), **options)


def test_the_published_chip_has_4_and_distinguishable_sources_1():
    found = certified(PAPER)
    assert (found.dimension, found.fidelity) == (4, pytest.approx(0.96, abs=0.05))
    assert 0.003 < found.error < 0.03
    assert certified(replace(PAPER, indistinguishability=0)).dimension == 1


@pytest.mark.parametrize(("modes", "options"), [(3, {}), (6, {"edge_heaters": True}), (8, {})])
def test_the_fidelity_of_partly_coherent_sources(modes, options):
    detectors = np.linspace(0.5, 1, modes)
    light = {"indistinguishability": 0.55, "idler_relative_efficiency": detectors}
    found = certified(sipic.Chip(modes=modes, crosstalk=1e-9, **light, **options), wires=6)
    fidelity = 0.55 + 0.45 / modes
    assert found.fidelity == pytest.approx(fidelity, abs=5 * found.error)
    assert found.dimension == np.ceil(modes * fidelity)


@pytest.mark.parametrize("counts", [0.5, 3, 20, 300, 1e5])
@pytest.mark.parametrize(("coherence", "true_bound"), [(0, 1), (1 / 3, 2)])
def test_a_state_on_the_border_is_seldom_over_certified(counts, coherence, true_bound):
    chip = sipic.Chip(indistinguishability=coherence)
    device = qml.device("sipic.tsp", 4, chip=chip, seed=0)
    seconds = counts / chip.forecast(4).coincidence_hz
    found = [sipic.certify_entanglement(device, seconds=seconds).dimension for _ in range(100)]
    assert sum(dimension > true_bound for dimension in found) <= 3


def test_bad_arguments_name_the_cause():
    with pytest.raises(ValueError, match="with a chip"):
        certified(None)
    with pytest.raises(ValueError, match="give modes"):
        certified(PAPER, wires=None)


def test_the_dimension_witness_warns_of_too_few_counts(rng):
    with pytest.warns(RuntimeWarning, match="counts are too few"):
        sipic.certified_dimension(rng.multinomial(100, np.full(256, 1 / 256)))
    assert sipic.certified_dimension(rng.poisson(190 * np.eye(4) + 0.2)) > 3.5


def test_a_supply_that_ignores_new_currents_certifies_nothing(rng):
    separable, settings = sipic.Chip(indistinguishability=0), []

    def lab(setting):
        settings.append(setting)
        return rng.poisson(separable.rates(settings[0]) * setting.seconds)

    with pytest.warns(RuntimeWarning, match="the control failed"):
        found = sipic.certify_entanglement(qml.device("sipic.tsp", 4, chip=sipic.Chip(), lab=lab))
    assert (found.dimension, found.control) == (1, pytest.approx(0.75, abs=0.01))
    assert certified(PAPER).control < 0.03


@pytest.mark.filterwarnings("ignore:nothing is certified")
@pytest.mark.parametrize("share", [0.3, 0.6, 0.8])
def test_bases_that_are_set_only_in_part_do_not_certify_separable_light(share, rng):
    separable, settings = sipic.Chip(modes=2, indistinguishability=0), []

    def lab(setting):
        settings.append(setting)
        new, old = (np.array([h.current_ma for h in s.heaters]) for s in (setting, settings[0]))
        currents = np.sqrt(share * new**2 + (1 - share) * old**2)
        heaters = [h._replace(current_ma=c) for h, c in zip(setting.heaters, currents, strict=True)]
        return rng.poisson(separable.rates(replace(setting, heaters=heaters)) * 100)

    device = qml.device("sipic.tsp", 2, chip=sipic.Chip(), lab=lab)
    found = sipic.certify_entanglement(device, seconds=100)
    assert found.fidelity < 0.51 < found.fidelity + found.control
