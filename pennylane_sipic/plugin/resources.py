"""The qubits, gates and optical parts that N cities need, on this chip and in other encodings."""

from __future__ import annotations

from dataclasses import dataclass

from .._checks import whole_number
from .._registers import qubits_for


@dataclass(frozen=True)
class Resources:
    """What :func:`resources` counts for one number of cities. It prints as a table.

    Attributes
    ----------
    cities : int
        The number of cities, N.
    qubits : int
        The qubits of the two photons, 2⌈log₂N⌉.
    cnots : int
        The CNOTs of the paper's qubit circuit, which has a general unitary on each register, as
        PennyLane decomposes it. The chip itself has no CNOT.
    sources : int
        The chip's sources of photon pairs, N.
    mzis : int
        The Mach–Zehnder interferometers (MZIs) of two full meshes, N(N−1).
    projective_mzis : int
        The MZIs of two triangular meshes, 2(N−1). The published chip has those, with one detector
        for each photon.
    quadratic_qubits : int
        The N² qubits of the usual encoding, which has one for each city at each place in the tour.
    quadratic_cnots : int
        The CNOTs of one layer of QAOA (the quantum approximate optimization algorithm) in that
        encoding, with two for each ZZ term. From three cities on they are 4N²(N−1).
    n_log_n_qubits : int
        The N⌈log₂N⌉ qubits of the encoding that gives the city at each place in binary. The paper
        puts its two-qubit gates at O(N⁴ log N).

    Examples
    --------
    >>> print(sipic.resources(16))
    16 cities           qubits  CNOTs
    two photons              8  244
    N log N encoding        64  O(N^4 log N)
    N^2 encoding           256  15,360 a layer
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
            ("N log N encoding", f"{self.n_log_n_qubits:,}", "O(N^4 log N)"),
            ("N^2 encoding", f"{self.quadratic_qubits:,}", f"{self.quadratic_cnots:,} a layer"),
        ]
        lines = [f"{name:<16}{qubits:>10}  {cnots}" for name, qubits, cnots in rows]
        lines.append(
            f"The chip has {self.sources:,} sources and {self.mzis:,} MZIs, "
            f"or {self.projective_mzis:,} with one detector for each photon."
        )
        return "\n".join(lines)


def resources(cities: int) -> Resources:
    """Count the qubits, gates and optical parts for N cities, beside those of other encodings.

    Parameters
    ----------
    cities : int
        The number of cities, N. Nothing is simulated, so it has no upper limit.

    Returns
    -------
    Resources
        The counts, which print as a table.

    Raises
    ------
    ValueError
        If ``cities`` is not a positive integer.

    Examples
    --------
    >>> counts = sipic.resources(1024)
    >>> counts.qubits, counts.n_log_n_qubits, counts.quadratic_qubits
    (20, 10240, 1048576)
    """
    cities = whole_number("cities", cities, 1)
    register = qubits_for(cities) // 2
    return Resources(
        cities=cities,
        qubits=2 * register,
        cnots=register + 2 * _unitary_cnots(register),  # the source, and a unitary on each register
        sources=cities,
        mzis=cities * (cities - 1),
        projective_mzis=2 * (cities - 1),
        quadratic_qubits=cities**2,
        quadratic_cnots=2 * _quadratic_zz_terms(cities),
        n_log_n_qubits=cities * register,
    )


def _unitary_cnots(qubits: int) -> int:
    """The CNOTs of the quantum Shannon decomposition of a general unitary.

    Each step of it gives four unitaries on one qubit fewer, and three multiplexed rotations.
    """
    if qubits == 1:
        return 0
    if qubits == 2:
        return 3
    return 4 * _unitary_cnots(qubits - 1) + 3 * 2 ** (qubits - 1)


def _quadratic_zz_terms(cities: int) -> int:
    """The pairs of qubits that the cost couples in the N² encoding."""
    ordered_pairs = cities * (cities - 1)
    constraint_terms = cities * ordered_pairs  # one city at each place, and one place for each city
    legs = cities if cities > 2 else 1  # With two places, both legs couple the same qubits.
    return constraint_terms + legs * ordered_pairs
