"""What is wrong with a bench, in sentences that say what to do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..layout import Layout
from ..layout.elements import MESHES
from .data import PHOTONS
from .defects import Defect, Defects, Kind, gain_factors
from .guess import Guess

_FAR_OFF = 1.5  # a factor on a gain
_OPEN = 0.1  # of the other heaters' gain


@dataclass(frozen=True)
class Fault:
    """One entry of ``Calibration.faults``.

    Attributes:
        sentence: what is wrong, and what to do. ``str`` gives it too.
        heaters: the numbers of those that it concerns, as in ``HeaterSetting.heaters``.
        detectors: likewise, from 0 for each photon. The sentence says which photon's they are.
    """

    sentence: str
    heaters: tuple[int, ...] = ()
    detectors: tuple[int, ...] = ()

    def __str__(self) -> str:
        return self.sentence


def faults_of(guess: Guess) -> tuple[Fault, ...]:
    layout = guess.unknowns.layout
    if not guess.is_trusted:
        return faults_of_dead_detectors(guess.defects)
    named = (_named(defect, layout) for defect in guess.defects)
    return (*faults_of_dead_detectors(guess.defects), *filter(None, named), *_of_gains(guess))


def faults_of_dead_detectors(defects: Defects) -> tuple[Fault, ...]:
    """These need no fit."""
    faults = []
    for kind, parts, sides, _ in defects:
        if kind is Kind.DEAD_DETECTOR:
            sentence = (
                f"The {PHOTONS[sides[0]]}'s detector {parts[0]} counts no coincidences. Check its "
                "bias, its fibre, its cable and its delay in the time tagger."
            )
            faults.append(Fault(sentence, detectors=parts))
        elif kind is Kind.CROSSED_DETECTORS:
            sentence = (
                f"The idler's detector {parts[0]} and the signal's detector {parts[1]} are "
                "swapped. Swap their fibres or cables back, or their channels in the driver."
            )
            faults.append(Fault(sentence, detectors=parts))
    return tuple(faults)


def fault_of_no_response(layout: Layout) -> Fault:
    sentence = (
        "The counts hardly change from one setting to the next, so the fit says nothing about the "
        "chip. Check that the currents reach the heaters."
    )
    return Fault(sentence, tuple(np.flatnonzero(layout.driven).tolist()))


def _named(defect: Defect, layout: Layout) -> Fault | None:
    kind, parts, sides, _ = defect
    if kind is Kind.SWAPPED_WIRES and list(parts) in layout.arm_pairs.tolist():
        stage, _, layer, _ = layout.places[parts[0]]
        sentence = (
            f"The two wires of one MZI in layer {layer} of the {stage} mesh are swapped, and the "
            "counts hardly tell which. Check that layer's wiring; or swap the wires of "
            f"{' and of '.join(map(layout.name_of, parts))}, which also mends it."
        )
        mzis = (mzi for mzi in layout.steps[stage] if mzi.is_mzi and mzi.layer == layer)
        return Fault(sentence, tuple(sorted(heater for mzi in mzis for heater in mzi.heaters)))
    if kind is Kind.SWAPPED_WIRES and (others := _other_arms_of_twins(parts, layout)):
        sentence = (
            f"The wires of {' and of '.join(map(layout.name_of, parts))} are swapped, or else "
            f"those of heaters {others[0]} and {others[1]} on the other arms. The "
            "coincidences cannot tell which, and swapping either pair mends them."
        )
        return Fault(sentence, tuple(sorted((*parts, *others))))
    if kind is Kind.SWAPPED_WIRES:
        sentence = (
            f"The wires of {' and of '.join(map(layout.name_of, parts))} are swapped. Swap them "
            "back, or swap their channels in the driver."
        )
        return Fault(sentence, heaters=parts)
    if kind is Kind.SWAPPED_DETECTORS:
        sentence = (
            f"The {PHOTONS[sides[0]]}'s detectors {parts[0]} and {parts[1]} are swapped. Swap "
            "their fibres or cables back, or their channels in the driver."
        )
        return Fault(sentence, detectors=parts)
    return None


def _other_arms_of_twins(heaters: tuple[int, ...], layout: Layout) -> list[int]:
    """With one detector each, the two meshes' MZIs at the same place can exchange their parts."""
    first, second = (
        [step for stage in MESHES for step in layout.steps[stage] if heater in step.heaters]
        for heater in heaters
    )
    if not (layout.projective and first and second) or first[0].waveguides != second[0].waveguides:
        return []
    others = [k for k in (*first[0].heaters, *second[0].heaters) if k not in heaters]
    return others if len(others) == 2 and first[0].layer == second[0].layer else []


def _of_gains(guess: Guess) -> Iterator[Fault]:
    unknowns, chip, layout = guess.unknowns, guess.unknowns.chip, guess.unknowns.layout
    driven = np.flatnonzero(layout.driven)
    gains = unknowns.gains(unknowns.named(guess.vector))
    gains = gains * gain_factors(guess.defects, len(gains))
    ratios = gains / np.array(chip.heater_gains_rad_per_ma2 or chip.heater_rad_per_ma2)
    common = float(np.median(ratios[driven]))
    if not 1 / _FAR_OFF < common < _FAR_OFF:
        gain = np.median(gains[driven])
        sentence = (
            f"The heaters turn by {gain:.3g} rad/mA², which is {common:.2g} times what the chip's "
            "description says. Check the range and the unit of the supply; if those are right, "
            f"set heater_rad_per_ma2 = {gain:.3g}."
        )
        yield Fault(sentence, tuple(driven.tolist()))
    for heater in driven.tolist():
        ratio, name = ratios[heater] / max(common, 1e-9), layout.name_of(heater)
        if ratio < _OPEN:
            sentence = (
                f"No current seems to reach {name}: it is open, or not connected. Check its "
                "channel, its wire and its bond."
            )
            yield Fault(sentence, (heater,))
        elif not 1 / _FAR_OFF < ratio < _FAR_OFF:
            sentence = (
                f"The gain of {name} is {ratio:.2g} times what the other heaters suggest. Check "
                "the range of its channel, and its resistance."
            )
            yield Fault(sentence, (heater,))
