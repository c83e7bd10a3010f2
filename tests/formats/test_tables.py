"""Every kind of table, written in every container and read back."""

import csv
import gzip
import io
import json
from itertools import combinations, product

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import pennylane_sipic as sipic
from tests.helpers import route_matrix

NAMES = ["Köln", "São Paulo", "St. John's, NL", "Århus", "Nîmes", "A;B", "Zürich"]


def triangle(matrix, keep):
    return [[d if keep(i, j) else None for j, d in enumerate(row)] for i, row in enumerate(matrix)]


def labelled(rows, names, corner=None):
    return [[corner, *names], *([name, *row] for name, row in zip(names, rows, strict=True))]


def tables(rng, cities):
    """(rows, distances, names) for each layout; names is None where the table has none."""
    names, points = NAMES[:cities], rng.uniform(1, 90, (cities, 2)).round(4)
    straight = np.linalg.norm(points[:, None] - points, axis=-1)
    directed = rng.uniform(1, 900, (cities, cities)).round(2) * (1 - np.eye(cities))
    both = np.minimum(directed, directed.T)
    full, pairs = directed.tolist(), [(i, j) for i, j in np.ndindex(cities, cities) if i != j]
    yield full, directed, None
    yield triangle(full, np.not_equal), directed, None
    yield labelled(full, names), directed, names
    yield labelled(full, list(range(1, cities + 1))), directed, None
    yield [["Distances", 2024], [], *labelled(full, names, "from/to"), []], directed, names
    yield [["Distances", 2024], *full], directed, None
    yield [names, *full], directed, names
    yield labelled(full, names)[1:], directed, names
    yield [[r[0], *r[:0:-1]] for r in labelled(full, names)], directed, names
    for keep in (np.less, np.less_equal, np.greater, np.greater_equal):
        half = triangle(both.tolist(), keep)
        yield half, both, None
        yield [[d for d in row if d is not None] for row in half], both, None
        yield labelled(half, names), both, names
    named = [[name, *point] for name, point in zip(names, points.tolist(), strict=True)]
    yield points.tolist(), straight, None
    yield named, straight, names
    yield (
        [["Stops", 2024], ["Y (m)", "Note", "CITY", "x"], *([y, "a", n, x] for n, x, y in named)],
        straight,
        names,
    )
    edges = [[names[i], names[j], full[i][j]] for i, j in pairs]
    yield edges, directed, names
    yield [["Source", "Target", "km", "Road"], *([*edge, 7] for edge in edges)], directed, names


def delimited(separator, encoding="utf-8", newline="\n", decimal="."):
    def writer(rows):
        text = io.StringIO()
        cells = [
            [str(c).replace(".", decimal) if isinstance(c, float) else c for c in row]
            for row in rows
        ]
        csv.writer(text, delimiter=separator, lineterminator=newline).writerows(cells)
        return text.getvalue().encode(encoding)

    return writer


def workbook(rows, *more):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for sheet, table in zip(
        [book.active, *(book.create_sheet() for _ in more)], (rows, *more), strict=True
    ):
        for row in table:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


WRITERS = {
    "csv": delimited(","),
    "excel": delimited(",", "utf-8-sig", "\r\n"),
    "european": delimited(";", "cp1252", "\r\n", ","),
    "quoted commas": delimited(",", "utf-8", "\r", ","),
    "tsv": delimited("\t", "utf-16", "\r\n"),
    "tsv with commas": delimited("\t", "utf-16-le", "\n", ","),
    "xlsx": workbook,
    "json": json.dumps,
}


