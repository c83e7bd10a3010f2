"""Whether a listed chip can be set to every matrix. If not, the error names a line of the list."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..layout import Layout
from ..layout.elements import CIRCUITS, LineError
from ..load import exceeds_the_power
from ..parameters import Parameters, layout_of
from .circuit import Circuit

_MOST_SEARCHED_MODES = 8  # a search takes too long beyond this, at each setting
_ENOUGH = 0.999
_TRIED_MATRICES = 3


def check_the_list(chip: Parameters) -> None:
    assert chip.modes is not None
    _check_reach(Parameters(modes=chip.modes, scheme=chip.scheme, elements=chip.elements))
    layout = layout_of(chip, chip.modes)
    for element in layout.heater_elements:
        if element.current_ma > (chip.max_current_ma or np.inf):
            cause = f"{element.current_ma:g} mA is more than max_current_ma={chip.max_current_ma:g}"
            raise LineError(element.line, cause)
    if exceeds_the_power(layout.held_ma * (1 + 1e-6), chip):
        cause = f"the held heaters alone take all of max_power_mw={chip.max_power_mw:g}"
        raise LineError(layout.last_lines["held"], cause)


@lru_cache(maxsize=32)
def _check_reach(ideal: Parameters) -> None:
    assert ideal.modes is not None
    layout = layout_of(ideal, ideal.modes)
    for stage, tree in layout.trees.items():
        if missed := set(range(layout.modes)) - tree.reached:
            port = "inlet" if stage == "pump" else "detector"
            raise LineError(
                layout.last_lines[stage],
                f"the {stage} stage ends here, and no way through its MZIs joins its {port} to "
                f"waveguide {min(missed)}. The list must be in the order of the light",
            )
    for stage in CIRCUITS:
        circuit = Circuit(stage, ideal, layout)
        if circuit.is_searched:
            _check_by_search(circuit, layout, stage)


def _check_by_search(circuit: Circuit, layout: Layout, stage: str) -> None:
    line, oddity = _first_oddity(layout, stage)
    if layout.modes > _MOST_SEARCHED_MODES:
        raise LineError(
            line, f"{oddity}. Such a stage can have {_MOST_SEARCHED_MODES} modes at most"
        )
    shape = (_TRIED_MATRICES, layout.modes, layout.modes)
    dense = np.linalg.qr(np.random.default_rng(0).standard_normal(shape))[0]
    identity = np.eye(layout.modes)
    matrices = np.array([*dense, identity, identity[::-1]])
    for target in matrices.reshape(-1, 1, len(layout.outputs[stage]), layout.modes):
        fidelity = circuit.fidelities(*circuit.searched(target), target).item()
        if fidelity < _ENOUGH:
            raise LineError(
                line,
                f"{oddity}, and the {stage} stage cannot reach every matrix: one of those tried "
                f"got a fidelity of {np.floor(1000 * fidelity) / 1000:.1%}",
            )


def _first_oddity(layout: Layout, stage: str) -> tuple[int, str]:
    """Why no exact method covers the stage."""
    steps = sorted(
        (step for step in layout.steps[stage] if not step.is_heater), key=lambda s: s.line
    )
    for step in steps:
        if not step.is_mzi:
            return step.line, "this coupler is in no MZI (two couplers with a heater between them)"
    for step in steps:
        if step.lower != step.upper + 1:
            return step.line, "this MZI joins waveguides that are not neighbours"
    return layout.last_lines[stage], "the mesh that ends here is neither a triangle nor a rectangle"
