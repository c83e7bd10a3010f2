"""The phases that set one circuit, the pump's or a mesh, but for phases at the sources."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..fabrication import known_parts, stage_rows
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import MESHES, NONE
from ..parameters import Parameters
from .heat import heating
from .mesh_plan import mesh_plan
from .mesh_tuning import flip_into_reach, tune
from .nominal import rectangle_phases

_SWEEPS, _SWEEPS_FOR_REACH = 24, 300
_SWEEPS_FROM_AFAR, _STARTS = 1500, 8
# The fidelity of a mesh that cannot be set exactly.
_AS_GOOD_AS_EXACT, _CLOSE, _USELESS = 0.9999, 0.995, 0.9
_ATTEMPTS = 300  # to choose signs that keep every heater within its reach
_ROOM_TO_TUNE = 0.1  # rad above a cold heater; tuning below that would cost a full turn

Matrices = NDArray[np.number]


class Circuit:
    """The pump's circuit or a mesh, on a chip as it is known."""

    def __init__(self, stage: str, chip: Parameters, layout: Layout) -> None:
        self._stage = stage
        self._layout = layout
        self._parts = known_parts(chip, layout)
        self._heaters = heating(chip, layout)
        self._is_its_own = np.zeros(len(layout.places), bool)
        self._is_its_own[layout.heaters[stage]] = layout.driven[layout.heaters[stage]]
        self._is_its_own[layout.source_phases.heaters] = False

    def phases(
        self, targets: Matrices, thrift: np.random.Generator | None = None
    ) -> tuple[Array, Array]:
        """For (..., outputs, N) rows: phases that are 0 outside it, and those its inputs lack."""
        flat = targets.reshape(-1, *targets.shape[-2:])
        if (flat == flat[0]).all():
            flat = flat[:1]
        if self._stage in self._layout.trees:
            phases, inputs = self._on_a_tree(flat[:, 0])
        elif self.is_searched:
            phases, inputs = self.searched(flat)
            _check_approximation(self.fidelities(phases, inputs, flat).min(), "list of elements")
        else:
            phases, inputs = self._on_a_whole_mesh(flat, thrift)
        batch = targets.shape[:-2]
        return np.resize(phases, (*batch, phases.shape[-1])), np.resize(
            inputs, (*batch, len(inputs.T))
        )

    @property
    def is_searched(self) -> bool:
        """Whether its phases are found numerically, since no exact method covers it."""
        layout, stage = self._layout, self._stage
        if stage == "pump" or layout.projective:
            return stage not in layout.trees
        return not layout.is_symmetric_preset and mesh_plan(layout, stage) is None

    def searched(self, targets: Matrices) -> tuple[Array, Array]:
        """The best of several random starts, each tuned for long."""
        rng, count = np.random.default_rng(0), len(targets)
        phases = np.zeros((count, len(self._is_its_own)))
        inputs = np.zeros((count, self._layout.modes))
        fidelities = np.zeros(count)
        for _ in range(_STARTS):
            if not len(poor := np.flatnonzero(fidelities < _AS_GOOD_AS_EXACT)):
                break
            start = self._heaters.lowest + self._heaters.reach * rng.random(len(self._is_its_own))
            tried = np.tile(start * self._is_its_own, (len(poor), 1)), np.zeros_like(inputs[poor])
            self._tune(*tried, targets[poor], _SWEEPS_FROM_AFAR)
            reached = self.fidelities(*tried, targets[poor])
            is_better = reached > fidelities[poor]
            for best, new in zip((phases, inputs, fidelities), (*tried, reached), strict=True):
                best[poor[is_better]] = new[is_better]
        return phases, inputs

    def fidelities(self, phases: Array, inputs: Array, targets: Matrices) -> Array:
        made = self._rows(phases) * np.exp(1j * inputs)[:, None]
        sizes = np.vecdot(targets, targets).real
        return (np.square(abs(np.vecdot(made, targets))) / sizes).mean(axis=-1)

    def _on_a_tree(self, rows: Matrices) -> tuple[Array, Array]:
        """No two ways meet again in a tree, so each MZI need only split the power rightly."""
        tree = self._layout.trees[self._stage]
        _, _, upper, lower, outer, inner, _, _ = np.array(tree.mzis, int).reshape(-1, 8).T
        stays, splits = np.sin(tree.angles(np.abs(rows))) ** 2, self._parts.splits
        bar = np.sqrt((1 - splits[outer]) * (1 - splits[inner]))
        cross = np.sqrt(splits[outer] * splits[inner])
        # What stays on its waveguide is |bar − cross e^(iδ)|², for arms that differ by ±δ.
        size = np.arccos(np.clip((bar**2 + cross**2 - stays) / (2 * bar * cross), -1, 1))
        lowest = np.append(self._heaters.lowest, 0)  # the last stands for a missing heater
        cold = lowest[upper] - lowest[lower]
        changes = np.array([(sign * size - cold + np.pi) % (2 * np.pi) - np.pi for sign in (1, -1)])
        # With one heated arm, the difference can move only one way.
        changes += 2 * np.pi * ((lower == NONE) & (changes < -1e-9))
        changes -= 2 * np.pi * ((upper == NONE) & (changes > 1e-9))
        change = np.where(abs(changes[0]) <= abs(changes[1]) + 1e-6, *changes)  # the less heat
        phases = np.zeros((len(rows), len(lowest)))
        phases[:, upper] = lowest[upper] + np.maximum(change, 0)
        phases[:, lower] = lowest[lower] + np.maximum(-change, 0)
        phases = phases[:, :-1]
        return phases, np.angle(rows) - np.angle(self._rows(phases)[:, 0])

    def _on_a_whole_mesh(
        self, matrices: Matrices, thrift: np.random.Generator | None
    ) -> tuple[Array, Array]:
        has_uneven_couplers = (self._parts.splits != 0.5).any()
        if self._layout.is_symmetric_preset:
            phases, inputs = rectangle_phases(self._stage, matrices, self._layout)
            self._choose_signs(phases, inputs, thrift, _ROOM_TO_TUNE * has_uneven_couplers)
        else:
            plan = mesh_plan(self._layout, self._stage)
            assert plan is not None
            phases, inputs = plan.phases(matrices, len(self._is_its_own), thrift)
        falls_short = not self._heaters.reaches(phases)[:, self._is_its_own].all()
        if falls_short or has_uneven_couplers:
            self._tune(phases, inputs, matrices, _SWEEPS_FOR_REACH if falls_short else _SWEEPS)
        if falls_short:
            fidelity = self.fidelities(phases, inputs, matrices).min()
            _check_approximation(fidelity, "max_current_ma")
        return phases, inputs

    def _choose_signs(
        self, phases: Array, inputs: Array, thrift: np.random.Generator | None, room: float
    ) -> None:
        table, heaters = self._layout.tables[self._stage], self._heaters
        signs = len(table) + self._layout.modes
        if thrift is not None:
            # Aiming for half a turn picks the cooler sign of each MZI, which saves a quarter.
            half_turn = np.minimum(heaters.reach - room, np.pi)
            coins = thrift.integers(2, size=(1, signs))
            flip_into_reach(phases, inputs, table, heaters.lowest + room, half_turn, coins)
        elif heaters.reach.min() < 2 * np.pi - 1e-9:
            coins = np.random.default_rng(0).integers(2, size=(_ATTEMPTS, signs))
            flip_into_reach(phases, inputs, table, heaters.lowest, heaters.reach, coins)

    def _tune(self, phases: Array, inputs: Array, targets: Matrices, sweeps: int) -> None:
        layout, stage = self._layout, self._stage
        tune(
            phases,
            inputs,
            np.ascontiguousarray(targets, complex),
            layout.outputs[stage],
            layout.tables[stage],
            self._parts.turns,
            self._heaters.lowest * self._is_its_own,
            self._heaters.reach * self._is_its_own,
            sweeps,
        )
        phases *= self._is_its_own

    def _rows(self, phases: Array) -> NDArray[np.complex128]:
        return stage_rows(self._stage, np.exp(1j * phases), self._parts, self._layout)


def _check_approximation(fidelity: float, obstacle: str) -> None:
    hint = ". Its heaters need a full turn of phase" if obstacle == "max_current_ma" else ""
    if fidelity < _USELESS:
        raise InputError(
            f"this setting is out of reach with the chip's {obstacle}: a mesh gets a fidelity "
            f"of {fidelity:.0%}{hint}"
        )
    if fidelity < _CLOSE:
        warnings.warn(
            f"the chip's {obstacle} keeps some meshes off their setting, by up to "
            f"{1 - _USELESS:.0%} of fidelity{hint}",
            RuntimeWarning,
            stacklevel=2,
        )


def sets_complex_matrices(layout: Layout) -> bool:
    """For certain. A mesh whose phases are searched for may do so too."""
    if layout.projective:
        return True
    plans = (mesh_plan(layout, stage) for stage in MESHES)
    return all(plan is not None and plan.sets_complex_matrices for plan in plans)