@pytest.mark.filterwarnings("ignore:.*--kind latlon")
@pytest.mark.parametrize(
    ("writer", "cities"), [*product(WRITERS, [3, 7]), ("csv", 4), ("european", 4), ("json", 4)]
)
def test_every_layout_survives_every_container(writer, cities, rng, write):
    for rows, distances, names in tables(rng, cities):
        problem = sipic.load(write(WRITERS[writer](rows)))
        np.testing.assert_allclose(problem.distances, distances, err_msg=str(rows))
        assert problem.names == (names or [str(k + 1) for k in range(cities)]), rows


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", ";", "\t"])
@pytest.mark.parametrize("cities", [1, 2, 3, 70])
def test_what_numpy_writes_is_read_back(delimiter, cities, rng, tmp_path):
    matrix = rng.random((cities, cities)) * (1 - np.eye(cities))
    matrix[matrix > 0.8] = np.inf
    np.savetxt(tmp_path / "text", matrix, delimiter=delimiter, header="a remark, of 2 parts")
    np.save(tmp_path / "binary.npy", matrix)
    for name in ("text", "binary.npy"):
        assert np.array_equal(sipic.load(tmp_path / name).distances, matrix)


@pytest.mark.parametrize("cities", [3, 70])
@pytest.mark.parametrize("labels", [None, "names", "numbers"])
def test_what_pandas_holds_and_writes(cities, labels, rng, write):
    matrix = rng.random((cities, cities)) * (1 - np.eye(cities))
    names = {"names": [f"c{k}" for k in range(cities)], "numbers": range(10, 10 + cities)}.get(
        labels
    )
    frame = pd.DataFrame(matrix, names, names)
    sources = [
        frame,
        frame.iloc[:, ::-1],
        write(frame.to_csv()),
        write(frame.to_json(orient="split", double_precision=15), "split"),
        write(json.dumps(frame.to_dict(orient="index")), "map"),
    ]
    sources.append(write(frame.to_csv(index=False), "bare"))
    for source in sources:
        problem = sipic.Problem(source) if isinstance(source, pd.DataFrame) else sipic.load(source)
        np.testing.assert_allclose(problem.distances, matrix, atol=1e-14)
    by_columns = write(frame.to_json(double_precision=15), "columns")
    with pytest.warns(UserWarning, match=r"\[--transpose\]"):
        sipic.load(by_columns)
    np.testing.assert_allclose(sipic.load(by_columns, transpose=True).distances, matrix, atol=1e-14)


