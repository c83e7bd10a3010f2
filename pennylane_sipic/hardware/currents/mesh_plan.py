"""The phases that set any matrix on a listed mesh whose MZIs join neighbouring waveguides.

An elimination gives each MZI a 2×2 block. The phases that are left between the blocks are then
moved about, through the MZIs, until each lies where there is a heater.
"""

from __future__ import annotations

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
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


class MeshPlan:
    """What follows from the list alone.

    MZI k has two ends, 2k at its inputs and 2k + 1 at its outputs. At each end, the light on both
    waveguides may lead the ideal mesh's by one phase. A link without a heater ties the leads of its
    two ends together, and so does an MZI with only one heated arm. If no ties close a loop, all can
    be met. Loops of links alone can be met for real matrices, which leave no phase on a link.
    """

    def __init__(self, steps: list[Step], order: dict[int, Nulling], modes: int) -> None:
        self._mzis = [step for step in steps if step.is_mzi]
        self._order = order
        self._links: list[_Link] = []
        self._innermost: dict[int, int] = {}  # the MZI that each input meets first
        heaters = [NONE] * modes
        numbers = iter(range(len(steps)))
        for step in steps:
            if step.is_heater:
                heaters[step.upper] = step.upper_heater  # one for each link is enough
                continue
            k = next(numbers)
            for waveguide in step.waveguides:
                if waveguide in self._innermost:
                    outer = self._innermost[waveguide]
                    self._links.append(_Link(k, outer, waveguide, heaters[waveguide]))
                self._innermost[waveguide] = k
                heaters[waveguide] = NONE
        self.sets_complex_matrices = True
        self._ties = self._walk_along(self._ties_without_loops())

    def phases(
        self, matrices: NDArray[np.number], heaters: int, rng: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """For a batch: the heaters' phases, and those that the inputs still lack.

        ``rng`` draws the signs of the MZIs' angles, if they are free.
        """
        if is_real(matrices):
            matrices = matrices.real
        elif not self.sets_complex_matrices:
            raise InputError(
                "this mesh can set only real matrices; a complex one needs more heaters between "
                "its MZIs"
            )
        found, inputs = eliminate(matrices, list(self._order.values()))
        blocks = dict(zip(self._order, found, strict=True))
        angles, left_over = self._angles(
            blocks, inputs, rng if self.sets_complex_matrices else None
        )
        leads = np.zeros((2 * len(self._mzis), len(matrices)))
        for end, known_end, link, sign in self._ties:
            if link is None:  # the one heater has 2θ, and shifts both arms by half of that
                direction = 1 if self._mzis[end // 2].lower_heater == NONE else -1
                gap = np.pi / 2 + direction * angles[end // 2]
            else:
                gap = left_over[link.inner, link.waveguide]
            leads[end] = leads[known_end] + sign * gap
        phases = np.zeros((len(matrices), heaters))
        for k, mzi in enumerate(self._mzis):
            common = leads[2 * k + 1] - leads[2 * k] - np.pi / 2
            for heater, sign in ((mzi.upper_heater, 1), (mzi.lower_heater, -1)):
                if heater != NONE:
                    phases[:, heater] = common + sign * angles[k]
        for inner, outer, waveguide, heater in self._links:
            if heater != NONE:
                gap = leads[2 * outer] - leads[2 * inner + 1]
                phases[:, heater] = left_over[inner, waveguide] + gap
        for waveguide, k in self._innermost.items():
            inputs[:, waveguide] += leads[2 * k]
        return phases, inputs

    def _angles(
        self, blocks: dict[int, Complex], inputs: Array, rng: np.random.Generator | None
    ) -> tuple[list[Array], dict[tuple[int, int], Array]]:
        """Each block as phases at its outputs, u[θ], and a phase that is passed on inwards."""
        passed_on = np.ones(inputs.shape, complex)
        angles, left_over = [], {}
        for k, mzi in enumerate(self._mzis):
            pair = list(mzi.waveguides)
            block = passed_on[:, pair, None] * blocks.get(k, np.eye(2))
            outputs = (np.angle(block[..., 0]) + np.pi / 2) % np.pi - np.pi / 2  # signs go into θ
            if rng is not None:
                outputs[:, 0] += np.pi * rng.integers(2)
            block *= np.exp(-1j * outputs)[..., None]
            angles.append(np.arctan2(block[:, 0, 0].real, block[:, 1, 0].real))
            left_over[k, mzi.upper], left_over[k, mzi.lower] = outputs.T
            passed_on[:, mzi.upper] = 1
            passed_on[:, mzi.lower] = -np.linalg.det(block)
        inputs += np.angle(passed_on)
        return angles, left_over

    def _ties_without_loops(self) -> list[tuple[int, int, _Link | None]]:
        """Each as an end at some inputs, an end at some outputs, and the link if it is one."""
        groups = np.arange(2 * len(self._mzis))
        ties: list[tuple[int, int, _Link | None]] = []

        def tie(inputs: int, outputs: int, link: _Link | None) -> bool:
            if groups[inputs] == groups[outputs]:
                return False
            groups[groups == groups[inputs]] = groups[outputs]
            ties.append((inputs, outputs, link))
            return True

        for link in self._links:
            if link.heater == NONE and not tie(2 * link.outer, 2 * link.inner + 1, link):
                self.sets_complex_matrices = False
        # Those with no heater at an input come last, since they are the ones to blame for a loop.
        heated = {link.outer for link in self._links if link.heater != NONE}
        heated |= set(self._innermost.values())
        for k in sorted(range(len(self._mzis)), key=lambda k: k not in heated):
            if len(self._mzis[k].heaters) == 1 and not tie(2 * k, 2 * k + 1, None):
                raise LineError(
                    self._mzis[k].line,
                    "the mesh cannot reach every matrix, since a phase at the MZI that starts here "
                    "is not free. It needs a heater on an input, or on its other arm",
                )
        return ties

    def _walk_along(
        self, ties: list[tuple[int, int, _Link | None]]
    ) -> list[tuple[int, int, _Link | None, int]]:
        """The same ties in an order in which each leads from a known end to a new one."""
        onwards: list[list[tuple[int, _Link | None, int]]] = [[] for _ in 2 * self._mzis]
        for inputs, outputs, link in ties:
            onwards[inputs].append((outputs, link, 1))
            onwards[outputs].append((inputs, link, -1))
        walk, seen = [], set()
        for start in range(len(onwards)):
            ends = [] if start in seen else [start]
            for known_end in ends:
                seen.add(known_end)
                for end, link, sign in onwards[known_end]:
                    if end not in seen:
                        walk.append((end, known_end, link, sign))
                        ends.append(end)
        return walk


@lru_cache(maxsize=16)
def mesh_plan(layout: Layout, stage: str) -> MeshPlan | None:
    """None for a mesh that this method does not cover. One that is too small is refused."""
    steps, modes = layout.steps[stage], layout.modes
    mzis = [step for step in steps if not step.is_heater]
    if not all(mzi.is_mzi and mzi.lower == mzi.upper + 1 for mzi in mzis):
        return None
    # Such a mesh reaches every matrix if, and only if, it can reverse the order of the waveguides.
    positions, needed = list(range(modes)), {}
    for k, mzi in enumerate(mzis):
        if positions[mzi.upper] < positions[mzi.lower]:
            positions[mzi.upper], positions[mzi.lower] = positions[mzi.lower], positions[mzi.upper]
            needed[k] = mzi.upper
    if len(needed) < modes * (modes - 1) // 2:
        upper = next(k for k in range(modes - 1) if positions[k] < positions[k + 1])
        raise LineError(
            layout.last_lines[stage],
            f"the {stage} mesh ends here, and cannot reach every matrix. It needs "
            f"{modes * (modes - 1) // 2 - len(needed)} more MZI(s), such as one on waveguides "
            f"{upper} and {upper + 1} at its start",
        )
    order = _elimination_order(needed, modes)
    return None if order is None else MeshPlan(steps, order, modes)


def _elimination_order(uppers: dict[int, int], modes: int) -> dict[int, Nulling] | None:
    """Take MZIs off either side of the mesh, each to clear an entry without filling another."""
    queues: list[deque[int]] = [deque() for _ in range(modes)]
    for k, upper in uppers.items():
        queues[upper].append(k)
        queues[upper + 1].append(k)
    cleared = np.zeros((modes, modes), bool)
    order: dict[int, Nulling] = {}
    while len(order) < len(uppers):
        before = len(order)
        for upper, from_output in np.ndindex(modes - 1, 2):
            one, other = queues[upper : upper + 2]
            side = 0 if from_output else -1
            if not (one and other and one[side] == other[side]):
                continue
            zeros = (cleared if from_output else cleared.T)[upper : upper + 2].sum(axis=1)
            row, column = (upper + 1, zeros[0]) if from_output else (modes - 1 - zeros[0], upper)
            is_next = cleared[row + 1 :, column].all() and cleared[row, :column].all()
            if zeros[0] == zeros[1] and row > column and is_next:
                order[one[side]] = Nulling(bool(from_output), int(row), int(column))
                cleared[row, column] = True
                del one[side], other[side]
        if len(order) == before:
            return None
    return order
