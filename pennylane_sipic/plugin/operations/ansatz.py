"""Whole circuits: the source, then meshes."""

from __future__ import annotations

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.queuing import QueuingManager
from pennylane.wires import WiresLike

from ..._checks import whole_number
from ..._errors import InputError
from ...photonics.mesh import mesh_angles, mesh_modes
from ...photonics.polar import nearest_orthogonal
from ...photonics.projector import is_real
from ...photonics.setting import is_unitary
from ...photonics.tensors import Tensor, alike, double, value
from .base import as_parameter, check_fit, trainable_like
from .graph import PhotonicOperation, apply_by_parts
from .layers import LayeredMesh
from .optics import Interferometer, Mesh, mesh_of
from .source import PairSource, registers

# U_d = U[π/2, π/2, α1, π/2, α2, α3] and U_a = U[0, α4, 0, α5, 0, α6], as twelve angles in a row.
_FIXED_ANGLES = np.array([1, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]) * np.pi / 2
_FREE_ANGLES = [2, 4, 5, 7, 9, 11]


class Ansatz(PhotonicOperation):
    """A circuit on both registers, with one array of parameters."""

    num_params = 1
    ndim_params: tuple[int, ...] = (1,)
    grad_method = None

    def _stages(self) -> list[Operator]:
        """The source and whole meshes, which the device runs fastest."""
        return self.decomposition()


class FourCityAnsatz(Ansatz):
    """The paper's circuit for four cities: the source, then U_d[α1, α2, α3] and U_a[α4, α5, α6].

    Args:
        alpha: shape (6,) or (batch, 6).
        wires: both registers, departure first; four wires are enough.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=4))
    ... def circuit(alpha):
    ...     sipic.FourCityAnsatz(alpha, wires=range(4))
    ...     return qml.probs()
    >>> sipic.decode(sipic.correlation_matrix(circuit(np.zeros(6)), 4)).order
    [0, 3, 2, 1]
    """

    def __init__(self, alpha: Tensor, wires: WiresLike) -> None:
        alpha = as_parameter("the angles of FourCityAnsatz", alpha, 1, real=True)
        if alpha.shape[-1] != 6:
            raise InputError(f"FourCityAnsatz takes 6 angles, not {alpha.shape[-1]}")
        check_fit("FourCityAnsatz", 4, registers("FourCityAnsatz", wires)[0])
        super().__init__(alpha, wires=wires)

    def _stages(self) -> list[Operator]:
        departure, arrival = registers(self.name, self.wires)
        alpha, placing, fixed = alike(double(self.data[0]), np.eye(12)[_FREE_ANGLES], _FIXED_ANGLES)
        angles = alpha @ placing + fixed
        return [
            PairSource(wires=self.wires, modes=4),
            Mesh(angles[..., :6], departure),
            Mesh(angles[..., 6:], arrival),
        ]

    @staticmethod
    def compute_decomposition(alpha: Tensor, wires: WiresLike) -> list[Operator]:
        """The source and twelve MZIs, so that a shift rule shifts only the six free ones."""
        departure, arrival = registers("FourCityAnsatz", wires)
        angles = _FIXED_ANGLES.tolist()
        for index, place in enumerate(_FREE_ANGLES):
            angles[place] = alpha[..., index]
        return [
            PairSource(wires=wires, modes=4),
            *mesh_of(angles[:6], departure),
            *mesh_of(angles[6:], arrival),
        ]


