"""Read a file as the command does, and follow the options that its messages name."""

import re
import shlex

from pennylane_sipic.cli.arguments import make_parser
from pennylane_sipic.cli.solve import FOR_LOAD
from pennylane_sipic.formats.load import read

PARSER = make_parser()


def outcome(path, options=""):
    """The problem if there is one, and what was said."""
    chosen = PARSER.parse_args(["solve", str(path), *shlex.split(options)])
    try:
        reading = read(path, **{name: getattr(chosen, name) for name in FOR_LOAD})
    except ValueError as error:
        return None, str(error)
    return reading.problem, " ".join(reading.doubts)


def settled(path, options="", hint=""):
    """The problem, read in silence, once the hint that must be given has been followed."""
    problem, said = outcome(path, options)
    if hint:
        assert re.search(rf"{re.escape(hint)}(?![\w.]|,\w)", said), said
        problem, said = outcome(path, f"{options} {hint}")
    assert not said, said
    return problem
