"""The whole search: several starts, each with the defects that its misfit points to."""

from __future__ import annotations

import numpy as np

from ..heaters import Array
from .defects import Defect, Defects, Kind, corrected, gain_factors
from .guess import PROMISING_MISFIT, Fitter, Guess
from .local_minima import source_swaps
from .suspects import common_gain_factors, disguised_open_heaters, suspects
from .unknowns import MEAN_HEAT

_STARTS = {"projective": 10, "full": 3}
_MAX_DEFECTS = 6
_MAX_LOG_GAIN_ERROR = 0.12  # a descent finds a common gain by itself only if it is this near
_ODD_GAIN_ERROR = 0.3  # a gain that differs from the median by this share is tried as a defect
_MAYBE_OPEN_GAIN = 0.25  # a heater with less than this share of the median is tried as open


def whole_search(fitter: Fitter, earlier: Guess | None, certain: Defects) -> Guess:
    """Search until a guess explains the counts. Every start has the ``certain`` defects."""
    best = fitter.from_scratch(certain) if earlier is None else fitter.searched(earlier)
    if best.explains or fitter.data.ignores_the_currents:
        return best
    factors = common_gain_factors(fitter.unknowns, corrected(fitter.data, certain)) or [1.0]
    for attempt in range(_STARTS[fitter.unknowns.chip.scheme]):
        defects = certain
        factor = factors[attempt % len(factors)]
        if abs(np.log(factor)) > _MAX_LOG_GAIN_ERROR and best.misfit > PROMISING_MISFIT / 2:
            defects += (Defect(Kind.COMMON_GAIN, factor=factor),)
        # With one pair of detectors a start often fails by chance, so even the first attempt makes
        # a new one before it looks for defects.
        starts_anew = attempt > 0 or defects != certain or fitter.unknowns.layout.projective
        current = fitter.from_scratch(defects) if starts_anew else best
        best = min(best, _with_defects(fitter, current), key=Guess.cost)
        if best.explains:
            break
    if not best.explains and corrected(fitter.data, best.defects).has_singles:
        best = _without_unfit_singles(fitter, best)
    return _without_needless_defects(fitter, best, certain)


def with_a_disguised_open_heater(fitter: Fitter, guess: Guess) -> Guess:
    """Start afresh with each open heater that the fit may hide, until one explains the counts."""
    for heater in disguised_open_heaters(guess):
        open_heater = Defect(Kind.GAIN, (heater,), factor=0.0)
        # A gain that was fitted to this heater is part of the same mistake.
        others = tuple(one for one in guess.defects if one._replace(factor=0.0) != open_heater)
        tried = fitter.from_scratch((*others, open_heater))
        if tried.explains:
            # The new start may have helped, and not the defect.
            sound = fitter.descended(tried.vector, others)
            return sound if sound.explains and sound.is_plausible else tried
    return guess


def with_odd_gains_as_defects(fitter: Fitter, guess: Guess) -> Guess:
    """Turn each gain that is far from the others into a defect, if the fit is no worse for it.

    A fit can follow a gain far beyond its prior, but only by distorting the other unknowns.
    """
    unknowns = guess.unknowns
    gains = unknowns.gains(unknowns.named(guess.vector))
    usual = max(np.median(gains[unknowns.layout.driven]), 1e-9 * unknowns.gain)
    is_open = gain_factors(guess.defects, unknowns.heaters) == 0
    gains[is_open] = usual  # the fitted gain of an open heater means nothing
    odd_gains = np.count_nonzero(abs(gains / usual - 1) > _ODD_GAIN_ERROR)
    if odd_gains == 0 or len(guess.defects) + odd_gains > _MAX_DEFECTS:
        return guess

    heater = int(abs(gains - usual).argmax())
    ratio = float(gains[heater] / usual)
    factors = []
    if ratio < _MAYBE_OPEN_GAIN:
        factors.append(0.0)
    if ratio > 0:
        factors.append(ratio)
    for factor in factors:
        vector = guess.vector.copy()
        values = unknowns.named(vector)
        # The vector's offset is that at the reference current, so it moves with the gain.
        values["offsets"][heater] += MEAN_HEAT * (1 - factor) * usual / unknowns.gain
        values["gains"][heater] = np.median(values["gains"])
        defects = (*guess.defects, Defect(Kind.GAIN, (heater,), factor=factor))
        tried = fitter.descended(vector, defects)
        if tried.explains or tried.misfit < guess.misfit + guess.noise:
            return with_odd_gains_as_defects(fitter, tried)
    return guess


def _with_defects(fitter: Fitter, current: Guess) -> Guess:
    """Add the most helpful of the suspected defects, one at a time, for as long as one helps."""
    while not current.explains and len(current.defects) < _MAX_DEFECTS:
        best = current
        data = corrected(fitter.data, current.defects)
        for suspect in suspects(fitter.unknowns, current.vector, data, fitter.rng):
            tried = fitter.descended(suspect.start, (*current.defects, suspect.defect))
            best = min(best, tried, key=Guess.cost)
            if best.explains:
                break
        if best is current:
            break
        current = fitter.searched(best)
    return current


def _without_unfit_singles(fitter: Fitter, best: Guess) -> Guess:
    """Leave the singles out, if the coincidences alone can then be explained."""
    defects = (*best.defects, Defect(Kind.UNFIT_SINGLES))
    tried = fitter.searched(fitter.descended(best.vector, defects))
    if not tried.explains:
        tried = fitter.from_scratch(defects)
    return tried if tried.explains else best


def _without_needless_defects(fitter: Fitter, best: Guess, certain: Defects) -> Guess:
    """Drop each defect that the fit can do without.

    A wrong defect may have helped a descent out of a poor valley, and is of no use after that.
    """
    for defect in best.defects:
        if defect in certain or defect.kind in (Kind.COMMON_GAIN, Kind.UNFIT_SINGLES):
            continue
        others = tuple(other for other in best.defects if other != defect)
        start = _with_sources_swapped_instead(fitter, best, defect)
        if start is None:
            best = min(best, fitter.descended(best.vector, others), key=Guess.cost)
        else:
            best = fitter.searched(fitter.descended(start, others))
    return best


def _with_sources_swapped_instead(fitter: Fitter, guess: Guess, defect: Defect) -> Array | None:
    """A vector that gives the same counts without this swap of two sources' wires, if any does.

    Where the offsets can swap the two sources themselves, no counts can show such a defect.
    """
    layout = fitter.unknowns.layout
    heaters = list(defect.parts)
    if defect.kind is not Kind.SWAPPED_WIRES:
        return None
    if not np.isin(heaters, layout.source_phases.heaters).all():
        return None
    sources = tuple(sorted(layout.places[heater].waveguide for heater in heaters))
    swapping_heaters = source_swaps(layout, exact=True).get(sources)
    if swapping_heaters is None:
        return None
    vector = guess.vector.copy()
    offsets = fitter.unknowns.named(vector)["offsets"]
    offsets[heaters] = offsets[heaters[::-1]]
    offsets[swapping_heaters] += np.pi
    return vector
