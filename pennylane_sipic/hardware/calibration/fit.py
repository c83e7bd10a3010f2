"""From counts to the best guess. A fit starts from what is known, and searches if that fails."""

from __future__ import annotations

import numpy as np

from .data import Data
from .defects import corrected
from .diagnosis import whole_search, with_a_disguised_open_heater, with_odd_gains_as_defects
from .fidelity import SIGMAS
from .guess import PROMISING_MISFIT, Fitter, Guess
from .likelihood import Posterior, refined
from .search import with_matching_totals
from .suspects import dead_detectors
from .unknowns import Unknowns

_NEGLIGIBLE = 0.001  # as a value of the unknowns "rise" and "ground"


def fitted(
    unknowns: Unknowns, data: Data, rng: np.random.Generator, earlier: Guess | None = None
) -> Guess:
    """The best guess for these data. ``earlier`` is the fit of their first rounds, if any."""
    fitter = Fitter(unknowns, data, rng)
    dead = dead_detectors(unknowns, data, rng)
    if earlier is None and unknowns.chip.heater_offsets_rad:
        narrow = unknowns.around_the_measured_values()
        start = with_matching_totals(narrow, narrow.prior_mean, corrected(data, dead))
        earlier = Guess(narrow, start)

    best = None
    if earlier is not None:
        distinct_defects = tuple(dict.fromkeys(dead + earlier.defects))
        best = fitter.refined(earlier._replace(defects=distinct_defects))
        has_a_narrow_prior = best.unknowns is not unknowns
        if has_a_narrow_prior and not (best.explains and best.is_plausible):
            best = fitter.refined(best._replace(unknowns=unknowns))
    if best is None or not best.explains:
        best = whole_search(fitter, best, dead)
    best = with_a_disguised_open_heater(fitter, best)
    best = with_odd_gains_as_defects(fitter, best)
    if best.explains and not best.is_plausible:
        # The refinement has strayed far from the prior, and a descent draws the vector back.
        drawn_back = fitter.descended(best.vector, best.defects)
        if drawn_back.explains:
            return drawn_back
    return best


def roughly_fitted(
    unknowns: Unknowns, data: Data, rng: np.random.Generator, earlier: Guess | None
) -> Guess:
    """A guess that is good enough to choose the next round's settings.

    With a detector on every output that takes little, so the earlier guess mostly serves.
    """
    if earlier is not None and not unknowns.layout.projective:
        again = Fitter(unknowns, data, rng).judged(earlier)
        was_searched_in_vain = not earlier.explains and again.misfit < PROMISING_MISFIT
        if again.explains or was_searched_in_vain:
            return again
    return fitted(unknowns, data, rng, earlier)


def finished(guess: Guess, data: Data, rng: np.random.Generator) -> tuple[Guess, Posterior]:
    """Refine once more, and set the rise and the ground to 0 unless the counts show them."""
    unknowns = guess.unknowns
    selected = corrected(Fitter(unknowns, data, rng).selected, guess.defects)
    posterior = refined(unknowns, guess.vector, selected, rng)
    vector = posterior.vector

    rise = unknowns.parts["rise"].start
    ground = unknowns.parts["ground"].start
    entries = [rise, ground]
    covariance = posterior.covariance(entries)
    threshold = np.maximum(SIGMAS * np.sqrt(covariance[entries].diagonal()), _NEGLIGIBLE)
    # A rise may have either sign, but a ground cannot be negative.
    is_insignificant = np.array([abs(vector[rise]), vector[ground]]) < threshold

    # Condition the Gaussian on zeros in these entries, so that the other unknowns follow.
    dropped = np.array(entries)[is_insignificant]
    columns = covariance[:, is_insignificant]
    vector = vector - columns @ np.linalg.solve(columns[dropped], vector[dropped])
    vector[dropped] = 0
    return guess._replace(vector=vector), posterior._replace(vector=vector)
