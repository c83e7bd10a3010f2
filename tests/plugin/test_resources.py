import numpy as np
import pennylane as qml
import pytest
from scipy.stats import unitary_group

import pennylane_sipic as sipic
from benchmarks.gates import cnots


@pytest.mark.parametrize("cities", [2, 3, 4, 7, 16])
def test_resource_counts_match_the_decomposed_circuit(cities):
    counts = sipic.resources(cities)
    half = counts.qubits // 2
    operations = [sipic.PairSource(wires=range(2 * half))] + [
        qml.QubitUnitary(unitary_group.rvs(2**half, random_state=k), range(k, k + half))
        for k in (0, half)
    ]
    assert counts.cnots == cnots(operations)
    mesh = sipic.Mesh(np.ones(sipic.MeshAnsatz.shape(cities)), range(half))
    assert counts.mzis == 2 * len(mesh.decomposition())


def test_the_table_can_be_printed_on_any_console():
    assert str(sipic.resources(100)).isascii()
