"""Chips that list their couplers and heaters."""

import csv
import re
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pennylane_sipic as sipic
from benchmarks.foundry import Foundry, tables
from pennylane_sipic._errors import InputError
from pennylane_sipic.cli import main
from tests.hardware.chips import circuit, error, heaters_of, measured, random_setting
from tests.helpers import BACKENDS, EXAMPLE, ROOT, Bench

pytestmark = pytest.mark.usefixtures("interpreted_thewalrus")

RECK = (ROOT / "demos" / "reck.toml").read_text()
# In the order of the light: a heater on the upper or the lower waveguide, or a coupler.
CELLS = {"input": "ucuc", "lower": "lclc", "mixed": "lcuc", "output": "cucu", "four": "ulculc"}


def stage(name, cell, pairs):
    lines = []
    for pair in pairs:
        upper, lower = pair if isinstance(pair, tuple) else (pair, pair + 1)
        words = {"u": f"heater {upper}", "l": f"heater {lower}", "c": f"coupler {upper} {lower}"}
        lines += [f"{name} {words[letter]}" for letter in cell]
    return lines


def listed(modes, cell, mesh, *more):
    pump = ["pump inlet 0", *stage("pump", cell, range(modes - 1))]
    pump += [f"source heater {k}" for k in range(modes)]
    return [*pump, *stage("departure", cell, mesh), *stage("arrival", cell, mesh), *more]


def triangle(modes):
    return [upper for last in range(modes - 1) for upper in range(last, -1, -1)]


def rectangle(modes, first=0, spare_layers=0):
    layers = range(first, first + modes + spare_layers)
    return [upper for layer in layers for upper in range(layer % 2, modes - 1, 2)]


MESHES = {
    "Reck": triangle,
    "Reck, upside down": lambda modes: [modes - 2 - upper for upper in triangle(modes)],
    "Clements": rectangle,
    "Clements, shifted": lambda modes: rectangle(modes, first=1),
    "Clements, deeper": lambda modes: rectangle(modes, spare_layers=2),
}
DETECTORS = ("departure detector 1", "arrival detector 0")


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("cell", CELLS)
def test_every_cell_and_mesh_is_set_exactly(cell, mesh, rng):
    modes = int(rng.integers(3, 8))
    whole = measured(rng, modes, elements=listed(modes, CELLS[cell], MESHES[mesh](modes)))
    elements = listed(modes, CELLS[cell], MESHES[mesh](modes), *DETECTORS)
    for chip in (whole, measured(rng, modes, elements=elements, scheme="projective")):
        tour = np.full(modes, modes**-0.5), rng.permutation(np.eye(modes)), np.eye(modes)
        for setting in (random_setting(rng, modes), random_setting(rng, modes - 1, True), tour):
            assert error(chip, *setting) < 1e-6


def test_a_heater_on_each_arm_sets_complex_matrices_on_a_triangle_but_not_on_a_rectangle(rng):
    reck, clements = (
        measured(rng, 6, elements=listed(6, "culc", mesh(6))) for mesh in (triangle, rectangle)
    )
    assert error(reck, *random_setting(rng, 6)) < 1e-6
    assert error(clements, *random_setting(rng, 6, real=True)) < 1e-6
    with pytest.raises(ValueError, match="only real matrices"):
        error(clements, *random_setting(rng, 6))


def test_a_binary_tree_with_crossings_needs_no_heaters_at_the_sources(rng):
    tree = [(0, 2), (0, 1), (2, 3)]
    elements = ["pump inlet 0", *stage("pump", "cuc", tree), "departure detector 2"]
    elements += [*stage("departure", "ucuc", tree[::-1]), *stage("arrival", "clc", tree[::-1])]
    chip = measured(rng, 4, elements=[*elements, "arrival detector 0"], scheme="projective")
    assert error(chip, *random_setting(rng, 4)) < 1e-6


UNUSUAL = {
    "couplers alone": listed(3, "ucuc", [], *stage("departure", "uc", rectangle(3, 0, 7)))
    + stage("arrival", "ucuc", triangle(3)),
    "crossings": listed(3, "ucuc", [(0, 1), (0, 2), (1, 2)]),
}


