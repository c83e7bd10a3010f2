"""A file with too many cities is refused by its start, and the largest legal ones are not."""

import gzip
import io
import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pennylane_sipic as sipic
from pennylane_sipic.formats import limits
from tests.formats.test_containers import rewritten
from tests.formats.test_tables import npy, workbook

ADVICE = "4,096 (cities )?for a matrix.*20,000 for coordinates"
TSPLIB = b"TYPE: TSP\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nDIMENSION: "
# The start of each file, and what it repeats from there on.
ENDLESS = {
    "points": (b"x,y\n", b"1,2\n"),
    "untitled points": (b"", b"1 2 3\n"),
    "UTF-16": ("x;y\n".encode("utf-16"), "1;2\r\n".encode("utf-16-le")),
    "wide matrix": (b"", b"1," * 4999 + b"1\n"),
    "one line": (b"", b"1 "),
    "JSON pairs": (b"[", b"[1,2],"),
    "JSON objects": (b'{"data": {"stops": [', b'{"name": "a, [b", "x": 1, "y": 2},'),
    "JSON row": (b"[[", b"1,"),
    "JSON column": (b'{"x": [', b"1,"),
    "GeoJSON": (b'{"type": "MultiPoint", "coordinates": [', b"[1,2],"),
    "TSPLIB matrix": (TSPLIB + b"9000\nEDGE_WEIGHT_SECTION\n", b"1 2\n"),
    "TSPLIB points": (TSPLIB + b"5\nNODE_COORD_SECTION\n", b"1 2 3\n"),
    "array": (npy(np.zeros((2, 2))).replace(b"(2, 2), }     ", b"(9999999, 2),}"), b"\0"),
}


@pytest.fixture
def short_preview(monkeypatch):
    monkeypatch.setattr(limits, "PREVIEW_BYTES", 2**20 - 2**17)
    monkeypatch.setattr("pennylane_sipic.formats.load.LONGEST_LINE", 2**19)


@pytest.mark.usefixtures("short_preview")
@pytest.mark.parametrize("name", ENDLESS)
def test_the_rest_of_a_file_with_too_many_cities_is_not_read(name, monkeypatch):
    start, unit = ENDLESS[name]
    stream = io.BytesIO(start + unit * (2**21 // len(unit)))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=stream))
    with pytest.raises(ValueError, match=ADVICE):
        sipic.load("-")
    assert stream.tell() == 2 * limits.PREVIEW_BYTES


@pytest.mark.usefixtures("short_preview")
def test_the_rest_is_not_unpacked(write):
    damaged_at_its_end = gzip.compress(b"x,y\n" + b"1,2\n" * 2**20)[:-9]
    with pytest.raises(ValueError, match=r"more than 20,000 rows.* split it"):
        sipic.load(write(damaged_at_its_end))


def test_the_rest_of_a_workbook_is_not_parsed(write):
    rows = b"<row><c><v>1</v></c></row>" * (2 * limits.MOST_ROWS) + b" " * 2**16 + b"<damaged"
    with pytest.raises(ValueError, match=ADVICE):
        sipic.load(write(rewritten(workbook([["x", "y"]]), {b"</sheetData>": rows})))


@pytest.mark.parametrize("container", ["csv", "json", "pandas"])
def test_a_long_list_of_edges_is_read(container, write, monkeypatch):
    monkeypatch.setattr(limits, "PREVIEW_BYTES", 2**17)
    edges = [[f"é{i}", f"é{j}", 1 + (i + j) % 7] for i in range(215) for j in range(i)]
    lines = [f"215;{len(edges)}", *(f"{i};{j};{cost},5" for i, j, cost in edges)]
    content = "\n\n\n".join(lines) if container == "csv" else json.dumps({"edges": edges})
    if container == "pandas":
        content = pd.DataFrame(edges, columns=["from", "to", "km"]).to_json()
    assert sipic.load(write(content)).cities == 215


def test_long_numbered_rows_may_be_edges(write):
    with pytest.raises(ValueError, match=f"{ADVICE}.* --kind edges"):
        sipic.load(write("1 2 3\n" * 70_000))


def test_more_lines_than_the_largest_problem_has_edges(write, monkeypatch):
    monkeypatch.setattr(limits, "MOST_EDGES", 65_000)
    with pytest.raises(ValueError, match="more than 65,000 lines"):
        sipic.load(write("from,to,km\n" + "a,b,1\n" * 70_000))


def test_an_endless_line_of_weights(write):
    with pytest.raises(ValueError, match="far more weights than 9 cities need"):
        sipic.load(write(TSPLIB + b"9\nEDGE_WEIGHT_SECTION\n" + b"1 " * 2**21))
