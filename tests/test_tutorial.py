"""The tutorial runs, prints what its page shows, and is the same in its notebook."""

import json
import re

import matplotlib.pyplot as plt
import pytest

from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
STEPS = re.findall(r"```python\n(.*?)\n```\n\n```text\n(.*?)```\n\n!\[", PAGE, re.DOTALL)


def without_numbers(text):
    return re.sub(r"[\d.\s-]+", "", text)


def test_every_step_has_an_output_and_a_picture():
    assert len(STEPS) == PAGE.count("```python") > 0


def test_the_steps_do_what_the_page_says(capsys, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: None)
    names = {}
    for code, shown in STEPS:
        exec(code, names)
        printed = capsys.readouterr().out
        if "train" in names:  # from here on, the numbers depend on the seed and the processor
            assert without_numbers(printed) == without_numbers(shown)
        else:
            assert printed == shown
        assert len(plt.get_fignums()) == 1
        plt.close()

    assert names["successes"] > 50  # guessing gives 33 ± 5
    assert names["result"].laboratory_hours < 5
    assert names["counts"].reshape(4, 4).max(axis=1).sum() > 0.9 * names["counts"].sum()
    ring = names["large"]
    assert ring.length(names["after"]) == pytest.approx(ring.length(range(12)))


def test_the_notebook_is_up_to_date():
    """`make examples EXAMPLES=tutorial` writes it."""
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text("utf-8"))["cells"]
    notebook = "".join("".join(cell["source"]) for cell in cells)
    page = re.sub(r"```text\n.*?```|!\[[^\n]*|```\w*", "", PAGE, flags=re.DOTALL)
    assert re.sub(r"\s|\$\$", "", notebook) == re.sub(r"\s", "", page)
