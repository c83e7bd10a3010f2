"""Formats that people bring and we do not read: each is refused by its name, with what to do."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import InputError
from .text import AS_PLAIN_ROWS, START

_UNPACK = "unpack it first; of packed files only gzip is read"
_SAVE = "save it as xlsx or CSV"
_EXPORT = "export the table as CSV"
_TO_GEOJSON = "convert its points to GeoJSON or CSV, as ogr2ogr and QGIS can"
_TO_EDGES = "write its edges as CSV with the columns from, to and distance"

_BY_FIRST_BYTES = [
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook (xls), or one with a password", _SAVE),
    (rb"BZh[1-9]1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", _UNPACK),
    (rb"(?s:.){257}ustar[ \0]", "a tar archive", _UNPACK),
    (rb"%PDF-", "a PDF", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "give the cities' coordinates as CSV"),
    (rb"PAR1[\0-\x1f]", "a Parquet file", "pass pandas.read_parquet(FILE) to sipic.Problem"),
    (rb"ARROW1\0", "a Feather file", "pass pandas.read_feather(FILE) to sipic.Problem"),
    (rb"SQLite format 3\0", "an SQLite database or GeoPackage", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", "save the matrix with numpy.save"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "save the matrix with writematrix"),
    (rb"RD[AXB][23]\n|X\n\0\0\0", "an R data file", "save the table with write.csv"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "pass the object itself to sipic.Problem"),
    (rb"\0\0\x27\x0a", "a shapefile", _TO_GEOJSON),
]
_XML = r"\s*(?=<)(?s:.*?)<"
# A line of only numbers and brackets, which starts with a bracket, "array([" or "name = [".
# If it is closed and a row without brackets follows, it is only a title.
_ARRAY = (
    r"(?s:.*?)^(?:[^#\n]*?(?:= *|\w\(?|')(?=[\[{]|\(\())?[ \t]*+[\[{(][\[{(\s]*+"
    r"(?:(?:[-+\d.e]++|inf)[,; \t]++)+(?:[-+\d.e,; \t\[\]{}()']|inf)++"
    r"(?:(?<![\])}])$|$(?!\n\w)|dtype|//|::)"
)
_BY_FIRST_TEXT = [
    (_XML + r"gpx\b", "GPX", _TO_GEOJSON),
    (_XML + r"kml\b", "KML", _TO_GEOJSON),
    (_XML + r"osm\b", "OpenStreetMap XML", _TO_GEOJSON),
    (_XML + r"(graphml|gexf)\b", "GraphML or GEXF", "read it with networkx, for sipic.Problem"),
    (_XML + r"travellingSalesman", "TSPLIB's XML", "take the same instance's .tsp file"),
    (_XML + r"(html|table)\b", "HTML", "if it shows a table, " + _EXPORT),
    (r"\s*<\?xml", "XML", _EXPORT),
    (r"%%MatrixMarket", "Matrix Market", "save the dense matrix with numpy.save"),
    (r"(c( .*)?\n)*p (sp|edge|col) \d+ \d+", "a DIMACS graph", _TO_EDGES),
    (r"\s*(strict )?(di)?graph [^\n]*\{\s*\n", "a Graphviz file", _TO_EDGES),
    (r"\s*graph \[\s*\n", "GML", "read it with networkx, for sipic.Problem"),
    (r"\*Vertices \d", "a Pajek network", "read it with networkx, for sipic.Problem"),
    (
        r"(#.*\n)*\S.*[ ,;|\t]\{([\"']\w+[\"']: .*)?\}$",
        "an edge list of networkx, with a dictionary for each edge",
        "save it with write_weighted_edgelist, or pass the graph to sipic.Problem",
    ),
    (_ARRAY, "an array in brackets, as in C, SQL, Python or MATLAB", AS_PLAIN_ROWS),
    (r"\s*\[\[[a-z]\w*\]\]\n\w+ *=", "TOML", _EXPORT),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
]
# A table may have such lines too, as titles or names. So they count only if it cannot be read.
_BY_ANY_LINE = [
    (r'\A(//|/\*|#|```).*\s+(\{\s*"|\[\s*[\[{])', "JSON below a remark", "save the JSON alone"),
    (r"^ *- (\w+: |\[|- )|\A\w+:\n +\w+:", "YAML", "save it as JSON or CSV"),
    (r"\\begin\{|&.*\\\\ *$", "a table in LaTeX", AS_PLAIN_ROWS),
    (r"^\s*(param|set) .*:=", "data for AMPL or GLPK", AS_PLAIN_ROWS),
    (r"= *(\[\||array2d)", "data for MiniZinc", AS_PLAIN_ROWS),
    (r"[(\[{]['\"]|\bc\(|\( ?-?[\d.]+, ?-?[\d.]+", "code in Python, R or SQL", AS_PLAIN_ROWS),
]
_BY_MEMBER = [
    (r"content\.xml", "an OpenDocument file (ods)", _SAVE),
    (r"xl/workbook\.bin", "a binary Excel workbook (xlsb)", _SAVE),
    (r"Index/.*\.iwa", "an Apple Numbers file", _SAVE),
    (r"word/.*", "a Word document", _EXPORT),
    (r".*\.kml", "KMZ", _TO_GEOJSON),
    (r".*\.npy", "a NumPy archive (npz)", "save the one array with numpy.save"),
    (r".*\.shp", "a zipped shapefile", _TO_GEOJSON),
]
_AS_MATRIX = "save one number for each pair as a CSV matrix, with inf where there is no route"
# The key that marks each service, and the key under which it has objects in place of numbers.
_BY_KEYS = [
    ("origin_addresses", "rows", "an answer of Google's Distance Matrix service"),
    ("sources_to_targets", "sources_to_targets", "a matrix of Valhalla or Geoapify"),
    ("resourceSets", "resourceSets", "an answer of Bing Maps"),
    ("matrixId", "matrix", "a matrix of HERE"),
]


def refuse_foreign_bytes(data: bytes) -> None:
    for start, name, advice in _BY_FIRST_BYTES:
        if re.match(start, data):
            raise _refusal(name, advice)


def refuse_foreign_text(text: str) -> None:
    for start, name, advice in _BY_FIRST_TEXT:
        if re.match(start, text[:START], re.IGNORECASE | re.MULTILINE):
            raise _refusal(name, advice)


@contextmanager
def naming_foreign_text(start: str) -> Iterator[None]:
    """If a text with this start cannot be read, say what else it may be."""
    try:
        yield
    except InputError as fault:
        for line, name, advice in _BY_ANY_LINE:
            if re.search(line, start, re.MULTILINE):
                raise InputError(
                    f"{fault}; if this is {name}, which is not read, {advice}"
                ) from None
        raise


def refuse_foreign_archive(members: list[str]) -> None:
    for member, name, advice in _BY_MEMBER:
        if any(re.fullmatch(member, path) for path in members):
            raise _refusal(name, advice)
    if "[Content_Types].xml" not in members:
        raise _refusal("a zip archive", _UNPACK)


def refuse_foreign_json(document: Any) -> None:
    for mark, key, name in _BY_KEYS:
        if isinstance(document, dict) and mark in document:
            entry = document.get(key)
            while isinstance(entry, list) and entry:
                entry = entry[0]
            if isinstance(entry, dict):
                raise _refusal(name, _AS_MATRIX)


def refuse_objects_for_pairs(table: Any) -> None:
    """Any routing service may answer with a row of objects for each departure."""
    first = table[0] if isinstance(table, list) else None
    if isinstance(first, list) and first and all(isinstance(cell, dict) for cell in first):
        raise _refusal("a matrix with an object for each pair of cities", _AS_MATRIX)


def _refusal(name: str, advice: str) -> InputError:
    return InputError(f"this is {name}, which is not read; {advice}")
