"""A program written against a release keeps working."""

import json

import pytest

from tests import surface
from tests.helpers import ROOT

RELEASES = sorted((ROOT / "tests" / "stored").glob("surface-*.json"))
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps({**surface.names(), **surface.flags()}))


def breaks(released, current):
    """Why a call that fitted the released parameters may not fit the current ones."""
    positional = [parameter for parameter in released if "POSITIONAL" in parameter[1]]
    names = [name for name, _, _ in released]
    yield from (f"lost {parameter}" for parameter in released if parameter not in current)
    if current[: len(positional)] != positional:
        yield "changed its positional parameters"
    for name, kind, default in current:
        if name not in names and default is None and kind not in VARIADIC:
            yield f"now needs {name}"


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_parameter_and_flag_is_kept(path, today):
    for name, released in json.loads(path.read_text()).items():
        current = today[name]
        if "action" in released:
            assert set(released["choices"]) <= set(current["choices"]), name
            if (released["action"], current["action"]) == ("_StoreAction", "_AppendAction"):
                released["action"] = current["action"]  # it may now be repeated
            assert current | {"choices": None} == released | {"choices": None}, name
            continue
        assert list(breaks(released["parameters"], current["parameters"])) == [], name
        assert set(released["bases"]) <= set(current["bases"]), name
        for member, parameters in released["members"].items():
            kept = current["members"][member]
            assert (kept is None) == (parameters is None), (name, member)
            assert list(breaks(parameters or [], kept or [])) == [], (name, member)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (lambda a, *, c=2: None, "lost ['b'"),
        (lambda a, b=0, *, c=2: None, "lost ['b'"),
        (lambda a, new=0, b=1, *, c=2: None, "positional"),
        (lambda a, b=1, *, c=2, new: None, "now needs new"),
    ],
)
def test_a_break_would_be_seen(changed, cause):
    released = surface.parameters(lambda a, b=1, *, c=2: None)
    assert cause in "".join(breaks(released, surface.parameters(changed)))