@pytest.mark.parametrize(
    "content",
    [
        "name,x,y\nA,0,0\nB,3,4\nC,3,0",
        "# name x y\nA  0 0\nB\t3 4\nC 3.0 0",
        "sep=;\n;;;\n;Name;X;Y\n;A;0;0\n;B;3,0;4\n;C;3;0",
        '[{"name": "A", "x": 0, "y": 0}, {"name": "B", "x": 3, "y": 4},'
        '{"y": 0, "x": 3, "name": "C"}]',
        '{"A": [0, 0], "B": [3, 4], "C": [3, 0]}',
        '{"A": {"x": 0, "y": 0}, "B": {"x": 3, "y": 4}, "C": {"x": 3, "y": 0}}',
        '{"name": ["A", "B", "C"], "x": [0, 3, 3], "y": [0, 4, 0]}',
        '{"names": ["A", "B", "C"], "distances": [[0, 5, 3], [5, 0, 4], [3, 4, 0]]}',
        '{"edges": [["A", "B", 5], ["B", "C", 4], ["C", "A", 3]]}',
        "km,B,C\nA,5,3\nB,,4",
        ",a,b,c,Note\nA,,,,home\nB,5,,,shop\nC,3,4,,farm",
        "km,A,B\nB,5\nC,3,4",
        ",A,B,C,Note\nA,0,5,3,home\nB,5,0,4\nC,3,4,0",
        "a b c\nA 0 5 3\nB 5 0 4\nC 3 4 0",
        '"name" "x" "y"\n"1" "A" 0 0\n"2" "B" 3 4\n"3" "C" 3 0',
        '"x" "y" "name"\n"1" 0 0 "A"\n"2" 3 4 "B"\n"3" 3 0 "C"',
        '"","V1","V2"\n"A",0,0\n"B",3,4\n"C",3,0',
        '{"columns": [0, 1], "index": ["A", "B", "C"], "data": [[0, 0], [3, 4], [3, 0]]}',
        ",A,B,C\n0,0,5,3\n1,5,0,4\n2,3,4,0",
        ",0,1,2\n0,A,B,5\n1,B,C,4\n2,C,A,3",
        ",0,1,2\n0,A,0,0\n1,B,3,4\n2,C,3,0\nEOF\n",
        "name,x,y\nA,0,0\nB,3,4\nC,3,0\nSum of all,6,4",
        '[{"id": "A", "at": {"x": 0, "y": 0}}, {"id": "B", "at": {"x": 3, "y": 4}},'
        '{"id": "C", "at": {"x": 3, "y": 0}}]',
        ",to,km\nA,B,5\nB,C,4\nC,A,3",
        ",0,1,2\nA,0,5,3\nB,5,0,4\nC,3,4,0",
        "3\nA 0\nB 5 0\nC 3 4 0",
        "3 3\nA B 5\nB C 4\nC A 3",
        "7,A,0,0\n8,B,3,4\n9,C,3,0",
        "shop,xCoord,yCoord,load\nA,0,0,1\nB,3,4,2\nC,3,0,3\nTotal,,,6",
        'name,xy\nA,"(0, 0)"\nB,"(3, 4)"\nC,"(3, 0)"',
        "from_id,to_id,road_km\nA,B,5\nB,C,4\nC,A,3\nSum,,12",
        ",A,B,C,All\nA,0,5,3,8\nB,5,0,4,9\nC,3,4,0,7",
        ",A,B,C\nA,0,5,3\nB,5,0,4\nC,3,4,0\nSumme,8,9,7",
        ",A,B,C,Σ\nA,0,5,3,8\nB,5,0,4,9\nC,3,4,0,7\nΣ,8,9,7,24",
        ",A,B,C\nA,0,5,3\nB,NA,0,4\nC,NA,NA,0",
        ",A,B,C\nA,-,0:00:05,0:00:03\nB,0:00:05,-,0:00:04\nC,0:00:03,0:00:04,-",
        gzip.compress(b"name,x,y\nA,0,0\nB,3,4\nC,3,0", mtime=0),
    ],
)  # fmt: skip
def test_spellings_of_one_triangle(content, write):
    problem = sipic.load(write(content))
    assert problem.names == ["A", "B", "C"]
    assert problem.distances.tolist() == [[0, 5, 3], [5, 0, 4], [3, 4, 0]]


def test_latitudes_give_great_circle_kilometres(write):
    quarter = np.pi / 2 * 6371.0088
    for content in (
        "Longitude;Latitude\n0;0\n−90,000;0\n0;90",
        "lat,lon\n0,0\n0°,90°W\n90 N,0",
        "lat;lon\n0°0'0\"N;E 0\nS 0°;90°00′W\n90°0′0″;0",
        "WKT,name\nPOINT (0.0 0.0),a\nPOINT (180.0 90.0),b\nPOINT (-90.0 0.0),c",
    ):
        problem = sipic.load(write(content))
        np.testing.assert_allclose(problem.distances, quarter * (1 - np.eye(3)))
        assert problem.description.startswith("3 cities, latitude/longitude, km")


def test_names_in_another_script_are_recognised_and_the_guess_is_told(write):
    problem = sipic.load(
        write("name,x,y\nМосква,0,0\nНовосибирск,3,4\nКазань,1,1".encode("cp1251"))
    )
    assert problem.names[0] == "Москва"
    assert "cp1251" in problem.description


def test_dataframes_and_graphs(rng):
    frame = pd.DataFrame({"x": [0.0, 1.234], "y": [0, 0]}, index=["a", "b"])
    assert (sipic.Problem(frame).names, sipic.Problem(frame).length([0, 1])) == (["a", "b"], 2.468)
    matrix = route_matrix(rng.permutation(5)) * rng.random((5, 5))
    for kind, weights in ((nx.DiGraph, matrix), (nx.MultiGraph, matrix + matrix.T)):
        expected = np.where(weights + np.eye(5) > 0, weights, np.inf)
        graph = nx.from_numpy_array(weights, create_using=kind)
        assert np.array_equal(sipic.Problem(graph).distances, expected)
    with pytest.raises(ValueError, match="has no number 'weight'"):
        sipic.Problem.from_graph(nx.path_graph(3))


