"""Run the tutorial and the demos, and store what they print and draw in the manual.

The outputs are stored, and not made when the site is built, so that GitHub shows them too.
Arguments choose the examples, such as `tutorial vqe`; by default all of them run.
"""

import base64
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

DOCS = Path(__file__).resolve().parent
DEMOS = DOCS.parent / "demos"
# A step of the tutorial is its code, what that printed when it last ran, and its picture.
STEP = re.compile(
    r"(?P<code>```python\n.*?\n```\n)\n(?:```text\n.*?\n```\n\n)?"
    r"(?P<link>!\[[^\n]*\]\((?P<picture>[^)\n]+)\)\n)",
    re.DOTALL,
)


def as_notebook(page: str) -> nbformat.NotebookNode:
    """The text and the code of the page, without outputs and with equations as Jupyter has them."""
    page = STEP.sub(r"\g<code>", page)
    page = re.sub(r"```math\n(.*?)```", r"$$\n\1$$", page, flags=re.DOTALL)
    notebook = jupytext.reads(page, fmt="md")
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    )
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"  # a random one would change the file at every run
        cell.metadata.clear()
    return notebook


def run_tutorial() -> None:
    path = DOCS / "tutorial.md"
    page = path.read_text("utf-8")
    notebook = as_notebook(page)
    nbformat.write(notebook, DOCS / "tutorial.ipynb")
    NotebookClient(notebook).execute()
    outputs = iter(cell.outputs for cell in notebook.cells if cell.cell_type == "code")

    def with_new_outputs(step: re.Match[str]) -> str:
        shown = next(outputs)
        printed = "".join(output.text for output in shown if output.get("name") == "stdout")
        (picture,) = (output.data["image/png"] for output in shown if "data" in output)
        (DOCS / step["picture"]).write_bytes(base64.b64decode(picture))
        return f"{step['code']}\n```text\n{printed}```\n\n{step['link']}"

    path.write_text(STEP.sub(with_new_outputs, page), "utf-8")


def run_demo(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(
            [sys.executable, DEMOS / f"{name}.py"],
            cwd=folder,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1"},
        )
        (DOCS / "outputs" / f"{name}.txt").write_text(printed, "utf-8")
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, DOCS / "images")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["tutorial", *sorted(path.stem for path in DEMOS.glob("*.py"))]:
        print(f"running {name}", flush=True)
        if name == "tutorial":
            run_tutorial()
        else:
            run_demo(name)
