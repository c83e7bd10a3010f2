"""The phases that set any matrix on a listed mesh whose MZIs join neighbouring waveguides.

Clements's elimination gives each MZI a 2×2 block. Each block is an ideal MZI u[θ] with phases at
its outputs, and these *left-over* phases must end up where the mesh has heaters.

They can be moved, since a phase that both waveguides of an MZI share passes through it. So at each
*end* of an MZI, its inputs or its outputs, the light on both waveguides may be ahead of the ideal
mesh's by one phase, the *lead*. A *link* is the waveguide between two MZIs. A link without a heater
*ties* the leads at its two ends: their difference must be its left-over phase. An MZI with only one
heated arm ties its own two ends likewise. All ties can be met if they close no loop. A loop of
links alone can still be met for a real matrix, which leaves no phase on a link.

"Inner" means nearer to the sources, and "outer" nearer to the detectors.
"""

from __future__ import annotations

from collections import deque
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...photonics.complex_mesh import Complex, Nulling, eliminate
from ...photonics.projector import is_real
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import NONE, LineError
from ..layout.steps import Step


class _Link(NamedTuple):
    """A waveguide from an ``inner`` MZI to an ``outer`` one, with its heater or ``NONE``."""

    inner: int
    outer: int
    waveguide: int
    heater: int


class _Tie(NamedTuple):
    """A tie between an end at some ``inputs`` and one at some ``outputs``.

    It is made by a ``link``, or if that is None by the MZI that has both these ends.
    """

    inputs: int
    outputs: int
    link: _Link | None


class _Move(NamedTuple):
    """A tie as it is walked: from an end whose lead is known, to a new end."""

    known_end: int
    new_end: int
    link: _Link | None
    sign: int  # 1 from inputs to outputs, and −1 the other way


def _input_end(mzi: int) -> int:
    return 2 * mzi


def _output_end(mzi: int) -> int:
    return 2 * mzi + 1


