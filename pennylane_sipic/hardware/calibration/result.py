"""``Calibration``: what ``calibrate`` returns."""

from __future__ import annotations

from dataclasses import dataclass

from ..chip import Chip
from ..heaters import Array
from .faults import Fault


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration:
    r"""A measured chip and how well it works, as :func:`calibrate` returns them.

    A calibration ends with a check, in which the chip is set to random matrices on both photons.
    For each pair of matrices, the fidelity is

    .. math:: F = \Big( \sum_{i,j} \sqrt{p_{ij} \, q_{ij}} \Big)^2

    where :math:`p_{ij}` is the share of the coincidences that was wanted on the idler's output
    :math:`i` and the signal's output :math:`j`, and :math:`q_{ij}` is the share that was counted.

    Attributes
    ----------
    chip : Chip
        The chip with its measured values, and with a record of the date, the fidelity and the
        faults. Where a fault is named, this is the chip as it will be once that fault is mended.
    fidelity : float
        The mean of :math:`F` for the chip as it is wired, corrected for shot noise. If the check
        has few counts, this is averaged with the fidelity that the fit expects. A calibration
        from a log alone has no check, and compares a tenth of the log with the predictions of a
        fit to the rest.
    fidelity_error : float
        The standard deviation of ``fidelity``.
    laboratory_hours : float
        The time that all the settings took, including the heaters' settling time.
    measured : ndarray of shape (M,)
        The M coincidence counts that the fit did not see: one for each setting of the check and
        each pair of detectors.
    predicted : ndarray of shape (M,)
        The counts that the fit predicts in place of ``measured``.
    faults : tuple of Fault
        Any open heaters, swapped wires, swapped or dead detectors, and gains that are far off.
        It is empty for a sound chip.

    Examples
    --------
    >>> chip = sipic.Chip(modes=2, max_current_ma=8)
    >>> def lab(setting):
    ...     return np.round(chip.rates(setting) * setting.seconds)
    >>> found = sipic.calibrate(lab, chip, hours=0.01)
    >>> len(found.chip.heater_offsets_rad)
    8
    >>> found.faults
    ()
    """

    chip: Chip
    fidelity: float
    fidelity_error: float
    laboratory_hours: float
    measured: Array
    predicted: Array
    faults: tuple[Fault, ...] = ()

    def __repr__(self) -> str:
        faults = f", {len(self.faults)} fault(s)" if self.faults else ""
        return (
            f"<Calibration: {self.chip.modes} modes, fidelity {self.fidelity:.2%} "
            f"± {self.fidelity_error:.2%}, {self.laboratory_hours:.3g} h{faults}>"
        )
