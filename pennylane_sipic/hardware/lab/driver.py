"""Checking what a lab's function returns, and turning it into a ``Reading``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import real_number
from ..._errors import InputError
from ..heaters import Array, HeaterSetting
from ..parameters import Parameters, layout_of

Lab = Callable[[HeaterSetting], Any]
Counts = NDArray[np.int64]

COUNT_KEYS = ("coincidences", "idler", "signal")

_FASTEST_DETECTOR_HZ = 1e9
_ALWAYS_POSSIBLE_COUNTS = 1e5  # these are accepted however brief the time was
# A counted time that is further than this from the one that was asked for is in some other unit.
_MIN_TIME_FACTOR = 1e-6
_MAX_TIME_FACTOR = 100
_MAX_EXTRA_S = 10


class Reading(NamedTuple):
    """One measurement: its coincidences and time, and the singles if the lab gives them."""

    coincidences: Counts
    seconds: float
    idler: Counts | None = None
    signal: Counts | None = None

    def accidentals(self, chip: Parameters) -> Array | float:
        """The accidental coincidences that the singles imply, or 0 if there are no singles."""
        if self.idler is None or self.signal is None:
            return 0.0
        products = np.multiply.outer(self.idler.astype(float), self.signal)
        return products * (1e-9 * chip.coincidence_window_ns / self.seconds)


def as_reading(given: Any, modes: int, seconds: float, chip: Parameters, source: str) -> Reading:
    """Check the counts of one setting.

    Args:
        given: What the lab's function returned, or what a log holds.
        seconds: The counting time that was asked for.
        source: Words that say in an error where ``given`` is from, such as "line 7 holds".
    """
    if not isinstance(given, Mapping):
        given = {"coincidences": given}
    if set(given) - {"seconds"} not in ({"coincidences"}, set(COUNT_KEYS)):
        raise InputError(
            "expected the keys coincidences, idler and signal, or coincidences alone, and perhaps "
            f"seconds; but {source} {given!r}"
        )
    if "seconds" in given:
        seconds = _counted_seconds(given["seconds"], seconds, source)
    shape = layout_of(chip, modes).counts_shape
    idler_hz = _fastest_hz(chip.idler_dead_time_us)
    signal_hz = _fastest_hz(chip.signal_dead_time_us)

    def counts(name: str, numbers: Any, shape: tuple[int, ...], fastest_hz: float) -> Counts:
        array = _whole_numbers(numbers, shape)
        if array is None:
            wanted = f"an array of shape {shape} of whole numbers" if shape else "one whole number"
            raise InputError(f"{name} must be {wanted} from 0, but {source} {numbers!r}")
        if array.max() > fastest_hz * seconds + _ALWAYS_POSSIBLE_COUNTS:
            raise InputError(
                f"{array.max():.3g} {name} in {seconds:.3g} s are impossible, as the detectors "
                f"count at most {fastest_hz:.3g} a second, but {source} them"
            )
        return array.astype(np.int64)

    pairs = counts("coincidences", given["coincidences"], shape, min(idler_hz, signal_hz))
    if "idler" not in given:
        return Reading(pairs, seconds)
    idler = counts("idler singles", given["idler"], shape[:1], idler_hz)
    signal = counts("signal singles", given["signal"], shape[:1], signal_hz)
    return Reading(pairs, seconds, idler, signal)


def _fastest_hz(dead_time_us: float) -> float:
    """Twice the rate that the dead time allows, since that may be only a rough figure."""
    if not dead_time_us:
        return _FASTEST_DETECTOR_HZ
    return min(_FASTEST_DETECTOR_HZ, 2e6 / dead_time_us)


def _counted_seconds(given: Any, asked: float, source: str) -> float:
    number = given.item() if isinstance(given, np.ndarray) and given.size == 1 else given
    seconds = real_number(f"the seconds that {source}", number, positive=True)
    if not _MIN_TIME_FACTOR * asked <= seconds <= _MAX_TIME_FACTOR * asked + _MAX_EXTRA_S:
        raise InputError(
            f"{source} a counting time of {seconds:.3g}, where {asked:.3g} s were asked for; "
            "it must be in seconds"
        )
    return seconds


def _whole_numbers(numbers: Any, shape: tuple[int, ...]) -> Array | None:
    """The numbers as an array, or None unless they are whole, from 0, and of that shape."""
    try:
        # NumPy would keep a huge integer as an object.
        array = np.asarray(float(numbers) if type(numbers) is int else numbers)
    except (ValueError, OverflowError):
        return None
    if array.dtype.kind not in "iuf" or array.shape != shape or not np.isfinite(array).all():
        return None
    return None if (array < 0).any() or (array % 1).any() else array