@pytest.mark.parametrize(
    ("content", "options", "length"),
    [
        ("0;1,234\n2;0", {"decimal": ","}, 3.234),
        ("0;1.234\n2;0", {"decimal": ","}, 1236),
        ("0,0,0\n1,0,0\n2,3,0", {"kind": "triangle"}, 6),
        ("1,2,3\n2,3,4\n3,1,5\n1,3,5", {"kind": "edges"}, 12),
        ("1,0,0\n2,3,4", {"kind": "coordinates"}, 10),
        ("3,4\n6,8", {"kind": "coordinates"}, 10),
        ("east,north\n0,0\n3,4\n3,0", {"kind": "coordinates"}, 12),
        ("x,y,lat,lon\n0,0,1,1\n3,4,2,2", {"kind": "coordinates"}, 10),
        ("from,to,km,minutes\na,b,5,7", {"columns": ["from", "to", "minutes"]}, 14),
        (workbook([[0, 1], [1, 0]], [[0, 2], [2, 0]]), {"sheet": "Sheet1"}, 4),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, options, length, write):
    with pytest.raises(ValueError, match=f"--{next(iter(options))}"):
        sipic.load(write(content))
    problem = sipic.load(write(content), **options)
    assert problem.length(range(problem.cities)) == pytest.approx(length)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "the file is empty"),
        ("name,x,y", "no city"),
        ("0 1 2 3\n1 0 2 3\n2 2 0 1", "line 3: the matrix has 3 rows of 4"),
        ("0 1 2\n1 0\n2 2 0", "line 2: 2 numbers, where 3"),
        ("0 1\n\nnan 0", "line 3: 'nan' in column 1"),
        ("0 -1\n1 0", "line 1: '-1' in column 2"),
        (",a,b,c\na,0,1,2\nb,1,0,\nc,2,3,0", "line 3: an empty cell in column 3"),
        (",a,b,c\na,0,1,2\nb,1,0,3", "line 1: an empty cell"),
        (",a,b,d\na,0,1,2\nb,1,0,3\nc,2,3,0", "line 1: the column 'd' matches no row"),
        (",a,b,d\na,0,1.5,2\nb,1,0,3\nc,2,3,0", "line 1: the column 'd' matches no row"),
        ('{"type": "Feature", "geometry": {"type": "point"}}', "'point' is no type of GeoJSON"),
        ("CUST NO. XCOORD. YCOORD. LOAD\n0 4 5 0\n1 4 6 1\n2 5 7 3", "line 1: .* out of place"),
        ("name,x,y\na,0,0\nb,1,1\na,2,2", "line 4: the name 'a' is repeated from line 2"),
        ("name,x,y\na,0,0\nb,NaN,1", "line 3: a coordinate is not a number"),
        (",a,b\na,0,1:00:00\nb,5,0", "line 3: durations and plain numbers are mixed"),
        ("name,lat,lon\na,47°61'N,8\nb,1,1", "line 2: .* is not a coordinate"),
        ("name,lat,lon\na,47 E,8 N\nb,1,1", "line 2: '47 E' is not a coordinate"),
        ("4\n0 1 2\n1 0 3\n2 3 0", "line 1: .* does not fit the 3 cities below; --skip 1"),
        ("a\tlat\tlon\tb\nPier 7\t47.2\t8.1\nPier 8\t46.1", "line 3: the row has 2 cells"),
        ("a_lat,a_lon,b_lat,b_lon\n1,2,3,4\n5,6,7,8", "'a_lat' and 'b_lat' could each be"),
        (npy(np.zeros((2, 2))).replace(b"NUMPY\1", b"NUMPY\0"), "version 0"),
        ("name,x,y\n北京,0,0\n上海,1,1".encode("gbk"), "--encoding must name"),
        ("name,x,y\nKöln,0,0\nNîmes,1,1\n".encode() + b"\xeb,2,2", "line 4: the text is damaged"),
        ("name,x,y\na,0,0\nb,1", "line 3: the row has 2 cells"),
        ("name,x,y\na,0,0\nb,1,5\n(2 rows)", "line 4: the row has 1 cell,"),
        ("name,x,y\na,0,0\nb,1,5,2", "line 3: the row has 4 cells"),
        ("from,to,km\na,b,1\na,b,2", "line 3: .* another distance at line 2"),
        ("[[0, 1],\n[1, 0]", "line 2: this is not valid JSON"),
        ("[[0, " + "9" * 5000, "a number has thousands of digits"),
        ("[[0, NaN], [1, 0]]", "entry 1: 'nan'"),
        ("1 " * 5000, "line 1: 5,000 cities exceed"),
        ("x,y\n" + "1,1\n" * 21_000, "line 20002: 20,001 cities exceed"),
        (
            npy(np.zeros((2, 2))).replace(b"(2, 2), }     ", b"(9999, 9999),}"),
            "9,999 cities exceed",
        ),
        (npy(np.array([{}], dtype=object)), "real numbers"),
        # A zip file starts with the time, and parallel workers must agree on the names of tests.
        pytest.param(workbook([[0, 1], [1, 0]])[:-50], "damaged", id="truncated workbook"),
        (gzip.compress(b"0 1\n1 0", mtime=0)[:-5], "the gzip archive is damaged"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_bad_file_names_itself_the_line_and_the_cause(content, cause, write):
    with pytest.raises(ValueError, match=f"problem.txt: .*{cause}"):
        sipic.load(write(content))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**30)
    with pytest.raises(ValueError, match="exceeds 512 MiB"):
        sipic.load(tmp_path / "huge")


