"""Choose the heaters that set the phases of the sources.

The pair's state is Σ c_k |k, k⟩. A phase at input k of a mesh therefore does the same as a phase of
c_k, and a phase of the pump at source k counts twice. A chip may have more such heaters than it
needs. The others are spare, and stay cold.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .elements import LineError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class SourcePhases:
    """The heaters that are chosen to set the sources' phases.

    Attributes:
        heaters: Their numbers.
        from_sources: The matrix, of shape (sources, heaters), that turns the sources' phases into
            those of the heaters.
        periods: For each heater, the smallest change of its phase that leaves the pair the same.
        stand_ins: For each spare heater, the phases of the chosen ones that do the same as 1 rad
            of its own.
    """

    heaters: NDArray[np.intp]
    from_sources: Array
    periods: Array
    stand_ins: dict[int, Array]


def source_phases(effects: dict[int, Array], modes: int, line: int) -> SourcePhases:
    """Take each heater that does something which the heaters before it cannot.

    ``effects`` gives the phase that 1 rad of each heater adds to each source, with the preferred
    heaters first. ``line`` is the line of the list that an error points to.
    """
    chosen: list[int] = []
    rows = np.zeros((0, modes))
    for heater, effect in effects.items():
        if _adds_to(rows, effect):
            chosen.append(heater)
            rows = np.vstack([rows, effect])
    if _adds_to(rows, np.ones(modes)):  # a phase common to all sources needs no heater
        rows = np.vstack([rows, np.ones(modes)])
    if len(rows) < modes:
        source = next(k for k in reversed(range(modes)) if _adds_to(rows, np.eye(modes)[k]))
        cause = f"no heater sets the phase of source {source}; it needs `source heater {source}`"
        raise LineError(line, f"the pump ends here, and {cause}")
    from_sources = np.linalg.inv(rows)[:, : len(chosen)].astype(float)
    return SourcePhases(
        heaters=np.array(chosen, np.intp),
        from_sources=from_sources,
        periods=2 * np.pi / rows[: len(chosen)].max(axis=1),
        stand_ins={k: effect @ from_sources for k, effect in effects.items() if k not in chosen},
    )


def _adds_to(rows: Array, row: Array) -> bool:
    """Whether a row is linearly independent of the rows so far."""
    return len(rows) < len(row) and np.linalg.matrix_rank(np.vstack([rows, row])) > len(rows)
