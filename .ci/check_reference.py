"""Lint the docstrings of the public interface. Arguments limit it to the names that they give.

numpydoc checks the sections. The rest checks what it does not: shapes, defaults and errors.
"""

import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString, Parameter, get_doc_object
from numpydoc.validate import validate

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.reference import documented

# numpydoc's codes: https://numpydoc.readthedocs.io/en/latest/validation.html
OF_ALL = {"GL03", "GL06", "GL07", "GL08", "GL10", "SS01", "SS03", "SS06", "EX01"}
OF_CALLS = {"PR01", "PR02", "PR03", "PR04", "PR07", "PR08", "PR09", "PR10", "RT01", "RT03"}
ARRAY = re.compile(r"array|tensor", re.IGNORECASE)


def shown(default: object) -> set[str]:
    """The ways in which a docstring may write a default."""
    return {repr(default), repr(default).replace("'", '"')}


def entry_faults(entries: list[Parameter]) -> Iterator[str]:
    for name, kind, description in entries:
        if not kind or not description:
            yield f"{name or kind} needs a type and a description"
        if ARRAY.search(kind) and "shape" not in kind:
            yield f"the type of {name or 'the result'} is an array, and gives no shape"


def call_faults(thing: Any, sections: NumpyDocString) -> Iterator[str]:
    types = {
        name: entry.type for entry in sections["Parameters"] for name in entry.name.split(", ")
    }
    parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    for parameter in parameters:
        written = types.get(parameter.name, "").partition(", default ")[2]
        expected = {""} if parameter.default is parameter.empty else shown(parameter.default)
        if parameter.name in types and written not in expected:
            yield f"{parameter.name} has the default {min(expected)!r}, not {written!r}"
    if parameters and not sections["Raises"]:
        yield "No Raises section found"


def record_faults(cls: type, sections: NumpyDocString) -> Iterator[str]:
    listed = {name for entry in sections["Attributes"] for name in entry.name.split(", ")}
    fields = {name for name in inspect.get_annotations(cls) if not name.startswith("_")}
    if fields != listed:
        yield f"the fields and the Attributes section differ in {sorted(fields ^ listed)}"


def faults(thing: Any) -> Iterator[str]:
    if isinstance(thing, property):
        if not re.match(r"[^:\n]+: [A-Z]", thing.__doc__ or ""):
            yield 'a property is described as "type: Sentence."'
        return
    try:
        sections = NumpyDocString(inspect.getdoc(thing) or "")
    except ValueError as error:
        yield str(error)
        return
    # Users read records and exceptions, and do not call them.
    is_record = inspect.isclass(thing) and (
        issubclass(thing, BaseException) or (sections["Attributes"] and not sections["Parameters"])
    )
    codes = OF_ALL if is_record else OF_ALL | OF_CALLS
    errors = validate(get_doc_object(thing))["errors"]
    yield from (message for code, message in errors if code in codes)
    yield from record_faults(thing, sections) if is_record else call_faults(thing, sections)
    for section in ("Parameters", "Attributes", "Returns", "Raises"):
        yield from entry_faults(sections[section])


if __name__ == "__main__":
    chosen = sys.argv[1:]
    found = [
        f"{name}: {fault}"
        for name, thing in documented().items()
        if not chosen or name.split(".")[0] in chosen
        for fault in faults(thing)
    ]
    sys.exit("\n".join(found) or 0)
