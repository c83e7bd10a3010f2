"""The pairs of heaters between which a calibration looks for crosstalk."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..heaters import Array
from ..layout import Layout
from ..layout.elements import NONE
from ..parameters import Parameters

# In layers and waveguides. Half a layer is the way from an MZI's arms to its inputs.
_NEAR = [(0, 1), (1, 0), (0.5, 0), (0.5, 1), (0.5, -1), (1.5, 0)]
_FAR = [(1, 1), (1, -1), (0, 2), (2, 0), (0.5, 2), (0.5, -2), (1.5, 1), (1.5, -1)]
_MOST_OWN_LINKS = 600  # beyond this many, links of one kind share one value
_SPREAD, _SPREAD_IN_THE_PUMP = 0.002, 0.015

Pair = tuple[int, int]


class Links(NamedTuple):
    """Each link's share is the sum of its kinds' common values, and perhaps a value of its own.

    Attributes:
        pairs: rows of (warming heater, warmed heater). Those with a value of their own come first.
        kinds: shape (links, kinds); 1 where a link is of that kind.
        own_spreads: how far from 0 each own value is expected to be.
    """

    pairs: NDArray[np.intp]
    kinds: Array
    own_spreads: Array


def links_of(chip: Parameters, layout: Layout) -> Links:
    def both_ways(pairs: list[Pair]) -> list[Pair]:
        return [(a, b) for a, b in [*pairs, *(pair[::-1] for pair in pairs)] if layout.driven[a]]

    near = [both_ways(layout.neighbours(*distance)) for distance in _NEAR]
    far = [both_ways(layout.neighbours(*distance)) for distance in _FAR]
    one_mzi = both_ways([(upper, lower) for upper, lower in layout.arm_pairs.tolist()])
    next_in_the_wiring = both_ways([(k, k + 1) for k in range(len(layout.places) - 1)])
    kinds = [dict.fromkeys(kind) for kind in (*near, *far, one_mzi, next_in_the_wiring) if kind]
    shared = dict.fromkeys(link for kind in kinds for link in kind)
    own = {link: _SPREAD for kind in near for link in kind}
    if len(own) > _MOST_OWN_LINKS:
        own = {}
    own |= dict.fromkeys(_to_the_sources(layout), _SPREAD_IN_THE_PUMP)
    known = (row[:2] for row in chip.heater_crosstalk[:_MOST_OWN_LINKS])
    own |= {link: _SPREAD for link in known if link not in shared and link not in own}
    pairs = list(own | shared)
    return Links(
        pairs=np.array(pairs),
        kinds=np.array([[link in kind for kind in kinds] for link in pairs], float),
        own_spreads=np.array(list(own.values())),
    )


def _to_the_sources(layout: Layout) -> list[Pair]:
    """Heat that reaches an arm of the pump with no heater turns the phases of sources beyond it."""
    mzis = [step for step in layout.steps["pump"] if step.is_mzi]
    if not any(NONE in (mzi.upper_heater, mzi.lower_heater) for mzi in mzis):
        return []
    arms = [heater for mzi in mzis for heater in mzi.heaters if layout.driven[heater]]
    return list(product(arms, layout.source_phases.heaters.tolist()))
