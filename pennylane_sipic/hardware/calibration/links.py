"""The links: those pairs of heaters between which a calibration looks for crosstalk.

Through a link, a share of one heater's heat warms the other heater's waveguide. Links of one kind,
such as all those at the same distance, have a common share. A link may also have a value of its own
on top of that.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..heaters import Array
from ..layout import Layout
from ..layout.elements import NONE
from ..parameters import Parameters

# Distances as (layers, waveguides). Half a layer is the way from an MZI's arms to its inputs.
_NEAR = [(0, 1), (1, 0), (0.5, 0), (0.5, 1), (0.5, -1), (1.5, 0)]
_FAR = [(1, 1), (1, -1), (0, 2), (2, 0), (0.5, 2), (0.5, -2), (1.5, 1), (1.5, -1)]
_MAX_OWN_LINKS = 600  # if there are more near links, they have only their common shares
# The prior's standard deviations of a link's own value.
_OWN_STD = 0.002
_OWN_STD_TO_THE_SOURCES = 0.015

Pair = tuple[int, int]


class Links(NamedTuple):
    """The links of one chip.

    Attributes:
        pairs: Rows of (warming heater, warmed heater). Those with a value of their own come first.
        kinds: An array of shape (links, kinds), which is 1 where a link is of that kind.
        own_stds: The prior's standard deviation for each link that has a value of its own.
    """

    pairs: NDArray[np.intp]
    kinds: Array
    own_stds: Array


def links_of(chip: Parameters, layout: Layout) -> Links:
    def both_ways(pairs: list[Pair]) -> list[Pair]:
        """The links in both directions, but for those from a heater whose current is fixed."""
        links = pairs + [(second, first) for first, second in pairs]
        return [(warming, warmed) for warming, warmed in links if layout.driven[warming]]

    near = [both_ways(layout.neighbours(*distance)) for distance in _NEAR]
    far = [both_ways(layout.neighbours(*distance)) for distance in _FAR]
    in_one_mzi = both_ways([(upper, lower) for upper, lower in layout.arm_pairs.tolist()])
    next_in_the_wiring = both_ways([(k, k + 1) for k in range(len(layout.places) - 1)])
    # The dictionaries serve as sets that keep their order.
    kinds = [dict.fromkeys(kind) for kind in (*near, *far, in_one_mzi, next_in_the_wiring) if kind]
    of_any_kind = dict.fromkeys(link for kind in kinds for link in kind)

    own_stds = {link: _OWN_STD for kind in near for link in kind}
    if len(own_stds) > _MAX_OWN_LINKS:
        own_stds = {}
    own_stds |= dict.fromkeys(_to_the_sources(layout), _OWN_STD_TO_THE_SOURCES)
    for warming, warmed, _ in chip.heater_crosstalk[:_MAX_OWN_LINKS]:  # those that the chip lists
        if (warming, warmed) not in of_any_kind:
            own_stds.setdefault((warming, warmed), _OWN_STD)

    pairs = list(own_stds | of_any_kind)
    return Links(
        pairs=np.array(pairs),
        kinds=np.array([[link in kind for kind in kinds] for link in pairs], float),
        own_stds=np.array(list(own_stds.values())),
    )


def _to_the_sources(layout: Layout) -> list[Pair]:
    """Links from the pump's MZIs to the sources' heaters, if some arm of the pump has no heater.

    Heat that reaches such an arm shifts the phases of the sources behind it, and only these links
    can describe that.
    """
    mzis = [step for step in layout.steps["pump"] if step.is_mzi]
    if all(NONE not in (mzi.upper_heater, mzi.lower_heater) for mzi in mzis):
        return []
    arms = [heater for mzi in mzis for heater in mzi.heaters if layout.driven[heater]]
    return list(product(arms, layout.source_phases.heaters.tolist()))
