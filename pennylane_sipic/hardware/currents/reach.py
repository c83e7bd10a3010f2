"""Check that a chip's ``elements`` can be set to every matrix. An error names the line at fault."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ...photonics.setting import trial_matrices
from ..layout import Layout
from ..layout.elements import CIRCUITS, LineError, port_name
from ..load import exceeds_the_power
from ..parameters import Parameters, layout_of
from .circuit import Circuit

_MOST_SEARCHED_MODES = 8  # beyond this, the search for each setting takes too long
_LEAST_FIDELITY = 0.999
_RANDOM_MATRICES = 3
_ROOM_FOR_THE_OTHERS = 1 + 1e-6  # held heaters that take exactly the limit leave no power


def check_elements(chip: Parameters) -> None:
    """Refuse a list that cannot set every real matrix, or whose held heaters break a limit."""
    assert chip.modes is not None
    _check_reach(Parameters(modes=chip.modes, scheme=chip.scheme, elements=chip.elements))
    layout = layout_of(chip, chip.modes)
    for element in layout.heater_elements:
        if element.current_ma > (chip.max_current_ma or np.inf):
            cause = f"{element.current_ma:g} mA is more than max_current_ma={chip.max_current_ma:g}"
            raise LineError(element.line, cause)
    if exceeds_the_power(layout.held_ma * _ROOM_FOR_THE_OTHERS, chip):
        cause = f"the held heaters alone take all of max_power_mw={chip.max_power_mw:g}"
        raise LineError(layout.last_lines["held"], cause)


@lru_cache(maxsize=32)
def _check_reach(ideal: Parameters) -> None:
    """Check the list on perfect parts, so that all chips with this list share one cached check."""
    assert ideal.modes is not None
    layout = layout_of(ideal, ideal.modes)
    for stage, tree in layout.trees.items():
        if missed := set(range(layout.modes)) - tree.reached:
            port = port_name(stage)
            raise LineError(
                layout.last_lines[stage],
                f"the {stage} stage ends here, and no way through its MZIs joins its {port} to "
                f"waveguide {min(missed)}. The list must be in the order of the light",
            )
    for stage in CIRCUITS:
        circuit = Circuit(stage, ideal, layout)
        if circuit.is_searched:  # asking this also refuses a mesh that lacks an MZI or a heater
            _check_by_search(circuit, layout, stage)


def _check_by_search(circuit: Circuit, layout: Layout, stage: str) -> None:
    """Search for a few random matrices, the identity and the reversal of the waveguides."""
    line, reason = _why_searched(layout, stage)
    if layout.modes > _MOST_SEARCHED_MODES:
        raise LineError(
            line, f"{reason}. Such a stage can have {_MOST_SEARCHED_MODES} modes at most"
        )
    identity = np.eye(layout.modes)
    matrices = np.array([*trial_matrices(_RANDOM_MATRICES, layout.modes), identity, identity[::-1]])
    ports = len(layout.outputs[stage])  # with one port, each row is a target of its own
    for target in matrices.reshape(-1, 1, ports, layout.modes):
        phases, inputs = circuit.search(target)
        fidelity = circuit.fidelities(phases, inputs, target).item()
        if fidelity < _LEAST_FIDELITY:
            rounded_down = np.floor(1000 * fidelity) / 1000
            raise LineError(
                line,
                f"{reason}, and the {stage} stage cannot reach every matrix: one of those tried "
                f"got a fidelity of {rounded_down:.1%}",
            )


def _why_searched(layout: Layout, stage: str) -> tuple[int, str]:
    """Say why no exact method covers the stage, and which line is to blame."""
    steps = [step for step in layout.steps[stage] if not step.is_heater]
    steps.sort(key=lambda step: step.line)
    for step in steps:
        if not step.is_mzi:
            return step.line, "this coupler is in no MZI (two couplers with a heater between them)"
    for step in steps:
        if step.lower != step.upper + 1:
            return step.line, "this MZI joins waveguides that are not neighbours"
    return layout.last_lines[stage], "the mesh that ends here is neither a triangle nor a rectangle"
