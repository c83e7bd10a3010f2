"""The user's choices for a file, and what a reader has to tell of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields

from .._errors import InputError
from ..tsp.distances import Computed
from ..tsp.problem import Problem, instance_of
from .text import option, some_of

MATRICES = ("matrix", "triangle")
KINDS = (*MATRICES, "coordinates", "latlon", "edges")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options of ``load``. None leaves the matter to the file."""

    kind: str | None = None
    columns: list[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    separator: str | None = None
    header: bool | None = None
    skip: frozenset[int] | None = None
    transpose: bool | None = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise InputError(f"kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\n\r'):
            raise InputError(f"separator must be a character, tab or space, not {self.separator!r}")
        if self.columns and self.kind in MATRICES:
            raise InputError(f"--columns does not apply to a {self.kind}")

    @property
    def keeps_every_row(self) -> bool:
        """Whether ``skip`` holds 0, which says that every row that could be a city is one."""
        return 0 in (self.skip or ())

    def skipping(self, lines: Iterable[int]) -> str:
        """The option that leaves out these lines, and those that are skipped already."""
        return option("skip", ",".join(map(str, sorted({*lines, *(self.skip or ())}))))

    def allow_only(self, what: str, *names: str) -> None:
        """Refuse every option but those named, since it would be ignored."""
        for name in (entry.name for entry in fields(self)):
            if name not in names and getattr(self, name) is not None:
                raise InputError(f"--{name} does not apply to {what}")


@dataclass
class Reading:
    """A problem, and how the file gave it.

    Attributes:
        columns: What each column that was used stands for.
        left_out: The parts of the file that were not used.
        notes: Additions to ``Problem.description``.
        doubts: The texts of the warnings.
        is_unlikely: Whether its numbers speak against it, so that it is never taken unasked.
        rules_out_lists: Whether it is a matrix with a diagonal that a list has only by chance.
    """

    problem: Problem
    columns: str = ""
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    is_unlikely: bool = False
    rules_out_lists: bool = False

    def account(self) -> dict[str, str]:
        """What the command says before it trains."""
        rows = {
            "read": self.problem.description,
            "columns": self.columns,
            "left out": some_of(self.left_out, 8),
            "first": self.first_city(),
        }
        return {label: text for label, text in rows.items() if text}

    def first_city(self) -> str:
        names = self.problem.names
        instance = instance_of(self.problem)
        if isinstance(instance.distances, Computed) and instance.coordinates is not None:
            axes = ("latitude", "longitude") if instance.latlon else "xyz"
            place = zip(axes, instance.coordinates[0], strict=False)
            return f"{names[0]} at " + ", ".join(f"{axis} {value:.10g}" for axis, value in place)
        onwards = zip(self.problem.distances[0, 1:], names[1:], strict=True)
        legs = [f"{cost:.10g} to {name}" for cost, name in onwards if cost < float("inf")]
        return f"{names[0]}, with {some_of(legs, 3) or 'no way on'}"