class MatrixAnsatz(Ansatz):
    """N equal sources, and on the departure register the orthogonal matrix U nearest to a real A.

    U is the polar factor A (AᵀA)^(−1/2), and X is U squared, entry by entry. Any A will do, so an
    ordinary optimizer can train it with no schedule. Only a singular A has no gradient.

    Args:
        A: shape (N, N), or (batch, N, N).
        wires: both registers, departure first; 2⌈log₂N⌉ wires are enough.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=4))
    ... def circuit(A):
    ...     sipic.MatrixAnsatz(A, wires=range(4))
    ...     return qml.probs()
    >>> A = np.array([[0.1, 2.0, 0.0], [0.0, 0.3, 5.0], [1.0, 0.0, 0.0]])
    >>> sipic.decode(sipic.correlation_matrix(circuit(A), 3)).order
    [0, 1, 2]
    """

    ndim_params = (2,)

    def __init__(self, A: Tensor, wires: WiresLike) -> None:
        A = as_parameter("the matrix of MatrixAnsatz", A, 2, real=True)
        if not 0 < A.shape[-1] == A.shape[-2]:
            raise InputError(f"MatrixAnsatz needs a square matrix, not {tuple(A.shape)}")
        check_fit("MatrixAnsatz", A.shape[-1], registers("MatrixAnsatz", wires)[0])
        super().__init__(A, wires=wires)

    @staticmethod
    def random(
        cities: int, seed: int | np.random.Generator | None = None, *, batch: int | None = None
    ) -> Tensor:
        """A trainable Haar-random orthogonal matrix, or a ``batch`` of them: a good start.

        >>> sipic.MatrixAnsatz.random(5, seed=0, batch=8).shape
        (8, 5, 5)
        """
        count = 1 if batch is None else whole_number("batch", batch, 1)
        size = (count, whole_number("cities", cities, 1), cities)
        # QR leaves the signs of the columns to chance, and no X depends on those.
        matrices = np.linalg.qr(np.random.default_rng(seed).standard_normal(size))[0]
        return qml.numpy.tensor(matrices[0] if batch is None else matrices, requires_grad=True)

    @staticmethod
    def compute_decomposition(A: Tensor, wires: WiresLike) -> list[Operator]:
        """The source and an ``Interferometer``."""
        U = trainable_like(nearest_orthogonal(double(A)), A)
        source = PairSource(wires=wires, modes=A.shape[-1])
        return [source, Interferometer._unchecked(U, registers("MatrixAnsatz", wires)[0])]


class MeshAnsatz(Ansatz):
    """N equal sources and a ``Mesh`` on the departure register, for any N. X is U squared.

    Args:
        angles: shape ``MeshAnsatz.shape(N)``, or with a batch axis before it.
        wires: both registers, departure first; 2⌈log₂N⌉ wires are enough.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=6))
    ... def circuit(angles):
    ...     sipic.MeshAnsatz(angles, wires=range(6))
    ...     return qml.probs()
    >>> sipic.correlation_matrix(circuit(np.ones(sipic.MeshAnsatz.shape(5))), 5).shape
    (5, 5)
    """

    def __init__(self, angles: Tensor, wires: WiresLike) -> None:
        angles = as_parameter("the angles of MeshAnsatz", angles, 1, real=True)
        check_fit("MeshAnsatz", mesh_modes(angles.shape[-1]), registers("MeshAnsatz", wires)[0])
        super().__init__(angles, wires=wires)

    @staticmethod
    def shape(cities: int) -> tuple[int]:
        """The shape of the angles for that many cities."""
        cities = whole_number("cities", cities, 1)
        return (cities * (cities - 1) // 2,)

    @staticmethod
    def random(
        cities: int, seed: int | np.random.Generator | None = None, *, batch: int | None = None
    ) -> Tensor:
        """Trainable angles of a Haar-random matrix, or of a ``batch`` of them: a good start.

        Uniformly random angles would keep the light near the diagonal, and train far worse.

        >>> sipic.MeshAnsatz.random(5, seed=0, batch=8).shape
        (8, 10)
        """
        return MeshAnsatz.angles(MatrixAnsatz.random(cities, seed, batch=batch))

    @staticmethod
    def angles(U: ArrayLike) -> Tensor:
        """Trainable angles whose X is U squared, for a real orthogonal U or a batch of them.

        >>> tour = np.eye(3)[[1, 2, 0]]
        >>> mesh = sipic.Mesh(sipic.MeshAnsatz.angles(tour), wires=[0, 1])
        >>> bool(np.allclose(qml.matrix(mesh)[:3, :3] ** 2, tour))
        True
        """
        matrices = np.asarray(value(as_parameter("U", U, 2)))
        is_square = 0 < matrices.shape[-1] == matrices.shape[-2]
        if not (is_square and is_real(matrices) and is_unitary(matrices)):
            raise InputError(f"U must be real and orthogonal; its shape is {matrices.shape}")
        flat = matrices.real.reshape(-1, *matrices.shape[-2:])
        angles = np.array([mesh_angles(one) for one in flat])
        return qml.numpy.tensor(angles[0] if matrices.ndim == 2 else angles, requires_grad=True)

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: WiresLike) -> list[Operator]:
        """The source and the mesh, which in turn takes O(N²) qubit gates."""
        source = PairSource(wires=wires, modes=mesh_modes(angles.shape[-1]))
        return [source, LayeredMesh(angles, registers("MeshAnsatz", wires)[0])]


def four_city_meshes(alpha: Tensor) -> tuple[Tensor, Tensor]:
    """The U_d and U_a of ``FourCityAnsatz``."""
    with QueuingManager.stop_recording():
        _, departure, arrival = FourCityAnsatz(alpha, range(4))._stages()
    return departure.matrix(), arrival.matrix()


apply_by_parts(Ansatz)
