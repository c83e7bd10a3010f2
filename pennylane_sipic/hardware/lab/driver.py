"""Calling a lab's function, and checking what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..._retry import with_retries
from ..heaters import Array, HeaterSetting
from ..parameters import Parameters, layout_of

Lab = Callable[[HeaterSetting], Any]
Counts = NDArray[np.int64]

_FASTEST_HZ = 1e9  # of any detector
_ALWAYS_POSSIBLE = 1e5  # counts, however brief the time
_KEYS = {"coincidences", "idler", "signal"}


class Reading(NamedTuple):
    """One measurement: the coincidences, and each photon's singles if the lab gives them."""

    coincidences: Counts
    idler: Counts | None = None
    signal: Counts | None = None

    def accidentals(self, seconds: float, chip: Parameters) -> Array | float:
        if self.idler is None or self.signal is None:
            return 0.0
        products = np.multiply.outer(self.idler.astype(float), self.signal)
        return products * (1e-9 * chip.coincidence_window_ns / seconds)


def read_from(lab: Lab, setting: HeaterSetting, chip: Parameters) -> Reading:
    returned = with_retries(lambda: lab(setting), "the lab")
    return as_reading(returned, setting.modes, setting.seconds, chip, "the lab's function returned")


def as_reading(given: Any, modes: int, seconds: float, chip: Parameters, source: str) -> Reading:
    shape = layout_of(chip, modes).counts_shape
    idler_hz, signal_hz = (
        min(_FASTEST_HZ, 2e6 / dead_us if dead_us else np.inf)  # twice, for a rough figure
        for dead_us in (chip.idler_dead_time_us, chip.signal_dead_time_us)
    )

    def counts(name: str, numbers: Any, shape: tuple[int, ...], fastest_hz: float) -> Counts:
        array = _whole_numbers(numbers, shape)
        if array is None:
            wanted = f"an array of shape {shape} of whole numbers" if shape else "one whole number"
            raise InputError(f"{name} must be {wanted} from 0, but {source} {numbers!r}")
        if array.max() > fastest_hz * seconds + _ALWAYS_POSSIBLE:
            raise InputError(
                f"{array.max():.3g} {name} in {seconds:.3g} s are impossible, as the detectors "
                f"count at most {fastest_hz:.3g} a second, but {source} them"
            )
        return array.astype(np.int64)

    if not isinstance(given, Mapping):
        given = {"coincidences": given}
    if set(given) not in ({"coincidences"}, _KEYS):
        raise InputError(
            f"expected the keys coincidences, idler and signal, but {source} {given!r}"
        )
    pairs = counts("coincidences", given["coincidences"], shape, min(idler_hz, signal_hz))
    if len(given) == 1:
        return Reading(pairs)
    idler = counts("idler singles", given["idler"], shape[:1], idler_hz)
    signal = counts("signal singles", given["signal"], shape[:1], signal_hz)
    return Reading(pairs, idler, signal)


def _whole_numbers(numbers: Any, shape: tuple[int, ...]) -> Array | None:
    try:
        array = np.asarray(float(numbers) if type(numbers) is int else numbers)
    except (ValueError, OverflowError):
        return None
    if array.dtype.kind not in "iuf" or array.shape != shape or not np.isfinite(array).all():
        return None
    return None if (array < 0).any() or (array % 1).any() else array
