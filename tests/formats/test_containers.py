"""Workbooks, the JSON of maps, and formats that are not read."""

import bz2
import io
import json
import pickle
import zipfile
from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest

import pennylane_sipic as sipic
from tests.formats.test_tables import workbook


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def rewritten(book, replacements):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, new in replacements.items():
        members = {name: content.replace(old, new) for name, content in members.items()}
    return zipped(members)


def with_saved_values(book, value):
    return rewritten(book, {b"<v />": value, b"<v></v>": value})


def test_durations_are_seconds(write):
    rows = [[None, "a", "b"], ["a", time(0), time(1, 30)], ["b", timedelta(hours=26), 0]]
    problem = sipic.load(write(workbook(rows)))
    assert problem.distances.tolist() == [[0, 5400], [93600, 0]]
    assert "durations in seconds" in problem.description


def test_a_formula_counts_by_its_saved_value_and_is_named_without_one(write):
    book = workbook([["x", "y"], [0, 0], [3, "=2+2"], ["=1+2", 0]])
    with pytest.raises(ValueError, match="the formula in B3 has no saved value"):
        sipic.load(write(book))
    assert sipic.load(write(with_saved_values(book, b"<v>4</v>"))).distances[0].tolist() == [
        0,
        5,
        4,
    ]
    with pytest.warns(UserWarning, match="every formula, from B3 on, has the saved value 0"):
        sipic.load(write(with_saved_values(book, b"<v>0</v>")))
    with pytest.warns(UserWarning, match="C2 has no saved value"):
        sipic.load(write(workbook([["x", "y", "sum"], [0, 0, "=A2+B2"], [3, 4]])))


def test_styled_empty_cells_are_no_content(write):
    book = openpyxl.load_workbook(io.BytesIO(workbook([[None, 5, 2], [1, None, 3], [4, 6]])))
    content = io.BytesIO()
    for row in (1, 2, 50):
        book.active.cell(row, 16384).font = openpyxl.styles.Font(bold=True)
    book.save(content)
    assert sipic.load(write(content.getvalue())).length([0, 1, 2]) == 12


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def test_geojson_takes_points_alone_and_says_so(write):
    features = [feature("Point", [90, 0, 5], NAME="a"), feature("Point", [0, 90], NAME="b")]
    document = {"type": "FeatureCollection", "features": [*features, feature("LineString", [])]}
    with pytest.warns(UserWarning, match="a LineString is left out"):
        problem = sipic.load(write(json.dumps(document)))
    assert problem.names == ["a", "b"]
    assert problem.distances[0, 1] == pytest.approx(np.pi / 2 * 6371.0088)
    projected = write(json.dumps(document | {"features": features, "crs": "EPSG:3857"}))
    with pytest.raises(ValueError, match="--kind coordinates"):
        sipic.load(projected)
    assert sipic.load(projected, kind="coordinates").distances[0, 1] == pytest.approx(90 * 2**0.5)


def test_osrm_with_both_tables_or_other_destinations(write):
    table = {"code": "Ok", "distances": [[0, 1], [2, 0]], "durations": [[0, 5], [None, 0]]}
    with pytest.warns(UserWarning, match="--columns durations"):
        assert sipic.load(write(json.dumps(table))).length([0, 1]) == 3
    assert sipic.load(write(json.dumps(table)), columns="durations").length([0, 1]) == np.inf
    stops = [{"location": [k, k]} for k in range(4)]
    with pytest.raises(ValueError, match="sources and the destinations differ"):
        sipic.load(write(json.dumps(table | {"sources": stops[:2], "destinations": stops[2:]})))


FOREIGN = {
    "bzip2": bz2.compress(b"0 1\n1 0"),
    "pickle": pickle.dumps([[0, 1], [1, 0]]),
    "xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0",
    "ods": zipped({"mimetype": "", "content.xml": ""}),
    "npz": zipped({"arr_0.npy": ""}),
    "KMZ": zipped({"doc.kml": ""}),
    "zip archive": zipped({"cities.csv": "x,y"}),
    "HTML": "<!DOCTYPE html>\n<html>1 2\n3 4\n5 6",
    "Matrix Market": "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 5\n2 3 4",
    "DIMACS": "c roads\np sp 3 2\na 1 2 5\na 2 3 4",
    "JSON Lines": '{"x": 0, "y": 0}\n{"x": 3, "y": 4}',
    "TSPLIB tour": "TYPE : TOUR\nDIMENSION : 2\nTOUR_SECTION\n1\n2\n-1",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_known_format_is_refused_by_its_name_with_what_to_do(name, write):
    with pytest.raises(ValueError, match=rf"problem.txt: .*this is [^;]*{name}[^;]*; \w+"):
        sipic.load(write(FOREIGN[name]))
