"""The manual's site: these pages, the docstrings, and a page for each demo."""

import ast
import re
import sys
from pathlib import Path

import pennylane_sipic as sipic

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent))
from tests.reference import documented  # noqa: E402

DOCUMENTED = list(documented().values())

project = "pennylane-sipic"
release = sipic.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
]
templates_path = ["templates"]
exclude_patterns = ["templates"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]  # with the next line, equations as GitHub writes them
myst_fence_as_directive = ["math"]
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types, with the shapes that annotations lack
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
napoleon_attr_annotations = False
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["outputs.css"]
html_theme_options = {"light_css_variables": {"code-font-size": "74%"}}  # for 100 columns


def write_demo_page(script: Path) -> None:
    """A demo's page: its docstring, the output that `run_examples.py` stored, and its code."""
    module = ast.parse(script.read_text("utf-8"))
    code_starts = module.body[1].lineno
    pictures = sorted((DOCS / "images").glob(f"{script.stem}*.png"))
    parts = [
        f"# {script.name}",
        ast.get_docstring(module),
        "## Output",
        f"Run it with `python demos/{script.name}`, or [download it](../../demos/{script.name}).",
        f"```{{literalinclude}} ../outputs/{script.stem}.txt\n:language: text\n```",
        *(f"![What {script.name} draws](../images/{picture.name})" for picture in pictures),
        "## Code",
        f"```{{literalinclude}} ../../demos/{script.name}\n:lines: {code_starts}-\n```",
    ]
    (DOCS / "demos" / f"{script.stem}.md").write_text("\n\n".join(parts) + "\n", "utf-8")


def skip_what_pennylane_documents(
    _app: object, kind: str, _name: str, member: object, *_: object
) -> bool | None:
    """Leave out the methods with which an operation or the device serves PennyLane."""
    is_of_a_class = kind != "module"
    return True if is_of_a_class and member not in DOCUMENTED else None


def adapt_to_the_site(_app: object, page: str, source: list[str]) -> None:
    """The pages link to each other as files in the repository."""
    if page == "index":
        readme = (DOCS.parent / "README.md").read_text("utf-8").replace("](docs/", "](")
        source[0] = f"{readme}\n{source[0]}"
    source[0] = re.sub(r"\]\((?:\.\./)?demos/(\w+)\.py\)", r"](demos/\1.md)", source[0])


def setup(app: object) -> None:
    (DOCS / "demos").mkdir(exist_ok=True)
    for script in (DOCS.parent / "demos").glob("*.py"):
        write_demo_page(script)
    app.connect("source-read", adapt_to_the_site)
    app.connect("autodoc-skip-member", skip_what_pennylane_documents)
