"""Every example in the docstrings, the manual and the demos runs."""

import doctest
import io
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from scipy.stats import unitary_group

import pennylane_sipic as sipic
from pennylane_sipic.cli import main
from tests.helpers import ROOT
from tests.reference import documented

# The index has no examples, and the tutorial has tests of its own.
PAGES = [
    ROOT / "README.md",
    *(path for path in sorted(ROOT.glob("docs/*.md")) if path.stem not in ("index", "tutorial")),
]


@pytest.fixture(autouse=True)
def beside_the_demos(monkeypatch, tmp_path):
    shutil.copytree(ROOT / "demos", tmp_path / "demos")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("driver", None)


WITH_EXAMPLES = {
    name: thing.__doc__
    for name, thing in documented().items()
    if not isinstance(thing, property) and ">>>" in (thing.__doc__ or "")
}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring(name):
    names = {"sipic": sipic, "np": np, "qml": qml}
    example = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name], names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


NEEDS_QISKIT = [
    pytest.mark.plugins,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:the device's X follows"),
]


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=NEEDS_QISKIT if page.stem == "qubits" else ()) for page in PAGES],
    ids=lambda page: page.name,
)
def test_page(page, capsys, interpreted_thewalrus):
    if page.stem == "qubits":
        pytest.importorskip("pennylane_qiskit")
    text, names = page.read_text("utf-8"), {}
    for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        assert language in ("python", "sh", "toml", "text", "matlab", "math")
        if language == "python":
            exec(block, names)
            if script := re.match(r"# (\w+\.py)\n", block):
                Path(script[1]).write_text(block, "utf-8")
            printed = capsys.readouterr().out
            assert all(claim in printed for claim in re.findall(r"# (tour .*)", block))
        elif language == "toml":
            Path("chip.toml").write_text(block, "utf-8")
            assert sipic.Chip.load("chip.toml") != sipic.Chip()
        elif language == "text" and block.startswith("dry run"):
            assert block == capsys.readouterr().out[-len(block) :]
        elif language == "sh":
            for command, *arguments in (shlex.split(line, True) for line in block.splitlines()):
                if page.name == "README.md":
                    arguments += ["--effort", "0.1"]  # `make demo` runs it in full
                if command == "sipic":
                    assert main(arguments) == 0
                else:
                    assert command in ("pip", "python")  # installing and testing are CI's own steps


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "docs" / "tutorial.md"], ids=lambda page: page.name
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


DEMOS = {
    "four_cities.py": ("", "tour 0 -> 1 -> 2 -> 3 -> 0"),
    "device_swap.py": ("", "lightning.qubit"),
    "paper_experiment.py": ("--runs 2", "certified dimension"),
    "capitals.py": ("--effort 0.05 --frames 3", "Rome -> "),
    "noise_study.py": ("--runs 1 --steps 3", "wrote noise_study.png"),
    "hydrogen.py": ("--chips 3", "-1.1373   -1.1"),
    "own_qnode.py": ("--cities 8 --steps 60 --restarts 2", "no tour is shorter than"),
    "graph_matching.py": ("--nodes 4 --graphs 5 --steps 40", "with Adam +[2-5]"),
    "several_photons.py": ("--instances 1 --steps 20", r"sum to 1 within (0e|\de-1[2-9])"),
    "vqe.py": ("", "-4.758"),
}


ON_PLUGINS = {"noisy_qubits.py"}  # `make test-plugins` runs these


@pytest.mark.parametrize(
    "name", sorted({path.name for path in (ROOT / "demos").glob("*.py")} - ON_PLUGINS)
)
def test_demo(name, monkeypatch, interpreted_thewalrus):
    arguments, expected = DEMOS[name]
    monkeypatch.setattr("sys.argv", [name, *arguments.split()])
    # Windows consoles differ in their code pages, and ASCII is all that they share.
    console = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", console)
    runpy.run_path(f"demos/{name}")
    assert re.search(expected, console.buffer.getvalue().decode())


@pytest.mark.parametrize("name", [*DEMOS, *ON_PLUGINS])
def test_a_demo_has_a_stored_output_and_a_help_that_any_console_shows(name, capsys, monkeypatch):
    assert (ROOT / "docs" / "outputs" / name).with_suffix(".txt").read_text("utf-8")
    if name not in ON_PLUGINS and "argparse" in Path("demos", name).read_text("utf-8"):
        monkeypatch.setattr("sys.argv", [name, "--help"])
        with pytest.raises(SystemExit):
            runpy.run_path(f"demos/{name}")
        assert capsys.readouterr().out.isascii()


def test_two_pairs_on_strawberry_fields_follow_the_formula_and_make_no_tour(rng, monkeypatch):
    monkeypatch.setattr("sys.argv", ["several_photons.py", "--instances", "1", "--steps", "1"])
    demo = runpy.run_path("demos/several_photons.py")
    meshes = unitary_group.rvs(4, size=200, random_state=rng)
    X = demo["predicted"](meshes)
    assert np.allclose(demo["measured"](meshes[0]), X[0], rtol=0, atol=1e-9)
    together = demo["ORDERINGS"] == 2
    assert max(X[:, together][:, :, ~together].max(), X[:, ~together][:, :, together].max()) <= 0.5


@pytest.mark.parametrize(
    "choice", ["--device default.qubit", pytest.param("--jax", marks=pytest.mark.interfaces)]
)
def test_the_qnode_demo_runs_elsewhere_too(choice, monkeypatch):
    arguments = f"own_qnode.py --cities 5 --steps 60 --restarts 4 {choice}"
    monkeypatch.setattr("sys.argv", arguments.split())
    result = runpy.run_path("demos/own_qnode.py")["result"]
    assert not result.repaired
    assert result.overlap > 0.7  # a random X has 0.2
    assert result.length < 1.25 * result.lower_bound


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.rst").read_text("utf-8")
    listed = re.findall(r"^   (?!api_)(\w+)$", page, re.MULTILINE)
    assert sorted(listed) == sipic.__all__
