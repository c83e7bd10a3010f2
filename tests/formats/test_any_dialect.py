"""A file loads as itself or is refused, and never in silence as another problem."""

import re
import shlex

import pytest
from hypothesis import HealthCheck, given, settings

from pennylane_sipic.cli.arguments import make_parser
from pennylane_sipic.cli.solve import FOR_LOAD
from pennylane_sipic.formats.load import read
from tests.formats.dialects import files

SEEDED = settings(
    max_examples=400, derandomize=True, database=None, deadline=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
PARSER = make_parser()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects") / "problem"


def outcome(path, options=""):
    """The problem if there is one, and what was said."""
    chosen = PARSER.parse_args(["solve", str(path), *shlex.split(options)])
    try:
        reading = read(path, **{name: getattr(chosen, name) for name in FOR_LOAD})
    except ValueError as error:
        return None, str(error)
    return reading.problem, " ".join(reading.doubts)


@SEEDED
@given(written=files())
def test_a_file_is_never_misread_in_silence(written, path):
    path.write_bytes(written.content.encode())
    problem, said = outcome(path)
    assert said or written.is_read_by(problem)
    if written.is_titled and problem is None:
        assert "--decimal" in said


@SEEDED
@given(written=files())
def test_each_option_that_is_named_gives_its_reading(written, path):
    path.write_bytes(written.content.encode())
    _, said = outcome(path)
    for description, options in re.findall(
        r"as (\d+ cit[^;]*?), the first being .*? \[(--.*?)\]", said
    ):
        problem, still_said = outcome(path, options)
        assert problem, still_said
        assert problem.description.startswith(description)
