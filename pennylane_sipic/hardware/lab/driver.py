"""What a lab's function returns, checked."""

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

_FASTEST_HZ = 1e9  # of any detector
_ALWAYS_POSSIBLE = 1e5  # counts, however brief the time
COUNTS = ("coincidences", "idler", "signal")
# A time that is so far from the one that was asked for is in some other unit.
_SHORTEST_FACTOR, _LONGEST_FACTOR, _LONGEST_EXTRA_S = 1e-6, 100, 10


class Reading(NamedTuple):
    """One measurement: its coincidences and time, and the singles if the lab gives them."""

    coincidences: Counts
    seconds: float
    idler: Counts | None = None
    signal: Counts | None = None

    def accidentals(self, chip: Parameters) -> Array | float:
        if self.idler is None or self.signal is None:
            return 0.0
        products = np.multiply.outer(self.idler.astype(float), self.signal)
        return products * (1e-9 * chip.coincidence_window_ns / self.seconds)


def as_reading(given: Any, modes: int, seconds: float, chip: Parameters, source: str) -> Reading:
    """``seconds`` were asked for, and ``source`` starts the end of an error's sentence."""
    if not isinstance(given, Mapping):
        given = {"coincidences": given}
    if set(given) - {"seconds"} not in ({"coincidences"}, set(COUNTS)):
        raise InputError(
            "expected the keys coincidences, idler and signal, or coincidences alone, and perhaps "
            f"seconds; but {source} {given!r}"
        )
    if "seconds" in given:
        seconds = _counted_seconds(given["seconds"], seconds, source)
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

    pairs = counts("coincidences", given["coincidences"], shape, min(idler_hz, signal_hz))
    if "idler" not in given:
        return Reading(pairs, seconds)
    idler = counts("idler singles", given["idler"], shape[:1], idler_hz)
    signal = counts("signal singles", given["signal"], shape[:1], signal_hz)
    return Reading(pairs, seconds, idler, signal)


def _counted_seconds(given: Any, asked: float, source: str) -> float:
    number = given.item() if isinstance(given, np.ndarray) and given.size == 1 else given
    seconds = real_number(f"the seconds that {source}", number, positive=True)
    if not _SHORTEST_FACTOR * asked <= seconds <= _LONGEST_FACTOR * asked + _LONGEST_EXTRA_S:
        raise InputError(
            f"{source} a counting time of {seconds:.3g}, where {asked:.3g} s were asked for; "
            "it must be in seconds"
        )
    return seconds


def _whole_numbers(numbers: Any, shape: tuple[int, ...]) -> Array | None:
    try:
        array = np.asarray(float(numbers) if type(numbers) is int else numbers)
    except (ValueError, OverflowError):
        return None
    if array.dtype.kind not in "iuf" or array.shape != shape or not np.isfinite(array).all():
        return None
    return None if (array < 0).any() or (array % 1).any() else array