def test_the_limit_holds_once_unpacked(write, monkeypatch):
    monkeypatch.setattr("pennylane_sipic.formats.limits.MAX_BYTES", 2**22)
    with pytest.raises(ValueError, match="unpacked, the file exceeds 4 MiB"):
        sipic.load(write(gzip.compress(b"\0" * 2**23)))


def test_minutes_and_seconds_of_arc(write):
    one, other = "lat,lon\n47°30'36\"S,8°15'W\n0,0", "lat,lon\n-47.51,-8.25\n0,0"
    assert sipic.load(write(one)).distances == pytest.approx(sipic.load(write(other)).distances)


def test_rows_that_are_parted_on_demand_give_the_same_matrix(rng, write, monkeypatch):
    monkeypatch.setattr("pennylane_sipic.formats.cells.delimited._LARGEST_KEPT", 0)
    matrix, names = (
        rng.integers(1, 99, (70, 70)) / 2 * (1 - np.eye(70)),
        list(map(chr, range(0x4E00, 0x4E46))),
    )
    rows = labelled(triangle(matrix.tolist(), np.not_equal), names)
    problem = sipic.load(write(delimited(";", decimal=",")(rows)))
    assert (problem.names, problem.distances.tolist()) == (names, matrix.tolist())


@pytest.mark.parametrize(
    ("content", "doubt", "cities", "options", "cities_then"),
    [
        ("0,1\n2,3\n4,9\n5,1", "--header", 4, {"header": True}, 3),
        ("0,1\n2,3\n4,9\n5,1", "--no-header", 4, {"header": False}, 4),
        ("3 2\n2 3\n4 9\n5 1", "--skip 1", 4, {"skip": 1}, 3),
        ("name,x,y\na,1,2\n#b,1,1\nc,2,3", "line 3: '#b' .* a remark", 3, {"skip": [3]}, 2),
        ("name,x,y\na,1,2\n# b,1,1\nc,2,3", "line 3 is left out as a remark", 2, {"skip": 3}, 2),
        ("name,x,y\na,1,2\nb,1,1\nTotal,7,3", "line 4: 'Total' .* a total", 3, {"skip": 0}, 3),
        ("a,1,2\nb,1,1\nc,3,3\nd,2,1\nyhteensä,7,7", "line 5: .* a total", 5, {"skip": 5}, 4),
        ("a,1,2o\nb,1,1\nc,3,3\nd,2,1", "line 1 is left out as a title", 3, {"skip": 1}, 3),
        ("from,to,km\na,b,1\n#b,c,2\nc,a,3", "line 3: '#b' .* a remark", 4, {"skip": 3}, 3),
        ("a,1,2\nname,x,y\nb,1,1\nc,2,3", "line 1 is left out as a title", 2, {"skip": 1}, 2),
        (
            "city name x y load\na 1 2 3\nb 4 5 6\nc 7 8 9",
            "out of place",
            3,
            {"skip": 1, "columns": "2,3"},
            3,
        ),
        ('{"coordinates": [[8.1, 47.2], [9.6, 47.9], [9.1, 46.2]]}', "latlon", 3, None, None),
        ("1 2o\n3 4\n5 6\n7 9", "line 1 is left out", 3, {"skip": 1}, 3),
        ("1 2 3 9\n2 5 5 8\n3 1 7 9\n4 2 2 6", "the diagonal", 4, {"columns": [2, 3]}, 4),
        ("0 1 2 3\n1 0 7 8\n2 7 0 9\n3 8 9 0", "--header", 4, {"header": True}, 3),
        ("a,47.2,8.1\nb,46.1,9.5\nc,45.0,7.7", "--kind latlon", 3, None, None),
        ("a,b,1\nb,a,2\nb,c,3\nc,a,4", "line 3: .* only one way", 3, None, None),
        ("1,2,1\n2,01,2".replace("1,2,1", "from,to,km\n1,2,1"), "'1' and '01'", 3, None, None),
        ("99\n60 99\n70 80 99", "no diagonal", 4, None, None),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_file_with_a_usual_reading_loads_and_names_the_doubt(
    content, doubt, cities, options, cities_then, write
):
    with pytest.warns(UserWarning, match=f"problem.txt: .*{doubt}"):
        assert sipic.load(write(content)).cities == cities
    assert not options or sipic.load(write(content), **options).cities == cities_then


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("x,0,3,3\ny,0,4,0", {"transpose": True}),
        ("0:0\n3:4\n3:0", {"separator": ":"}),
        ("9 0 0 1\n9 3 4 1\n9 3 0 1", {"columns": "2,3"}),
        ("0,1,2\n9,0,0\n9,3,4\n9,3,0", {"columns": "1,2"}),
        ("0 0 0\n0 3 4\n0 3 0", {"columns": ",1,2,3"}),
        ("x,y,z\n0,0,0\n0,3,4\n0,3,0", {"columns": "x,y,z", "kind": "coordinates"}),
    ],
)
def test_options_say_what_no_file_can(content, options, write):
    assert sipic.load(write(content), **options).length(range(3)) == 12


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("0 1\n1 0", {"skip": 7}, "no such row"),
        ('"', {"transpose": True}, "the file is empty"),
        ("0 1\n1 0", {"sheet": "a"}, "--sheet does not apply"),
        ("0 1\n1 0", {"separator": "ab"}, "separator must be"),
        ("0 1\n1 0", {"kind": "matrix", "columns": "1,2"}, "--columns does not apply"),
        ("[[0, 1], [1, 0]]", {"separator": ","}, "--separator does not apply"),
        (npy(np.eye(2)), {"header": True}, "--header does not apply"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_no_option_is_ignored(content, options, cause, write):
    with pytest.raises(ValueError, match=cause):
        sipic.load(write(content), **options)


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " ", "   "])
@pytest.mark.parametrize("label", ["", "c{}", '"c {}"', "é{}"])
def test_long_rows_are_read_to_the_last_bit(separator, label, rng, write, monkeypatch):
    monkeypatch.setattr("pennylane_sipic.formats.cells.delimited.LONG", 0)
    size = 70
    cells = [
        [f"{10 ** rng.uniform(0, 8):.{rng.integers(12)}f}" for _ in range(size)]
        for _ in range(size)
    ]
    for k, odd in enumerate(
        ["inf", "1e-3", ".5", "007", "0.1234567890123456789", "9007199254740993"]
    ):
        cells[k + 1][k] = odd
    expected = np.array(cells, dtype=float)
    np.fill_diagonal(expected, 0)
    for k in range(size):
        cells[k][k] = "-" if not separator.strip(" ") or k % 2 else ""
    rows = [[label.format(k)] * bool(label) + row for k, row in enumerate(cells)]
    text = "\n".join(map(separator.join, rows))
    text = text.replace(".", ",") if separator == ";" else text
    assert np.array_equal(sipic.load(write(text)).distances, expected)
    with pytest.raises(ValueError, match="line 5: '0x7' in column 4"):
        sipic.load(write(text.replace(f"{separator}007{separator}", f"{separator}0x7{separator}")))


