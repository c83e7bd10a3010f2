"""How wires divide into the two photons' registers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

MAX_WIRES = 24


def qubits_for(cities: int) -> int:
    """2⌈log₂N⌉, and one wire in each register for a single city."""
    return 2 * max(1, (int(cities) - 1).bit_length())


def register_sizes(wires: int) -> tuple[int, int]:
    """The number of basis states of each register. An odd wire goes to the arrival register."""
    return 2 ** (wires // 2), 2 ** (wires - wires // 2)


def from_bit_strings(counts: Mapping[Any, Any]) -> NDArray[Any]:
    """``qml.counts()`` in the order of ``qml.probs()``."""
    sizes = {len(key) if isinstance(key, str) and set(key) <= {"0", "1"} else 0 for key in counts}
    if len(sizes) != 1 or not 0 < (wires := sizes.pop()) <= MAX_WIRES:
        raise InputError(
            "counts must be keyed by bit strings of one length, as qml.counts() gives them "
            "without an observable"
        )
    numbers = np.array(list(counts.values()))
    array = np.zeros(2**wires, numbers.dtype)
    array[[int(key, 2) for key in counts]] = numbers
    return array
