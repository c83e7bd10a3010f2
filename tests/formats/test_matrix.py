import gzip

import numpy as np
import pytest

import pennylane_sipic as sipic


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", ";", "\t"])
def test_what_numpy_writes_is_read_back(delimiter, rng, tmp_path):
    for cities in (1, 2, 7):
        matrix = rng.random((cities, cities)) * (1 - np.eye(cities))
        matrix[matrix > 0.8] = np.inf
        np.savetxt(tmp_path / "m", matrix, delimiter=delimiter, header="a remark")
        assert np.array_equal(sipic.load(tmp_path / "m").distances, matrix)


@pytest.mark.parametrize(
    "content",
    ["0;1,5\r\n2;0\r\n;;\r\n", "0 1,5\n\n2 0", '"0","1.5",\n"2","0",\n', "-\t1.5\n2\t-"],
)
def test_spellings_of_one_matrix(content, write):
    assert sipic.load(write(content)).distances.tolist() == [[0, 1.5], [2, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "the file is empty"),
        ("0 1\n1 0\n2 2", "line 3: .* 3 rows of 2 numbers"),
        ("0 1 2\n1 0\n2 2 0", "line 2: 2 numbers, where the first row has 3"),
        ("0 1\n\nnan 0", "line 3: 'nan' in column 1"),
        ("0 -1\n1 0", "line 1: '-1' in column 2"),
        ("0;1,234\n2;0", "line 1: the comma in '1,234' may mark decimals or thousands"),
        ("1 " * 5000, "line 1: 5,000 cities exceed"),
        (gzip.compress(b"0 1\n1 0", mtime=0), "line 1: .* not a text file"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_file_names_itself_the_line_and_the_cause(content, cause, write):
    with pytest.raises(ValueError, match=f"problem.txt: {cause}"):
        sipic.load(write(content))