@pytest.mark.parametrize("cities", [3, 4, 70])
@pytest.mark.parametrize("orient", ["csv", "columns", "index", "records", "split", "values"])
def test_points_as_pandas_writes_them_by_default(orient, cities, rng, write):
    points = rng.integers(200, 999, (cities, 2))
    frame = pd.DataFrame(points)
    problem = sipic.load(write(frame.to_csv() if orient == "csv" else frame.to_json(orient=orient)))
    np.testing.assert_allclose(problem.distances, np.linalg.norm(points[:, None] - points, axis=-1))


def test_skipping_one_line_leaves_the_others_to_be_judged(write):
    path = write("name,x,y\na,1,2\n#b,9,9\nc,2,3\nd,4,4\nTotal,7,9")
    assert sipic.load(path, skip=3).names == ["a", "c", "d"]
    path = write("name,x,y\na,1,2\n#b,9,9\n#c,2,3\nd,4,4")
    with pytest.warns(UserWarning, match="line 4: '#c'"):
        sipic.load(path, skip=3)


@pytest.mark.filterwarnings("ignore:.*may be a total")
@pytest.mark.parametrize(
    ("content", "last"),
    [
        ("name,lat,lon\na,47.21,8.14\nb,47.23,8.16\nAll Saints,47.22,8.13", "All Saints"),
        ("name,lat,lon\na,47.21,8.14\nb,47.23,8.16\nTotal,47.22,8.13", "Total"),
        ("Aisne,0,5,3\nOise,5,0,4\nSomme,3,4,0", "Somme"),
        ("Aisne,Oise,Somme\n0,5,3\n5,0,4\n3,4,0", "Somme"),
    ],
)
def test_a_city_named_like_a_total_stays(content, last, write):
    assert sipic.load(write(content)).names[2:] == [last]


