"""How a calibration shares out its hours among its rounds and its check."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..layout import Layout

_MAX_HOURS = 10_000  # over a year
_DEEP_MESH_MODES = 8  # a larger mesh needs more settings for each heater
_MAX_SETTLING_SHARE = 0.3  # of the hours
_MIN_ROUNDS = 3


class _Needs(NamedTuple):
    """What a scheme of detection needs.

    Attributes:
        modes_per_round: A further round is added for each this many modes, since each round lets
            the light be steered a few MZIs further out.
        check_share: The share of the hours that goes to the check.
        check_matrices: The pairs of random matrices in the check.
    """

    settings_per_heater: int
    modes_per_round: int
    check_share: float
    check_matrices: int


# One pair of detectors gives too few counts to check more matrices than these.
_PROJECTIVE = _Needs(settings_per_heater=36, modes_per_round=4, check_share=0.15, check_matrices=3)
_FULL = _Needs(settings_per_heater=12, modes_per_round=8, check_share=0.05, check_matrices=40)


class Round(NamedTuple):
    """A number of settings, and the seconds to count at each."""

    settings: int
    seconds: float


class Schedule(NamedTuple):
    """The plan of a whole calibration.

    Attributes:
        hours: The laboratory time of the rounds and the check together.
        rounds: Those that are fitted. Each is chosen from the counts before it.
        check: The last round, which tests the result.
        rounds_before_a_fit: How many rounds it takes to bring light to the outer sources. A fit
            before that would be in vain.
    """

    hours: float
    rounds: list[Round]
    check: Round
    rounds_before_a_fit: int


def schedule(layout: Layout, hours: float, settling_s: float) -> Schedule:
    """Plan a calibration whose heaters need ``settling_s`` seconds before each setting."""
    if hours > _MAX_HOURS:
        raise InputError(
            f"a calibration takes at most {_MAX_HOURS:,} hours, not {hours:g}; a few are enough"
        )
    needs = _PROJECTIVE if layout.projective else _FULL
    heaters = len(layout.places)
    total_s = 3600 * hours * (1 - 1e-9)  # so that rounding cannot take the sum beyond the hours
    settings = needs.settings_per_heater * heaters * max(1, layout.modes / _DEEP_MESH_MODES)
    settings_per_matrix = layout.settings(layout.modes)
    matrices = needs.check_matrices
    if settling_s:
        settings = min(settings, _MAX_SETTLING_SHARE * total_s / settling_s)
        # At most half of the check's time goes to settling.
        affordable = needs.check_share * total_s / settling_s / settings_per_matrix / 2
        matrices = min(matrices, int(affordable))
    if settings < heaters or not matrices:
        raise InputError(
            f"the heaters' settling time leaves too few settings in {hours:g} hours "
            f"to calibrate {heaters} heaters; allow more hours"
        )

    def round_of(settings: int, share_of_the_time: float) -> Round:
        return Round(settings, share_of_the_time * total_s / settings - settling_s)

    rounds = _MIN_ROUNDS + layout.modes // needs.modes_per_round
    each = round_of(int(np.ceil(settings / rounds)), (1 - needs.check_share) / rounds)
    check = round_of(matrices * settings_per_matrix, needs.check_share)
    is_deep = not layout.projective and layout.modes > _DEEP_MESH_MODES
    return Schedule(hours, [each] * rounds, check, rounds_before_a_fit=rounds if is_deep else 1)
