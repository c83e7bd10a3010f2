"""How the wires divide into two registers, one for each photon.

The first half of the wires is the departure register, and the rest is the arrival register. A
register's basis state k is its photon in waveguide k, which stands for city k.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

MAX_WIRES = 24


def qubits_for(cities: int) -> int:
    """The wires that N cities need: 2⌈log₂N⌉, but at least one in each register."""
    return 2 * max(1, (int(cities) - 1).bit_length())


def register_sizes(wires: int) -> tuple[int, int]:
    """The number of basis states of each register. An odd wire goes to the arrival register."""
    return 2 ** (wires // 2), 2 ** (wires - wires // 2)


def from_bit_strings(counts: Mapping[Any, Any]) -> NDArray[Any]:
    """Turn the dictionary of ``qml.counts()`` into an array in the order of ``qml.probs()``."""
    lengths = {len(key) if _is_bit_string(key) else 0 for key in counts}
    wires = lengths.pop() if len(lengths) == 1 else 0
    if not 1 <= wires <= MAX_WIRES:
        raise InputError(
            "counts must be keyed by bit strings of one length, as qml.counts() gives them "
            "without an observable"
        )
    numbers = np.array(list(counts.values()))
    array = np.zeros(2**wires, numbers.dtype)
    array[[int(key, 2) for key in counts]] = numbers
    return array


def _is_bit_string(key: object) -> bool:
    return isinstance(key, str) and set(key) <= {"0", "1"}
