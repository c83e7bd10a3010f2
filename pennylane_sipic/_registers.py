"""How wires divide into the two photons' registers."""

from __future__ import annotations


def qubits_for(cities: int) -> int:
    """2⌈log₂N⌉, and one wire in each register for a single city."""
    return 2 * max(1, (int(cities) - 1).bit_length())


def register_sizes(wires: int) -> tuple[int, int]:
    """The number of basis states of each register. An odd wire goes to the arrival register."""
    return 2 ** (wires // 2), 2 ** (wires - wires // 2)
