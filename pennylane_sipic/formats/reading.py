"""The user's choices for a file, and what a reader has to tell of it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from .._errors import InputError
from ..tsp.distances import Computed
from ..tsp.problem import Problem, instance_of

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
        """``skip=0``: no row is a total, and none is in doubt."""
        return 0 in (self.skip or ())

    def allow_only(self, what: str, *names: str) -> None:
        """Refuse any other option, which would be ignored."""
        for option in fields(self):
            if option.name not in names and getattr(self, option.name) is not None:
                raise InputError(f"--{option.name} does not apply to {what}")


@dataclass
class Reading:
    """A problem, and how the file gave it.

    Attributes:
        columns: what each column that was used stands for.
        left_out: the parts of the file that were not used.
        notes: for ``Problem.description``.
        doubts: each becomes a warning.
        is_unlikely: its numbers speak against it, so it is never taken unasked.
        rules_out_lists: it is a matrix with a diagonal that no list would have but by chance.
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
        problem, names = self.problem, self.problem.names
        instance = instance_of(problem)
        if isinstance(instance.distances, Computed) and instance.coordinates is not None:
            axes = ("latitude", "longitude") if instance.latlon else "xyz"
            place = zip(axes, instance.coordinates[0], strict=False)
            return f"{names[0]} at " + ", ".join(f"{axis} {value:.10g}" for axis, value in place)
        onwards = zip(problem.distances[0, 1:], names[1:], strict=True)
        legs = [f"{cost:.10g} to {name}" for cost, name in onwards if cost < float("inf")]
        return f"{names[0]}, with {some_of(legs, 3) or 'no way on'}"


def some_of(texts: list[str], most: int) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