@pytest.mark.parametrize("name", UNUSUAL)
def test_a_mesh_that_no_exact_method_covers_is_searched(name, rng):
    assert error(measured(rng, 3, elements=UNUSUAL[name]), *random_setting(rng, 3)) < 0.01


@pytest.mark.parametrize("name", UNUSUAL)
def test_the_backends_agree_on_any_list(name, rng):
    chip = measured(rng, 3, 0.02, elements=UNUSUAL[name], coincidence_window_ns=1, pump_power_mw=9)
    setting = random_setting(rng, 3)
    np.testing.assert_allclose(*(circuit(chip, *setting, n)() for n in BACKENDS), atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"modes": 5, "cell": "input"},
        {"modes": 5, "cell": "input", "scheme": "projective"},
        {"modes": 3, "elements": UNUSUAL["couplers alone"]},
        {"modes": 3, "elements": UNUSUAL["crossings"]},
    ],
)
def test_the_light_is_that_of_an_independent_model(options, rng):
    chip = sipic.Chip(**options)
    foundry = Foundry(chip, 0, chip.forecast(chip.modes).coincidence_hz, flaws=0)
    chip = replace(chip, heater_offsets_rad=foundry.offsets)
    table = tables(chip, np.eye(chip.modes), np.eye(chip.modes))[0]
    heaters = [heater._replace(current_ma=rng.uniform(0, 7)) for heater in table.heaters]
    table = replace(table, heaters=tuple(heaters))
    np.testing.assert_allclose(chip.rates(table), foundry.rates(table), rtol=1e-6, atol=1e-6)


def test_the_usual_cell_keeps_the_order_of_the_table():
    arms, inputs = (heaters_of(sipic.Chip(modes=4, cell=cell)) for cell in ("arms", "input"))
    assert [heater[:3] for heater in arms] == [heater[:3] for heater in inputs]
    assert [heater.waveguide for heater in inputs[10:14]] == [0, 0, 2, 2]


@pytest.mark.parametrize("name", ["reck", "clements"])
def test_an_example_finds_the_tour_with_its_filters_held(name, tmp_path):
    bench = Bench(sipic.Chip.load(ROOT / "demos" / f"{name}.toml"))
    device = qml.device("sipic.tsp", chip=bench.chip, lab=bench)
    assert sipic.solve(sipic.Problem(EXAMPLE), device=device, restarts=2, steps=30).overlap > 0.9
    held = {tuple(one.current_ma for one in table.heaters[-4:]) for table in bench.measured}
    assert held == {(3.2, 2.75, 4.1, 3.6)}
    assert bench.measured[0].channels[-5:] == ("A12", "F1", "F2", "F3", "F4")
    assert not bench.is_warm
    bench.chip.save(tmp_path / "chip.toml")
    assert sipic.Chip.load(tmp_path / "chip.toml") == bench.chip
    assert len(repr(bench.chip)) < 200


def test_channels_stay_text(tmp_path, capsys, rng):
    names = ["007", "1e3", "=1+1", "$x^$", "DAC 1, #3", "'''", "<b>&µ"]
    text = RECK.split("'''")[1]
    for k, name in enumerate(names):
        text = text.replace(f"D0{k + 2}", f'"{name}"')
    chip, path = sipic.Chip(modes=4, elements=text), tmp_path / "chip.toml"
    chip.save(path)
    assert sipic.Chip.load(path) == chip
    assert list(tables(chip, np.eye(4), np.eye(4))[0].channels[8:15]) == names
    assert main(["heaters", "--chip", str(path), "--plot", str(tmp_path / "chip.svg")]) == 0
    setting = sipic.to_heater_csv(circuit(chip, *random_setting(rng, 4)))
    for table in (capsys.readouterr().out, setting):
        channels = [row["channel"] for row in csv.DictReader(table.splitlines())]
        assert channels[8:15] == [name.replace("=", "'=") for name in names]
    assert "11: $x^$" in (tmp_path / "chip.svg").read_text("utf-8")


ONE_MZI = (
    "departure heater 0 D05\ndeparture coupler 0 1\ndeparture heater 0 D06\ndeparture coupler 0 1\n"
)

TWO_INPUTS = re.findall(r"departure heater 1 D09.*?D11", RECK, re.DOTALL)[0]


