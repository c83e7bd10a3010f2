"""Problems as people write them down, for Hypothesis to draw."""

import csv
import io
import json
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

WORDS = ["Pier", "Köln", "St.", "No", "A", "b", "Lot", "S", "E", "de", "Long", "End", "北京", "X1"]
FIGURES = st.integers(0, 1200).map(str) | st.sampled_from(["7a", "1.5", "2,5", "#3", "1e3"])
JOINTS = st.sampled_from([" ", " ", " ", ", ", ",", ";", "|", "\t", "-", "", '"', "/"])
TITLES = {
    "points": [("name", "x", "y"), ("City", "X (m)", "Y (m)"), ("shop", "pos_x", "pos_y")],
    "places": [("name", "lat", "lon"), ("stop_name", "stop_lat", "stop_lon")],
    "edges": [("from", "to", "distance"), ("Source", "Target", "km")],
}
TRIANGLES = [np.less, np.less_equal, np.greater, np.greater_equal]


@dataclass
class Written:
    content: str
    distances: np.ndarray
    names: list[str] | None
    is_titled: bool

    def is_read_by(self, problem):
        """Edges bring their cities in another order."""
        if problem.cities != len(self.distances):
            return False
        is_named = self.names and set(self.names) == set(problem.names)
        order = [problem.names.index(n) for n in self.names] if is_named else range(problem.cities)
        return np.allclose(problem.distances[np.ix_(order, order)], self.distances)


@st.composite
def name(draw):
    parts = draw(st.lists(st.sampled_from(WORDS) | FIGURES, max_size=2))
    parts.insert(draw(st.integers(0, len(parts))), draw(st.sampled_from(WORDS)))
    return "".join(part + draw(JOINTS) for part in parts[:-1]) + parts[-1]


def plain(text):
    return " ".join(text.split())


@st.composite
def tables(draw):
    """The rows, the distances, the names, and whether a header says what the columns are."""
    cities, rng = draw(st.integers(3, 7)), np.random.default_rng(draw(st.integers(0, 2**32)))
    ids = st.sampled_from([0, 1, 101]).map(lambda first: [str(first + k) for k in range(cities)])
    texts = st.lists(name(), min_size=cities, max_size=cities, unique_by=lambda n: plain(n).lower())
    names = draw(texts | texts | ids | st.none())
    digits, largest = draw(st.sampled_from([0, 1, 2, 3])), draw(st.sampled_from([9, 80, 5000]))
    shape = draw(st.sampled_from(["matrix", "triangle", "points", "places", "edges"]))
    has_header = draw(st.booleans())

    def numbers(*size, largest=largest):
        values = rng.uniform(1, largest, size).round(digits)
        return values if digits else values.astype(int)

    if shape in ("points", "places"):
        points = numbers(cities, 2, largest=largest if shape == "points" else 80)
        has_header |= shape == "places"
        header = list(draw(st.sampled_from(TITLES[shape])))
        rows = [
            [n, *point] for n, point in zip(names or range(cities), points.tolist(), strict=True)
        ]
        distances = np.linalg.norm(points[:, None] - points, axis=-1)
        distances = haversine(points) if shape == "places" else distances
        picked = [0, 1, 2][not names :]
        if has_header:
            rows = [[*row, draw(st.just("") | name() | FIGURES)] for row in rows]
            rows.insert(0, [*header, "notes"])
            picked = draw(st.permutations(picked + [3] * draw(st.booleans())))
        return [[row[k] for k in picked] for row in rows], distances, names, has_header

    distances = numbers(cities, cities) * (1 - np.eye(cities, dtype=int))
    is_symmetric = shape == "triangle" or draw(st.booleans())
    distances = np.maximum(distances, distances.T) if is_symmetric else distances
    if shape == "edges":
        names = names or [str(k) for k in range(cities)]
        pairs = [
            (i, j) for i, j in np.ndindex(cities, cities) if i < j or (i > j and not is_symmetric)
        ]
        rows = [[names[i], names[j], distances[i, j].item()] for i, j in pairs]
        return (
            [draw(st.sampled_from(TITLES[shape]))] * has_header + rows,
            distances,
            names,
            has_header,
        )

    keep = draw(st.sampled_from(TRIANGLES)) if shape == "triangle" else lambda i, j: True
    diagonal = draw(st.sampled_from([0, 0, "", "-", 999999]))
    rows = [
        ["" if not keep(i, j) else diagonal if i == j else d for j, d in enumerate(row)]
        for i, row in enumerate(distances.tolist())
    ]
    # Without a header, nothing marks a column of ids beside a triangle.
    if names and (has_header or not (names[0].isdecimal() and shape == "triangle")):
        rows = [[n, *row] for n, row in zip(names, rows, strict=True)]
        rows = [[draw(st.sampled_from(["", "km"])), *names]] * has_header + rows
    return rows, distances, names, False


def haversine(degrees):
    latitude, longitude = np.radians(degrees).T
    north, east = (np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (latitude, longitude))
    return 2 * 6371.0088 * np.arcsin(np.sqrt(north + np.outer(*[np.cos(latitude)] * 2) * east))


@st.composite
def files(draw):
    rows, distances, names, is_titled = draw(tables())
    names = names and list(map(plain, names))
    separator = draw(st.sampled_from([",", ",", ";", "\t", "\t", "|", " ", "json"]))
    if separator == "json":
        return Written(json.dumps(rows), distances, names, is_titled)
    if draw(st.booleans()):
        rows = [[str(c).replace(".", ",") if type(c) is float else c for c in row] for row in rows]
    elif separator == ";":  # between semicolons, a point and three digits would be thousands
        rows = [[f"{c:.4f}" if type(c) is float else c for c in row] for row in rows]
    rows = draw(st.sampled_from([[], [], [["Our round trip"]], [["# from the survey"]]])) + rows
    text, quoting = io.StringIO(), draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]))
    if separator == " ":  # or an empty cell would vanish, and a tab would part a name
        quoting = csv.QUOTE_NONNUMERIC
    ending = draw(st.sampled_from(["\n", "\r\n"]))
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    return Written(text.getvalue(), distances, names, is_titled)
