"""Explains a conflict: Strawberry Fields and Braket need different versions of ANTLR's runtime."""

from __future__ import annotations

_PACKAGE = "antlr4-python3-runtime"
_FOR_STRAWBERRYFIELDS = "4.9."


def conflict_for_strawberryfields() -> str | None:
    """Say why Strawberry Fields cannot use the installed version, or return None if it can."""
    installed = _installed()
    if installed is None or installed.startswith(_FOR_STRAWBERRYFIELDS):
        return None
    return (
        f"Strawberry Fields needs {_PACKAGE} 4.9.2, and this environment has {installed}, as "
        "Braket wants. All else works here; for Strawberry Fields use an environment without Braket"
    )


def conflict_for_braket() -> str | None:
    """Say that Braket cannot use the installed version, if that is Strawberry Fields' own."""
    installed = _installed()
    if installed is None or not installed.startswith(_FOR_STRAWBERRYFIELDS):
        return None
    return (
        f"Braket cannot use the {_PACKAGE} {installed} that Strawberry Fields pins. In an "
        "environment of its own, install this package and then amazon-braket-pennylane-plugin"
    )


def _installed() -> str | None:
    from importlib import metadata  # slow to import, and `sipic --help` does not need it

    try:
        return metadata.version(_PACKAGE)
    except metadata.PackageNotFoundError:
        return None
