import numpy as np
import pytest

import pennylane_sipic as sipic
from tests.helpers import random_unitary


def triangular_row(angles, size):
    half = size // 2
    modes = [*range(half - 1, -1, -1), *range(half, size - 1)]
    row = np.eye(size)[half - 1]
    for angle, mode in zip(angles, modes, strict=True):
        sin, cos = np.sin(angle), np.cos(angle)
        row[mode : mode + 2] = row[mode : mode + 2] @ [[sin, cos], [cos, -sin]]
    return row


@pytest.mark.parametrize("size", range(2, 10))
def test_projectors_keep_signs_at_generic_and_degenerate_settings(size, rng):
    signed = rng.permutation(np.eye(size)) * rng.choice([-1, 1], size)
    for U in (random_unitary(rng, size, real=True), signed, np.eye(size)):
        rows = [triangular_row(angles, size) for angles in sipic.projector_settings(U)]
        np.testing.assert_allclose(rows, U, atol=1e-14)


def test_projectors_need_a_real_orthogonal_matrix(rng):
    for U, cause in ((random_unitary(rng, 3), "real"), (np.ones((2, 2)), "orthogonal")):
        with pytest.raises(ValueError, match=cause):
            sipic.projector_settings(U)
