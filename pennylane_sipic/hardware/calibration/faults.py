"""What is wrong with a bench, in sentences that say what to do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..layout import Layout
from ..layout.elements import MESHES
from ..layout.steps import Step
from .data import PHOTONS
from .defects import Defect, Defects, Kind, gain_factors
from .guess import Guess

_MAX_GAIN_FACTOR = 1.5  # a gain that is off by more than this factor, either way, is a fault
_OPEN_GAIN = 0.1  # a heater with less than this share of the others' gain is open


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a bench, as an entry of :attr:`Calibration.faults`.

    Attributes
    ----------
    sentence : str
        What is wrong, and what to do about it. ``str(fault)`` gives the same text.
    heaters : tuple of int
        The numbers of the heaters concerned, counted from 0 as in ``HeaterSetting.heaters``.
    detectors : tuple of int
        The numbers of the detectors concerned, counted from 0 for each photon. The sentence says
        which photon they belong to.

    Examples
    --------
    This lab's second detector for the signal photon is dead:

    >>> import warnings
    >>> chip = sipic.Chip(modes=2, max_current_ma=8)
    >>> def lab(setting):
    ...     return np.round(chip.rates(setting) * setting.seconds) * [1, 0]
    >>> with warnings.catch_warnings(action="ignore"):  # each fault is a warning too
    ...     fault = sipic.calibrate(lab, chip, hours=0.01).faults[0]
    >>> fault.detectors
    (1,)
    >>> fault.sentence.split(". ")[0]
    "The signal's detector 1 counts no coincidences"
    """

    sentence: str
    heaters: tuple[int, ...] = ()
    detectors: tuple[int, ...] = ()

    def __str__(self) -> str:
        return self.sentence


def faults_of(guess: Guess) -> tuple[Fault, ...]:
    """The faults that a guess shows. If it is not trusted, these are only its dead detectors."""
    faults = list(faults_of_dead_detectors(guess.defects))
    if guess.is_trusted:
        for defect in guess.defects:
            if defect.kind is Kind.SWAPPED_WIRES:
                faults.append(_fault_of_swapped_wires(defect.parts, guess.unknowns.layout))
            elif defect.kind is Kind.SWAPPED_DETECTORS:
                faults.append(_fault_of_swapped_detectors(defect))
        faults.extend(_faults_of_gains(guess))
    return tuple(faults)


def faults_of_dead_detectors(defects: Defects) -> tuple[Fault, ...]:
    """The faults of dead and of crossed detectors, which are certain without any fit."""
    faults = []
    for kind, detectors, sides, _ in defects:
        if kind is Kind.DEAD_DETECTOR:
            sentence = (
                f"The {PHOTONS[sides[0]]}'s detector {detectors[0]} counts no coincidences. Check "
                "its bias, its fibre, its cable and its delay in the time tagger."
            )
            faults.append(Fault(sentence, detectors=detectors))
        elif kind is Kind.CROSSED_DETECTORS:
            sentence = (
                f"The idler's detector {detectors[0]} and the signal's detector {detectors[1]} are "
                "swapped. Swap their fibres or cables back, or their channels in the driver."
            )
            faults.append(Fault(sentence, detectors=detectors))
    return tuple(faults)


def fault_of_no_response(layout: Layout) -> Fault:
    sentence = (
        "The counts hardly change from one setting to the next, so the fit says nothing about the "
        "chip. Check that the currents reach the heaters."
    )
    return Fault(sentence, tuple(np.flatnonzero(layout.driven).tolist()))


def _fault_of_swapped_detectors(defect: Defect) -> Fault:
    first, second = defect.parts
    sentence = (
        f"The {PHOTONS[defect.sides[0]]}'s detectors {first} and {second} are swapped. Swap "
        "their fibres or cables back, or their channels in the driver."
    )
    return Fault(sentence, detectors=defect.parts)


def _fault_of_swapped_wires(heaters: tuple[int, ...], layout: Layout) -> Fault:
    """Where the counts cannot tell this swap from others, the fault names those too."""
    names = " and of ".join(layout.name_of(heater) for heater in heaters)
    if list(heaters) in layout.arm_pairs.tolist():
        stage, _, layer, _ = layout.places[heaters[0]]
        sentence = (
            f"The two wires of one MZI in layer {layer} of the {stage} mesh are swapped, and the "
            "counts hardly tell which. Check that layer's wiring; or swap the wires of "
            f"{names}, which also mends it."
        )
        mzis = (step for step in layout.steps[stage] if step.is_mzi and step.layer == layer)
        return Fault(sentence, tuple(sorted(heater for mzi in mzis for heater in mzi.heaters)))
    if others := _other_arms_of_twins(heaters, layout):
        sentence = (
            f"The wires of {names} are swapped, or else those of heaters {others[0]} and "
            f"{others[1]} on the other arms. The coincidences cannot tell which, and swapping "
            "either pair mends them."
        )
        return Fault(sentence, tuple(sorted((*heaters, *others))))
    sentence = (
        f"The wires of {names} are swapped. Swap them back, or swap their channels in the driver."
    )
    return Fault(sentence, heaters)


def _other_arms_of_twins(heaters: tuple[int, ...], layout: Layout) -> list[int]:
    """If the two heaters are on twin MZIs, the heaters on the other arms of those.

    Twins are at the same place in the two meshes. With one detector for each photon, a swap of
    their upper arms gives the same coincidences as a swap of their lower arms.
    """
    first, second = (_mesh_step_of(heater, layout) for heater in heaters)
    if not layout.projective or first is None or second is None:
        return []
    are_twins = first.waveguides == second.waveguides and first.layer == second.layer
    others = [heater for heater in first.heaters + second.heaters if heater not in heaters]
    return others if are_twins and len(others) == 2 else []


def _mesh_step_of(heater: int, layout: Layout) -> Step | None:
    steps = (step for stage in MESHES for step in layout.steps[stage])
    return next((step for step in steps if heater in step.heaters), None)


def _faults_of_gains(guess: Guess) -> Iterator[Fault]:
    """Compare the median gain with the chip's description, and each heater with that median."""
    unknowns = guess.unknowns
    chip = unknowns.chip
    driven = np.flatnonzero(unknowns.layout.driven)
    gains = unknowns.gains(unknowns.named(guess.vector))
    gains = gains * gain_factors(guess.defects, unknowns.heaters)
    ratios = gains / np.array(chip.heater_gains_rad_per_ma2 or chip.heater_rad_per_ma2)
    common = float(np.median(ratios[driven]))
    if _is_far_off(common):
        gain = np.median(gains[driven])
        sentence = (
            f"The heaters turn by {gain:.3g} rad/mA², which is {common:.2g} times what the chip's "
            "description says. Check the range and the unit of the supply; if those are right, "
            f"set heater_rad_per_ma2 = {gain:.3g}."
        )
        yield Fault(sentence, tuple(driven.tolist()))
    for heater in driven.tolist():
        ratio = ratios[heater] / max(common, 1e-9)
        name = unknowns.layout.name_of(heater)
        if ratio < _OPEN_GAIN:
            sentence = (
                f"No current seems to reach {name}: it is open, or not connected. Check its "
                "channel, its wire and its bond."
            )
            yield Fault(sentence, (heater,))
        elif _is_far_off(ratio):
            sentence = (
                f"The gain of {name} is {ratio:.2g} times what the other heaters suggest. Check "
                "the range of its channel, and its resistance."
            )
            yield Fault(sentence, (heater,))


def _is_far_off(ratio: float) -> bool:
    return not 1 / _MAX_GAIN_FACTOR < ratio < _MAX_GAIN_FACTOR
