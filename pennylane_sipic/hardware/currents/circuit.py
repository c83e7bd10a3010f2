"""Find the phases that set one circuit, which is the pump's or one of the two meshes.

A *target* holds the wanted rows of the circuit's matrix, one for each port. The circuit is set to
it only up to a phase at each source. These missing phases are called ``inputs`` here, and are left
to the sources' heaters.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...photonics.projector import is_real
from ..fabrication import known_parts, stage_rows
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import MESHES, NONE
from ..parameters import Parameters
from .heat import heating
from .mesh_plan import mesh_plan
from .mesh_tuning import flip_into_reach, tune
from .nominal import rectangle_phases

# How often ``tune`` sweeps through a mesh: to allow for uneven couplers, to make up for heaters
# that cannot reach their phases, and from a random start.
_SWEEPS_FOR_COUPLERS = 24
_SWEEPS_FOR_REACH = 300
_SWEEPS_FROM_RANDOM = 1500
_RANDOM_STARTS = 8

# The fidelities at which a search stops, below which it warns, and below which it gives up.
_AS_GOOD_AS_EXACT = 0.9999
_WARN_BELOW = 0.995
_REFUSE_BELOW = 0.9

_SIGN_ATTEMPTS = 300  # to choose signs that keep every heater within its reach
_ROOM_TO_TUNE = 0.1  # rad above a cold heater; tuning below that would cost a full turn
_ROUNDING = 1e-9  # rad
_SAME_HEAT = 1e-6  # rad; rounding must not choose between two phases that take the same heat

Matrices = NDArray[np.number]


class Circuit:
    """The pump's circuit or a mesh, on a chip as it is known."""

    def __init__(self, stage: str, chip: Parameters, layout: Layout) -> None:
        self._stage = stage
        self._layout = layout
        self._parts = known_parts(chip, layout)
        self._heaters = heating(chip, layout)
        # The circuit sets its own driven heaters, except those that set the sources' phases.
        own = layout.heaters[stage]
        self._is_set_here = np.zeros(len(layout.places), bool)
        self._is_set_here[own] = layout.driven[own]
        self._is_set_here[layout.source_phases.heaters] = False

    def phases(
        self, targets: Matrices, power_saver: np.random.Generator | None = None
    ) -> tuple[Array, Array]:
        """Find the phases for targets of shape (..., ports, N).

        The first result has a phase for each heater of the chip, which is 0 outside this circuit.
        The second has the phase that is missing at each source.
        """
        flat = targets.reshape(-1, *targets.shape[-2:])
        if (flat == flat[0]).all():  # one solution then serves the whole batch
            flat = flat[:1]
        if self._stage in self._layout.trees:
            phases, inputs = self._on_a_tree(flat[:, 0])
        elif self.is_searched:
            phases, inputs = self.search(flat)
            _check_approximation(self.fidelities(phases, inputs, flat).min(), "list of elements")
        else:
            phases, inputs = self._on_a_whole_mesh(flat, power_saver)
        batch = targets.shape[:-2]
        phases = np.resize(phases, (*batch, phases.shape[-1]))
        inputs = np.resize(inputs, (*batch, inputs.shape[-1]))
        return phases, inputs

    @property
    def is_searched(self) -> bool:
        """Whether its phases are found numerically, since no exact method covers it."""
        layout = self._layout
        if self._stage == "pump" or layout.projective:
            return self._stage not in layout.trees
        return not layout.is_symmetric_preset and mesh_plan(layout, self._stage) is None

    def search(self, targets: Matrices) -> tuple[Array, Array]:
        """Tune the circuit from several random starts, and keep the best for each target."""
        rng = np.random.default_rng(0)
        heater_count = len(self._layout.places)
        best_phases = np.zeros((len(targets), heater_count))
        best_inputs = np.zeros((len(targets), self._layout.modes))
        best_fidelities = np.zeros(len(targets))
        for _ in range(_RANDOM_STARTS):
            poor = np.flatnonzero(best_fidelities < _AS_GOOD_AS_EXACT)
            if not poor.size:
                break
            start = self._heaters.lowest + self._heaters.reach * rng.random(heater_count)
            phases = np.tile(self._masked(start), (len(poor), 1))
            inputs = np.zeros((len(poor), self._layout.modes))
            self._tune(phases, inputs, targets[poor], _SWEEPS_FROM_RANDOM)
            fidelities = self.fidelities(phases, inputs, targets[poor])
            is_better = fidelities > best_fidelities[poor]
            improved = poor[is_better]
            best_phases[improved] = phases[is_better]
            best_inputs[improved] = inputs[is_better]
            best_fidelities[improved] = fidelities[is_better]
        return best_phases, best_inputs

    def fidelities(self, phases: Array, inputs: Array, targets: Matrices) -> Array:
        """Return, for each target, the mean squared overlap of its rows with those that are set."""
        made = self._rows(phases) * np.exp(1j * inputs)[:, None]
        squared_norms = np.vecdot(targets, targets).real
        return (np.square(abs(np.vecdot(made, targets))) / squared_norms).mean(axis=-1)

    def _on_a_tree(self, rows: Matrices) -> tuple[Array, Array]:
        """Set each MZI to split the power rightly. In a tree no two paths interfere."""
        tree = self._layout.trees[self._stage]
        _, _, upper, lower, outer, inner, _, _ = np.array(tree.mzis, int).reshape(-1, 8).T
        splits = self._parts.splits

        # If the arms' phases differ by ±δ, the share |bar − cross e^(iδ)|² stays on its waveguide.
        stays = np.sin(tree.angles(np.abs(rows))) ** 2
        bar = np.sqrt((1 - splits[outer]) * (1 - splits[inner]))
        cross = np.sqrt(splits[outer] * splits[inner])
        delta = np.arccos(np.clip((bar**2 + cross**2 - stays) / (2 * bar * cross), -1, 1))

        # For each sign of δ, find how far the difference must change from that of cold heaters.
        lowest = np.append(self._heaters.lowest, 0)  # the index NONE finds this last entry
        cold = lowest[upper] - lowest[lower]
        changes = (np.array([delta, -delta]) - cold + np.pi) % (2 * np.pi) - np.pi
        # With only one heated arm, the difference can change in only one direction.
        changes[(lower == NONE) & (changes < -_ROUNDING)] += 2 * np.pi
        changes[(upper == NONE) & (changes > _ROUNDING)] -= 2 * np.pi
        for_plus, for_minus = changes
        change = np.where(abs(for_plus) <= abs(for_minus) + _SAME_HEAT, for_plus, for_minus)

        phases = np.zeros((len(rows), len(lowest)))
        phases[:, upper] = lowest[upper] + np.maximum(change, 0)
        phases[:, lower] = lowest[lower] + np.maximum(-change, 0)
        phases = phases[:, :-1]
        return phases, np.angle(rows) - np.angle(self._rows(phases)[:, 0])

    def _on_a_whole_mesh(
        self, matrices: Matrices, power_saver: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """Set a mesh with a detector on every output: exactly for perfect parts, and then tuned."""
        layout = self._layout
        if not is_real(matrices):
            self._check_complex_is_possible()
        has_uneven_couplers = (self._parts.splits != 0.5).any()
        if layout.is_symmetric_preset:
            phases, inputs = rectangle_phases(self._stage, matrices, layout)
            room = _ROOM_TO_TUNE if has_uneven_couplers else 0.0
            self._choose_signs(phases, inputs, power_saver, room)
        else:
            plan = mesh_plan(layout, self._stage)
            assert plan is not None
            phases, inputs = plan.phases(matrices, len(layout.places), power_saver)
        if not self._heaters.reaches(phases)[:, self._is_set_here].all():
            self._tune(phases, inputs, matrices, _SWEEPS_FOR_REACH)
            fidelity = self.fidelities(phases, inputs, matrices).min()
            hint = ". Its heaters need a full turn of phase"
            _check_approximation(fidelity, "max_current_ma", hint)
        elif has_uneven_couplers:
            self._tune(phases, inputs, matrices, _SWEEPS_FOR_COUPLERS)
        return phases, inputs

    def _check_complex_is_possible(self) -> None:
        if _mesh_sets_complex_matrices(self._layout, self._stage):
            return
        if self._layout.is_symmetric_preset:
            raise InputError(
                f"a complex matrix on {self._layout.modes} waveguides needs heaters at the edges "
                'of the mesh; give the chip edge_heaters=True, or scheme="projective"'
            )
        raise InputError(
            "this mesh can set only real matrices; a complex one needs more heaters between "
            "its MZIs"
        )

    def _choose_signs(
        self, phases: Array, inputs: Array, power_saver: np.random.Generator | None, room: float
    ) -> None:
        """Use the free sign of each MZI to save power, or else to stay within reach. In place."""
        table = self._layout.tables[self._stage]
        heaters = self._heaters
        signs = len(table) + self._layout.modes  # one for each step, and one for each detector
        if power_saver is not None:
            # Aiming for half a turn picks the cooler sign of each MZI, which saves a quarter.
            half_turn = np.minimum(heaters.reach - room, np.pi)
            coins = power_saver.integers(2, size=(1, signs))
            flip_into_reach(phases, inputs, table, heaters.lowest + room, half_turn, coins)
        elif heaters.reach.min() < 2 * np.pi - _ROUNDING:
            coins = np.random.default_rng(0).integers(2, size=(_SIGN_ATTEMPTS, signs))
            flip_into_reach(phases, inputs, table, heaters.lowest, heaters.reach, coins)

    def _tune(self, phases: Array, inputs: Array, targets: Matrices, sweeps: int) -> None:
        """Bring the circuit nearer to its targets, by changing the phases and inputs in place."""
        tune(
            phases,
            inputs,
            np.ascontiguousarray(targets, complex),
            self._layout.outputs[self._stage],
            self._layout.tables[self._stage],
            self._parts.turns,
            self._masked(self._heaters.lowest),
            self._masked(self._heaters.reach),
            sweeps,
        )
        phases[:] = self._masked(phases)

    def _masked(self, values: Array) -> Array:
        """Put 0 for each heater that this circuit does not set."""
        return np.where(self._is_set_here, values, 0)

    def _rows(self, phases: Array) -> NDArray[np.complex128]:
        return stage_rows(self._stage, np.exp(1j * phases), self._parts, self._layout)


def _check_approximation(fidelity: float, obstacle: str, hint: str = "") -> None:
    """Refuse a mesh that is far from its target, and warn of one that is slightly off."""
    if fidelity < _REFUSE_BELOW:
        raise InputError(
            f"this setting is out of reach with the chip's {obstacle}: a mesh gets a fidelity "
            f"of {fidelity:.0%}{hint}"
        )
    if fidelity < _WARN_BELOW:
        warnings.warn(
            f"the chip's {obstacle} keeps some meshes off their setting, by up to "
            f"{1 - _REFUSE_BELOW:.0%} of fidelity{hint}",
            RuntimeWarning,
            stacklevel=2,
        )


def sets_complex_matrices(layout: Layout) -> bool:
    """Whether both meshes are sure to reach every complex matrix. A searched one is never sure."""
    if layout.projective:
        return True
    return all(_mesh_sets_complex_matrices(layout, stage) for stage in MESHES)


def _mesh_sets_complex_matrices(layout: Layout, stage: str) -> bool:
    plan = mesh_plan(layout, stage)
    return plan is not None and plan.sets_complex_matrices
