"""What N cities take on this chip, and in other encodings."""

from __future__ import annotations

from dataclasses import dataclass

from .._checks import whole_number
from .._registers import qubits_for


@dataclass(frozen=True)
class Resources:
    """Counts for one number of cities.

    Attributes:
        cities: N.
        qubits: 2⌈log₂N⌉.
        cnots: of the paper's qubit circuit, with a general unitary on each register, after
            PennyLane's decomposition. The chip itself has no CNOT.
        sources: N.
        mzis: of two full meshes, N(N−1).
        projective_mzis: of the two triangular meshes that the published chip has, 2(N−1).
        quadratic_qubits: N², with one qubit for each city and position.
        quadratic_cnots: of one QAOA layer in that encoding, 4N²(N−1); each ZZ term takes two.
        n_log_n_qubits: N⌈log₂N⌉, with each position's city in binary. The paper puts its two-qubit
            gates at O(N⁴ log N).

    >>> print(sipic.resources(16))
    16 cities           qubits  CNOTs
    two photons              8  244
    N log N encoding        64  O(N⁴ log N)
    N² encoding            256  15,360 a layer
    The chip has 16 sources and 240 MZIs, or 30 with one detector for each photon.
    """

    cities: int
    qubits: int
    cnots: int
    sources: int
    mzis: int
    projective_mzis: int
    quadratic_qubits: int
    quadratic_cnots: int
    n_log_n_qubits: int

    def __str__(self) -> str:
        rows = [
            (f"{self.cities:,} cities", "qubits", "CNOTs"),
            ("two photons", f"{self.qubits:,}", f"{self.cnots:,}"),
            ("N log N encoding", f"{self.n_log_n_qubits:,}", "O(N⁴ log N)"),
            ("N² encoding", f"{self.quadratic_qubits:,}", f"{self.quadratic_cnots:,} a layer"),
        ]
        return "".join(f"{name:<16}{qubits:>10}  {cnots}\n" for name, qubits, cnots in rows) + (
            f"The chip has {self.sources:,} sources and {self.mzis:,} MZIs, "
            f"or {self.projective_mzis:,} with one detector for each photon."
        )


def resources(cities: int) -> Resources:
    """Qubits, CNOTs, sources and MZIs for any number of cities, beside the other encodings.

    >>> counts = sipic.resources(1024)
    >>> counts.qubits, counts.n_log_n_qubits, counts.quadratic_qubits
    (20, 10240, 1048576)
    """
    n = whole_number("cities", cities, 1)
    register = qubits_for(n) // 2
    # With two positions, "next" and "previous" couple the same qubits.
    travel_terms = n * (n - 1) * (n if n > 2 else 1)
    return Resources(
        cities=n,
        qubits=2 * register,
        cnots=register + 2 * _unitary_cnots(register),
        sources=n,
        mzis=n * (n - 1),
        projective_mzis=2 * (n - 1),
        quadratic_qubits=n * n,
        quadratic_cnots=2 * (n * n * (n - 1) + travel_terms),
        n_log_n_qubits=n * register,
    )


def _unitary_cnots(qubits: int) -> int:
    """Of the quantum Shannon decomposition: four smaller unitaries and three multiplexers."""
    if qubits <= 2:
        return 3 * (qubits - 1)
    return 4 * _unitary_cnots(qubits - 1) + 3 * 2 ** (qubits - 1)