class MeshPlan:
    """The work that depends only on the mesh, and so is done once for all matrices.

    The MZIs are numbered from the outputs inwards. ``order`` gives the entry that each clears, in
    the order of the elimination. An MZI that is not in it is spare, and lets the light pass.
    """

    def __init__(self, steps: list[Step], order: dict[int, Nulling], modes: int) -> None:
        self._mzis = [step for step in steps if step.is_mzi]
        self._end_count = 2 * len(self._mzis)
        self._order = order
        self._links: list[_Link] = []
        self._innermost: dict[int, int] = {}  # the MZI that each input meets first
        heaters = [NONE] * modes  # on each waveguide, since its last MZI
        number = 0
        for step in steps:
            if step.is_heater:
                heaters[step.upper] = step.upper_heater  # one for each link is enough
                continue
            for waveguide in step.waveguides:
                if waveguide in self._innermost:
                    outer = self._innermost[waveguide]
                    self._links.append(_Link(number, outer, waveguide, heaters[waveguide]))
                self._innermost[waveguide] = number
                heaters[waveguide] = NONE
            number += 1
        ties, has_a_loop_of_links = self._ties_without_loops()
        self.sets_complex_matrices = not has_a_loop_of_links
        self._walk = self._walk_along(ties)

    def phases(
        self, matrices: NDArray[np.number], heaters: int, rng: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """Return the heaters' phases for a batch, and the phases that the inputs still lack.

        The matrices must be real unless the mesh ``sets_complex_matrices``. If it does, the signs
        of the MZIs' angles are free, and ``rng`` draws them.
        """
        if is_real(matrices):
            matrices = matrices.real
        if not self.sets_complex_matrices:
            rng = None
        found, inputs = eliminate(matrices, list(self._order.values()))
        blocks = dict(zip(self._order, found, strict=True))
        angles, left_over = self._angles(blocks, inputs, rng)
        leads = self._leads(angles, left_over, len(matrices))
        phases = np.zeros((len(matrices), heaters))
        for k, mzi in enumerate(self._mzis):
            common = leads[_output_end(k)] - leads[_input_end(k)] - np.pi / 2
            if mzi.upper_heater != NONE:
                phases[:, mzi.upper_heater] = common + angles[k]
            if mzi.lower_heater != NONE:
                phases[:, mzi.lower_heater] = common - angles[k]
        for inner, outer, waveguide, heater in self._links:
            if heater != NONE:
                gap = leads[_input_end(outer)] - leads[_output_end(inner)]
                phases[:, heater] = left_over[inner, waveguide] + gap
        for waveguide, k in self._innermost.items():
            inputs[:, waveguide] += leads[_input_end(k)]
        return phases, inputs

    def _angles(
        self, blocks: dict[int, Complex], inputs: Array, rng: np.random.Generator | None
    ) -> tuple[list[Array], dict[tuple[int, int], Array]]:
        """Split each block into phases at its outputs, u[θ], and a phase that is passed inwards.

        Returns each θ, and the left-over phase by MZI and waveguide. The phases that are passed on
        beyond the innermost MZIs are added to ``inputs`` in place.
        """
        passed_on = np.ones(inputs.shape, complex)
        angles = []
        left_over = {}
        for k, mzi in enumerate(self._mzis):
            pair = list(mzi.waveguides)
            block = passed_on[:, pair, None] * blocks.get(k, np.eye(2))
            # These phases are taken modulo π, so that the signs of a real block go into θ.
            outputs = (np.angle(block[..., 0]) + np.pi / 2) % np.pi - np.pi / 2
            if rng is not None:
                outputs[:, 0] += np.pi * rng.integers(2)
            block *= np.exp(-1j * outputs)[..., None]
            angles.append(np.arctan2(block[:, 0, 0].real, block[:, 1, 0].real))
            left_over[k, mzi.upper] = outputs[:, 0]
            left_over[k, mzi.lower] = outputs[:, 1]
            passed_on[:, mzi.upper] = 1
            passed_on[:, mzi.lower] = -np.linalg.det(block)
        inputs += np.angle(passed_on)
        return angles, left_over

    def _leads(
        self, angles: list[Array], left_over: dict[tuple[int, int], Array], batch: int
    ) -> Array:
        """Return leads that meet all ties, in the shape (ends, batch)."""
        leads = np.zeros((self._end_count, batch))
        for known_end, new_end, link, sign in self._walk:
            if link is None:
                # The MZI's one heater adds 2θ to its arm, so both arms share half of that.
                k = new_end // 2
                direction = 1 if self._mzis[k].lower_heater == NONE else -1
                gap = np.pi / 2 + direction * angles[k]
            else:
                gap = left_over[link.inner, link.waveguide]
            leads[new_end] = leads[known_end] + sign * gap
        return leads

    def _ties_without_loops(self) -> tuple[list[_Tie], bool]:
        """Return the ties that close no loop, and whether a link had to be left out for that."""
        groups = np.arange(self._end_count)  # ends that are tied together have the same number
        ties = []

        def add_unless_a_loop(tie: _Tie) -> bool:
            if groups[tie.inputs] == groups[tie.outputs]:
                return False
            groups[groups == groups[tie.inputs]] = groups[tie.outputs]
            ties.append(tie)
            return True

        has_a_loop_of_links = False
        for link in self._links:
            tie = _Tie(_input_end(link.outer), _output_end(link.inner), link)
            if link.heater == NONE and not add_unless_a_loop(tie):
                has_a_loop_of_links = True
        # MZIs with no heater at an input come last, since they are the ones to blame for a loop.
        heated = {link.outer for link in self._links if link.heater != NONE}
        heated |= set(self._innermost.values())
        for k in sorted(range(len(self._mzis)), key=lambda k: k not in heated):
            tie = _Tie(_input_end(k), _output_end(k), None)
            if self._mzis[k].has_one_heated_arm and not add_unless_a_loop(tie):
                raise LineError(
                    self._mzis[k].line,
                    "the mesh cannot reach every matrix, since a phase at the MZI that starts here "
                    "is not free. It needs a heater on an input, or on its other arm",
                )
        return ties, has_a_loop_of_links

    def _walk_along(self, ties: list[_Tie]) -> list[_Move]:
        """Order the ties by a breadth-first search, so that each starts from a known end."""
        moves_from: list[list[_Move]] = [[] for _ in range(self._end_count)]
        for inputs, outputs, link in ties:
            moves_from[inputs].append(_Move(inputs, outputs, link, 1))
            moves_from[outputs].append(_Move(outputs, inputs, link, -1))
        walk = []
        seen = set()
        for start in range(self._end_count):
            waiting = deque([] if start in seen else [start])
            while waiting:
                end = waiting.popleft()
                seen.add(end)
                for move in moves_from[end]:
                    if move.new_end not in seen:
                        walk.append(move)
                        waiting.append(move.new_end)
        return walk


@lru_cache(maxsize=16)
def mesh_plan(layout: Layout, stage: str) -> MeshPlan | None:
    """Plan a mesh, or return None if this method does not cover it. Too few MZIs are refused."""
    steps = layout.steps[stage]
    modes = layout.modes
    mzis = [step for step in steps if not step.is_heater]
    if not all(mzi.is_mzi and mzi.lower == mzi.upper + 1 for mzi in mzis):
        return None
    # Such a mesh reaches every matrix if, and only if, it can reverse the order of the waveguides.
    # The MZIs that make a swap towards that order are needed, and the others are spare.
    positions = list(range(modes))
    needed = {}
    for k, mzi in enumerate(mzis):
        if positions[mzi.upper] < positions[mzi.lower]:
            positions[mzi.upper], positions[mzi.lower] = positions[mzi.lower], positions[mzi.upper]
            needed[k] = mzi.upper
    missing = modes * (modes - 1) // 2 - len(needed)
    if missing > 0:
        upper = next(k for k in range(modes - 1) if positions[k] < positions[k + 1])
        raise LineError(
            layout.last_lines[stage],
            f"the {stage} mesh ends here, and cannot reach every matrix. It needs {missing} more "
            f"MZI(s), such as one on waveguides {upper} and {upper + 1} at its start",
        )
    order = _elimination_order(needed, modes)
    return None if order is None else MeshPlan(steps, order, modes)


def _elimination_order(uppers: dict[int, int], modes: int) -> dict[int, Nulling] | None:
    """Take MZIs off either side of the mesh, so that each clears an entry and fills no other.

    ``uppers`` gives the upper waveguide of each MZI. The result is None if no such order is found.
    """
    queues: list[deque[int]] = [deque() for _ in range(modes)]  # each waveguide's MZIs, inwards
    for k, upper in uppers.items():
        queues[upper].append(k)
        queues[upper + 1].append(k)
    cleared = np.zeros((modes, modes), bool)
    order: dict[int, Nulling] = {}
    while len(order) < len(uppers):
        before = len(order)
        for upper, from_output in product(range(modes - 1), (False, True)):
            one, other = queues[upper : upper + 2]
            side = 0 if from_output else -1
            is_one_mzi_at_the_side = one and other and one[side] == other[side]
            if is_one_mzi_at_the_side and (nulling := _next_nulling(cleared, upper, from_output)):
                order[one[side]] = nulling
                cleared[nulling.row, nulling.column] = True
                del one[side], other[side]
        if len(order) == before:
            return None
    return order


def _next_nulling(cleared: NDArray[np.bool_], upper: int, from_output: bool) -> Nulling | None:
    """Find the entry that an MZI on waveguides ``upper`` and ``upper + 1`` can clear, if any."""
    # From the outputs an MZI mixes two rows, and from the inputs two columns.
    lines = cleared if from_output else cleared.T
    zeros, zeros_in_the_other = lines[upper : upper + 2].sum(axis=1).tolist()
    if zeros != zeros_in_the_other:  # mixing them would fill an entry again
        return None
    if from_output:
        row = upper + 1
        column = zeros
    else:
        row = len(cleared) - 1 - zeros
        column = upper
    if row > column and cleared[row + 1 :, column].all() and cleared[row, :column].all():
        return Nulling(from_output, row, column)
    return None
