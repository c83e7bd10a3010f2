"""The manual's site: these pages, the docstrings, and a page for each demo."""

import ast
import re
from pathlib import Path

import pennylane_sipic as sipic

DOCS = Path(__file__).parent

project, release = "pennylane-sipic", sipic.__version__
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
autodoc_typehints = "none"  # they name private types; the docstrings say what is taken
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_ivar, napoleon_attr_annotations = True, False
html_theme_options = {"light_css_variables": {"code-font-size": "74%"}}  # for 100 columns
html_theme, html_title, html_show_copyright = "furo", f"{project} {release}", False


def write_demo_page(script: Path) -> None:
    summary = ast.get_docstring(ast.parse(script.read_text("utf-8")))
    pictures = sorted((DOCS / "images").glob(f"{script.stem}*.png"))
    parts = [
        f"# {script.name}",
        summary,
        *(f"![What {script.name} draws](../images/{picture.name})" for picture in pictures),
        f"```{{literalinclude}} ../../demos/{script.name}\n```",
    ]
    (DOCS / "demos" / f"{script.stem}.md").write_text("\n\n".join(parts) + "\n", "utf-8")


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
