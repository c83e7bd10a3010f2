"""How a calibration spends its hours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..layout import Layout

_SETTINGS_PER_HEATER = {True: 36, False: 12}  # with one pair of detectors, and with all
_MOST_HOURS = 10_000  # over a year
_DEEP = 8  # waveguides, beyond which a mesh needs more settings for each heater
_MOST_SETTLING = 0.3  # of the hours
_CHECK_SHARE = {True: 0.15, False: 0.05}
_CHECK_MATRICES = {True: 3, False: 40}  # with one pair of detectors, counts are too few for more


class Round(NamedTuple):
    settings: int
    seconds: float


class Schedule(NamedTuple):
    """Rounds that are each chosen from the counts before them, and the check of the result.

    A fit is in vain until ``rounds_before_a_fit`` have brought light to the outer sources.
    """

    rounds: list[Round]
    check: Round
    rounds_before_a_fit: int


def schedule(layout: Layout, hours: float, settling: float) -> Schedule:
    if hours > _MOST_HOURS:
        raise InputError(
            f"a calibration takes at most {_MOST_HOURS:,} hours, not {hours:g}; a few are enough"
        )
    projective, heaters = layout.projective, len(layout.places)
    total, check_share = 3600 * hours * (1 - 1e-9), _CHECK_SHARE[projective]
    settings = _SETTINGS_PER_HEATER[projective] * heaters * max(1, layout.modes / _DEEP)
    each_matrix, matrices = layout.settings(layout.modes), _CHECK_MATRICES[projective]
    if settling:
        settings = min(settings, _MOST_SETTLING * total / settling)
        matrices = min(matrices, int(check_share * total / settling / each_matrix / 2))
    if settings < heaters or not matrices:
        raise InputError(
            f"the heaters' settling time leaves too few settings in {hours:g} hours "
            f"to calibrate {heaters} heaters; allow more hours"
        )
    # Each round lets the light be steered a few MZIs further out.
    count = 3 + layout.modes // (4 if projective else 8)

    def round_of(settings: int, share: float) -> Round:
        return Round(settings, share * total / settings - settling)

    one = round_of(int(np.ceil(settings / count)), (1 - check_share) / count)
    check = round_of(matrices * each_matrix, check_share)
    return Schedule([one] * count, check, 1 if projective or layout.modes <= _DEEP else count)
