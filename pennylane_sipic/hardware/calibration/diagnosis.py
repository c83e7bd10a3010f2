"""The whole search: several starts, each with the defects that its misfit points to."""

from __future__ import annotations

import numpy as np

from ..heaters import Array
from .defects import Defect, Defects, Kind, corrected, gain_factors
from .guess import NEARLY, Fitter, Guess
from .search import swaps
from .suspects import common_gains, suspects
from .unknowns import MEAN_HEAT

_STARTS = {"projective": 10, "full": 3}
_MOST_DEFECTS = 6
_ANOTHER_GAIN = 0.12  # the logarithm of a factor that a descent does not find by itself
_ODD_GAIN, _OPEN = 0.3, 0.25  # relative to the other heaters


def whole_search(fitter: Fitter, last: Guess | None, certain: Defects) -> Guess:
    """The ``certain`` defects are part of every start."""
    best = fitter.searched(last) if last else fitter.from_scratch(certain)
    if best.explains or fitter.data.ignores_the_currents:
        return best
    factors = common_gains(fitter.unknowns, corrected(fitter.data, certain)) or [1.0]
    for attempt in range(_STARTS[fitter.unknowns.chip.scheme]):
        defects, factor = certain, factors[attempt % len(factors)]
        if abs(np.log(factor)) > _ANOTHER_GAIN and best.misfit > NEARLY / 2:
            defects += (Defect(Kind.COMMON_GAIN, factor=factor),)
        # With one pair of detectors a start often fails by chance, so a second one comes first.
        is_new = attempt or defects != certain or fitter.unknowns.layout.projective
        current = fitter.from_scratch(defects) if is_new else best
        best = min(best, _with_defects(fitter, current), key=Guess.cost)
        if best.explains:
            break
    if not best.explains and corrected(fitter.data, best.defects).photons:
        defects = (*best.defects, Defect(Kind.UNFIT_SINGLES))
        tried = fitter.searched(fitter.descended(best.vector, defects))
        tried = tried if tried.explains else fitter.from_scratch(defects)
        best = tried if tried.explains else best
    return _without_needless_defects(fitter, best, certain)


def with_odd_gains_as_defects(fitter: Fitter, guess: Guess) -> Guess:
    """A fit can follow a gain far beyond its prior, but only by bending the other unknowns."""
    unknowns = guess.unknowns
    gains = unknowns.gains(unknowns.named(guess.vector))
    usual = max(np.median(gains[unknowns.layout.driven]), 1e-9 * unknowns.gain)
    gains[gain_factors(guess.defects, len(gains)) == 0] = usual  # an open heater has none to fit
    odd = np.count_nonzero(abs(gains / usual - 1) > _ODD_GAIN)
    if not 0 < odd <= _MOST_DEFECTS - len(guess.defects):
        return guess
    heater = int(abs(gains - usual).argmax())

    def tried(factor: float) -> Guess:
        vector = guess.vector.copy()
        values = unknowns.named(vector)
        values["offsets"][heater] += MEAN_HEAT * (1 - factor) * usual / unknowns.gain
        values["gains"][heater] = np.median(values["gains"])
        defects = (*guess.defects, Defect(Kind.GAIN, (heater,), factor=factor))
        return fitter.descended(vector, defects)

    ratio = float(gains[heater] / usual)
    for factor in [0.0] * (ratio < _OPEN) + [ratio] * (ratio > 0):
        other = tried(factor)
        if other.explains or other.misfit < guess.misfit + guess.noise:
            return with_odd_gains_as_defects(fitter, other)
    return guess


def _with_defects(fitter: Fitter, current: Guess) -> Guess:
    """One more at a time, while that helps."""
    while not current.explains and len(current.defects) < _MOST_DEFECTS:
        best, data = current, corrected(fitter.data, current.defects)
        for defect, _, start in suspects(fitter.unknowns, current.vector, data, fitter.rng):
            best = min(best, fitter.descended(start, (*current.defects, defect)), key=Guess.cost)
            if best.explains:
                break
        if best is current:
            break
        current = fitter.searched(best)
    return current


def _without_needless_defects(fitter: Fitter, best: Guess, certain: Defects) -> Guess:
    """A wrong defect may have helped a descent out of a poor valley, and can then be undone."""
    for defect in best.defects:
        if defect in certain or defect.kind in (Kind.COMMON_GAIN, Kind.UNFIT_SINGLES):
            continue
        others = tuple(other for other in best.defects if other != defect)
        if (start := _with_sources_swapped_instead(fitter, best, defect)) is not None:
            best = fitter.searched(fitter.descended(start, others))
        else:
            best = min(best, fitter.descended(best.vector, others), key=Guess.cost)
    return best


def _with_sources_swapped_instead(fitter: Fitter, guess: Guess, defect: Defect) -> Array | None:
    """If offsets can swap two sources, no counts show that their heaters' wires are swapped."""
    layout, heaters = fitter.unknowns.layout, list(defect.parts)
    if (
        defect.kind is not Kind.SWAPPED_WIRES
        or not np.isin(heaters, layout.source_phases.heaters).all()
    ):
        return None
    turned = swaps(layout, exact=True).get(
        tuple(sorted(layout.places[k].waveguide for k in heaters))
    )
    if turned is None:
        return None
    vector = guess.vector.copy()
    offsets = fitter.unknowns.named(vector)["offsets"]
    offsets[heaters] = offsets[heaters[::-1]]
    offsets[turned] += np.pi
    return vector
