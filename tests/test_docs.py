"""Every example in the docstrings, the manual and the demos runs."""

import doctest
import re
import runpy

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize("name", sipic.__all__)
def test_docstring(name):
    runner, names = doctest.DocTestRunner(), {"sipic": sipic, "np": np, "qml": qml}
    for example in doctest.DocTestFinder().find(getattr(sipic, name), name, globs=names):
        runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text, names = page.read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_four_cities_demo(capsys):
    runpy.run_path("demos/four_cities.py")
    assert "tour 0 -> 1 -> 2 -> 3 -> 0" in capsys.readouterr().out