@pytest.mark.parametrize(
    ("old", "new", "blamed", "cause"),
    [
        ("pump heater 0 P2", "pmp heater 0 P2", "P2", "did you mean pump"),
        ("pump heater 0 P2", "pump shifter 0 P2", "P2", "after pump comes coupler or heater"),
        ("heater 0 P2", "heater 4 P2", "P2", "numbered 0 to 3"),
        ("heater 0 P2", "heater -1 P2", "P2", "numbered 0 to 3"),
        ("heater 0 P2", "heater 0 P2 left", "P2", "quotes"),
        ("heater 0 P2", 'heater 0 "P2', "P2", "quotes must enclose"),
        ("heater 0 P2", "heater 0 P2\u200b", "P2", "invisible character"),
        ("heater 0 P2", "heater 0 P2" + "x" * 50, "P2", "at most 40 characters"),
        ("heater 0 P2", "coupler 1 1 # P2", "P2", "two different waveguides"),
        ("heater 0 P2", "coupler 1 # P2", "P2", "the form of this line"),
        ("heater 0 P2", "inlet 1 # P2", "P2", "inlet is given twice"),
        ("heater 0 A02", "heater 0 D02 # again", "again", "'D02' is given twice"),
        ("heater 0 A02", "detector 0 # A02", "A02", "every output has a detector"),
        ("F2 2.75", "F2 2,75", "F2", "MILLIAMPS"),
        ("F2 2.75", "F2 27.5", "F2", "more than max_current_ma=8"),
        ("format = 4", "max_power_mw = 50", "F4", "take all of max_power_mw"),
        ("pump inlet 1", "", "F4", "no line `pump inlet"),
        ("pump inlet 1", "pump inlet 0", "P3\npump coupler", "no way .* to waveguide 2"),
        ("source heater 2 S3\nsource heater 3 S4", "", "S2", "phase of source 3"),
        (ONE_MZI, "", "D12\ndeparture coupler", "1 more MZI"),
        (
            TWO_INPUTS,
            re.sub(r".* (D09|D11)", r"# \1", TWO_INPUTS),
            "D09\ndeparture coupler",
            "a heater on an input",
        ),
        ("departure heater 2 D08", "# D08", "D07\ndeparture coupler", "in no MZI.*cannot reach"),
    ],
)
def test_a_fault_is_told_by_its_line_in_the_file(old, new, blamed, cause, tmp_path):
    text, path = RECK.replace(old, new), tmp_path / "chip.toml"
    path.write_bytes(text.replace("\n", "\r\n").encode())
    line = 1 + text[: text.index(blamed) + len(blamed)].count("\n")
    with pytest.raises(ValueError, match=rf"chip.toml: line {line}: .*{cause}"):
        sipic.Chip.load(path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"elements": ["pump heater 0"] * 200}, "line 149 of elements: the list is too large"),
        ({"elements": "#" * 10**7}, "too large"),
        ({"elements": "# nothing"}, "no `pump coupler`"),
        ({"elements": [3]}, "must be text"),
        ({"modes": None}, "give its modes"),
        ({"cell": "input"}, "do not go with elements"),
        ({"scheme": "projective"}, "no line `departure detector"),
        ({"modes": 9, "elements": listed(9, "ucuc", [(0, 8)])}, "not neighbours.*8 modes at most"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.Chip(**{"modes": 2, "elements": listed(2, "ucuc", [0]), **options})


WORDS = "pump source departure arrival held coupler heater inlet detector 0 1 2 3 1.5 A #"
LINES = st.lists(st.sampled_from(WORDS.split()) | st.text(max_size=4), max_size=5).map(" ".join)
SOUND = listed(3, "ucuc", triangle(3), "held heater F 1")


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(st.integers(0, len(SOUND) - 1), LINES | st.sampled_from(SOUND)), max_size=3)
)
def test_any_edit_of_a_list_gives_a_chip_that_works_or_names_a_line(edits):
    lines = list(SOUND)
    for index, line in edits:
        lines[index] = line
    try:
        chip = sipic.Chip(modes=3, elements=lines, phase_error_rad=1e-12)
    except InputError as refusal:
        assert re.match(r"line \d+ of elements: ", str(refusal))  # noqa: PT017
    else:
        assert error(chip, *random_setting(np.random.default_rng(0), 3, real=True)) < 0.03