@pytest.mark.parametrize(
    ("separator", "inside"), [("|", ";"), ("|", "\t"), (";", "\t"), (",", ";")]
)
def test_a_separator_inside_names_does_not_hide_the_true_one(separator, inside, write):
    rows = [["x", "y", "name"], [0, 0, f"Lot{inside}1"], [3, 4, f"Lot{inside}2"], [3, 0, "Pier"]]
    text = "\n".join(separator.join(map(str, row)) for row in rows)
    assert sipic.load(write(text)).length(range(3)) == 12


def test_pairs_inside_names_under_a_wrong_separator_rule_nothing_out(write):
    names = ["End 16|7a", "de|2,5", 'Long,S"1.5', "S|#3,2,5", "St. 2481e3", "No\t215|173"]
    edges = [[a, b, k + 0.4] for k, (a, b) in enumerate(combinations(names, 2))]
    assert sipic.load(write(delimited(",")(edges))).description == "6 cities, edge list"


def test_a_fault_in_our_own_code_rules_no_reading_out(monkeypatch, write):
    def faulty(*_):
        raise ValueError("ours")

    monkeypatch.setattr("pennylane_sipic.formats.tables.verdict.check_titles", faulty)
    with pytest.raises(ValueError, match=r"^ours$"):  # as it was, and not as the file's fault
        sipic.load(write("0,1,2\n1,0,3\n2,3,0\n"))
