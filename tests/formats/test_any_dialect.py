"""A file loads as itself or is refused, and never in silence as another problem."""

import re

import pytest
from hypothesis import HealthCheck, given, settings

from tests.formats.dialects import files
from tests.formats.hints import outcome

SEEDED = settings(
    max_examples=400, derandomize=True, database=None, deadline=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects") / "problem"


@SEEDED
@given(written=files())
def test_a_file_is_never_misread_in_silence_and_each_named_option_gives_its_reading(written, path):
    path.write_bytes(written.content.encode())
    problem, said = outcome(path)
    assert said or written.is_read_by(problem)
    if written.is_titled and problem is None:
        assert "--decimal" in said
    for description, options in re.findall(
        r"as (\d+ cit[^;]*?), the first being .*? \[(--.*?)\]", said
    ):
        problem, still_said = outcome(path, options)
        assert problem, still_said
        assert problem.description.startswith(description)
