"""The ansatzes: whole trainable circuits, each a source followed by meshes."""

from __future__ import annotations

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.wires import WiresLike

from ..._checks import whole_number
from ..._errors import InputError
from ...photonics.mesh import mesh_angles, mesh_modes
from ...photonics.polar import nearest_orthogonal
from ...photonics.projector import is_real
from ...photonics.setting import is_unitary
from ...photonics.tensors import Tensor, alike, double, value
from .arguments import as_parameter, check_fit, is_square, registers, trainable_like
from .base import PhotonicOperation, apply_by_parts
from .layers import LayeredMesh
from .optics import Mesh, mzis_of_mesh, unchecked_interferometer
from .source import PairSource

# The two meshes of FourCityAnsatz have twelve angles: six of U_d, and then six of U_a.
_FIXED_ANGLES = np.array([1, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]) * np.pi / 2
_PLACES_OF_ALPHA = [2, 4, 5, 7, 9, 11]


class Ansatz(PhotonicOperation):
    """A circuit on both registers, with one array of parameters."""

    num_params = 1
    ndim_params: tuple[int, ...] = (1,)
    grad_method = None


apply_by_parts(Ansatz)


class FourCityAnsatz(Ansatz):
    r"""The paper's circuit for four cities, with six trainable angles.

    Four equal sources make the pair, and each photon then crosses a :class:`~pennylane_sipic.Mesh`
    :math:`U(\theta_1, \dots, \theta_6)`. The meshes of the departure and arrival registers are

    .. math::

        U_d = U(\tfrac{\pi}{2}, \tfrac{\pi}{2}, \alpha_1, \tfrac{\pi}{2}, \alpha_2, \alpha_3),
        \qquad U_a = U(0, \alpha_4, 0, \alpha_5, 0, \alpha_6).

    The probability of finding the photons in the waveguides :math:`i` and :math:`j` is
    :math:`X_{ij} / 4`, where the correlation matrix is

    .. math::

        X_{ij} = \left( U_d U_a^\mathsf{T} \right)_{ij}^2 .

    Parameters
    ----------
    alpha : array_like of shape (6,) or (batch, 6)
        The angles :math:`\alpha_1` to :math:`\alpha_6`, in radians.
    wires : sequence of int or str
        Both registers, of equal size, with the departure register first. Four wires are enough.

    Raises
    ------
    ValueError
        If ``alpha`` is not real or has another shape, or if the wires are fewer than four or odd in
        number.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=4))
    ... def circuit(alpha):
    ...     sipic.FourCityAnsatz(alpha, wires=range(4))
    ...     return qml.probs()
    >>> X = sipic.correlation_matrix(circuit(np.zeros(6)), 4)
    >>> sipic.decode(X).order
    [0, 3, 2, 1]
    """

    def __init__(self, alpha: Tensor, wires: WiresLike) -> None:
        alpha = as_parameter("the angles of FourCityAnsatz", alpha, 1, real=True)
        if alpha.shape[-1] != 6:
            raise InputError(f"FourCityAnsatz takes 6 angles, not {alpha.shape[-1]}")
        departure, _ = registers("FourCityAnsatz", wires)
        check_fit("FourCityAnsatz", 4, departure)
        super().__init__(alpha, wires=wires)

    @staticmethod
    def compute_decomposition(alpha: Tensor, wires: WiresLike) -> list[Operator]:
        """Return the source and twelve MZIs, so that a shift rule moves only the six free ones."""
        departure, arrival = registers("FourCityAnsatz", wires)
        angles = _FIXED_ANGLES.tolist()
        for index, place in enumerate(_PLACES_OF_ALPHA):
            angles[place] = alpha[..., index]
        return [
            PairSource(wires=wires, modes=4),
            *mzis_of_mesh(angles[:6], departure),
            *mzis_of_mesh(angles[6:], arrival),
        ]


class MatrixAnsatz(Ansatz):
    r"""A circuit for any number N of cities, whose parameter is any real N×N matrix.

    N equal sources make the pair. The photon of the departure register then crosses an
    :class:`~pennylane_sipic.Interferometer` that is set to :math:`U`, the orthogonal matrix nearest
    to the parameter :math:`A`:

    .. math::

        U = A \left( A^\mathsf{T} A \right)^{-1/2}, \qquad X_{ij} = U_{ij}^2 .

    :math:`X` is the correlation matrix: the probability of finding the photons in the waveguides
    :math:`i` and :math:`j` is :math:`X_{ij} / N`. Since :math:`A` has no constraint to keep, an
    ordinary optimizer can train it, with a constant step size.

    Parameters
    ----------
    A : array_like of shape (N, N) or (batch, N, N)
        Any real matrix. :meth:`random` gives a good one to start from.
    wires : sequence of int or str
        Both registers, of equal size, with the departure register first. 2⌈log₂N⌉ wires are enough.

    Raises
    ------
    ValueError
        If ``A`` is not real and square, or if the wires are too few or odd in number. When the
        circuit runs, also if ``A`` is not finite, or if it is singular and is differentiated.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=4))
    ... def circuit(A):
    ...     sipic.MatrixAnsatz(A, wires=range(4))
    ...     return qml.probs()
    >>> A = np.array([[0.1, 2.0, 0.0], [0.0, 0.3, 5.0], [1.0, 0.0, 0.0]])
    >>> X = sipic.correlation_matrix(circuit(A), 3)
    >>> sipic.decode(X).order
    [0, 1, 2]
    """

    ndim_params = (2,)

    def __init__(self, A: Tensor, wires: WiresLike) -> None:
        A = as_parameter("the matrix of MatrixAnsatz", A, 2, real=True)
        if not is_square(A):
            raise InputError(f"MatrixAnsatz needs a square matrix, not {tuple(A.shape)}")
        departure, _ = registers("MatrixAnsatz", wires)
        check_fit("MatrixAnsatz", A.shape[-1], departure)
        super().__init__(A, wires=wires)

    @staticmethod
    def random(
        cities: int, seed: int | np.random.Generator | None = None, *, batch: int | None = None
    ) -> Tensor:
        """Draw a random orthogonal matrix, from which training can start.

        It is uniform among the orthogonal matrices (Haar-random), but for the signs of its columns,
        on which X does not depend.

        Parameters
        ----------
        cities : int
            The number of cities, N.
        seed : int or numpy.random.Generator, default None
            The seed of the draw. By default each call gives another matrix.
        batch : int, default None
            The number of matrices to draw. By default there is one, with no batch axis.

        Returns
        -------
        pennylane.numpy.tensor of shape (N, N) or (batch, N, N)
            The matrices, marked as trainable.

        Raises
        ------
        ValueError
            If ``cities`` or ``batch`` is not a positive integer, or if ``seed`` is negative.

        Examples
        --------
        >>> sipic.MatrixAnsatz.random(5, seed=0, batch=8).shape
        (8, 5, 5)
        """
        count = 1 if batch is None else whole_number("batch", batch, 1)
        cities = whole_number("cities", cities, 1)
        gaussian = np.random.default_rng(seed).standard_normal((count, cities, cities))
        matrices, _ = np.linalg.qr(gaussian)
        return qml.numpy.tensor(matrices[0] if batch is None else matrices, requires_grad=True)

    @staticmethod
    def compute_decomposition(A: Tensor, wires: WiresLike) -> list[Operator]:
        """Return the source and an ``Interferometer``."""
        departure, _ = registers("MatrixAnsatz", wires)
        U = trainable_like(nearest_orthogonal(double(A)), A)
        return [PairSource(wires=wires, modes=A.shape[-1]), unchecked_interferometer(U, departure)]


class MeshAnsatz(Ansatz):
    r"""A circuit for any number N of cities, whose parameters are the angles of a mesh.

    N equal sources make the pair. The photon of the departure register then crosses a
    :class:`~pennylane_sipic.Mesh` of :math:`M = N(N-1)/2` Mach–Zehnder interferometers (MZIs), with
    the matrix :math:`U`:

    .. math::

        X_{ij} = U(\theta_1, \dots, \theta_M)_{ij}^2 .

    :math:`X` is the correlation matrix: the probability of finding the photons in the waveguides
    :math:`i` and :math:`j` is :math:`X_{ij} / N`. This ansatz suits shift rules and the metric
    tensor, but :class:`~pennylane_sipic.MatrixAnsatz` is easier to train.

    Parameters
    ----------
    angles : array_like of shape (M,) or (batch, M)
        The angles :math:`\theta_1` to :math:`\theta_M`, in radians. Their number fixes N.
        :meth:`random` gives good ones to start from.
    wires : sequence of int or str
        Both registers, of equal size, with the departure register first. 2⌈log₂N⌉ wires are enough.

    Raises
    ------
    ValueError
        If the angles are not real or have another shape, if their number is not N(N−1)/2 for any N,
        or if the wires are too few or odd in number.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=6))
    ... def circuit(angles):
    ...     sipic.MeshAnsatz(angles, wires=range(6))
    ...     return qml.probs()
    >>> angles = np.ones(sipic.MeshAnsatz.shape(5))
    >>> sipic.correlation_matrix(circuit(angles), 5).shape
    (5, 5)
    """

    def __init__(self, angles: Tensor, wires: WiresLike) -> None:
        angles = as_parameter("the angles of MeshAnsatz", angles, 1, real=True)
        modes = mesh_modes(angles.shape[-1])
        departure, _ = registers("MeshAnsatz", wires)
        check_fit("MeshAnsatz", modes, departure)
        super().__init__(angles, wires=wires)

    @staticmethod
    def shape(cities: int) -> tuple[int]:
        """Give the shape of the angles for a number of cities.

        Parameters
        ----------
        cities : int
            The number of cities, N.

        Returns
        -------
        tuple of int
            The shape (M,), where M = N(N−1)/2.

        Raises
        ------
        ValueError
            If ``cities`` is not a positive integer.

        Examples
        --------
        >>> sipic.MeshAnsatz.shape(5)
        (10,)
        """
        cities = whole_number("cities", cities, 1)
        return (cities * (cities - 1) // 2,)

    @staticmethod
    def random(
        cities: int, seed: int | np.random.Generator | None = None, *, batch: int | None = None
    ) -> Tensor:
        """Draw the angles of a random orthogonal matrix, from which training can start.

        The matrix is that of :meth:`MatrixAnsatz.random`. Angles that were uniformly random
        themselves would keep the light near the diagonal of X, and train far worse.

        Parameters
        ----------
        cities : int
            The number of cities, N.
        seed : int or numpy.random.Generator, default None
            The seed of the draw. By default each call gives other angles.
        batch : int, default None
            The number of meshes to draw. By default there is one, with no batch axis.

        Returns
        -------
        pennylane.numpy.tensor of shape (M,) or (batch, M)
            The M = N(N−1)/2 angles of each mesh, marked as trainable.

        Raises
        ------
        ValueError
            If ``cities`` or ``batch`` is not a positive integer, or if ``seed`` is negative.

        Examples
        --------
        >>> sipic.MeshAnsatz.random(5, seed=0, batch=8).shape
        (8, 10)
        """
        return MeshAnsatz.angles(MatrixAnsatz.random(cities, seed, batch=batch))

    @staticmethod
    def angles(U: ArrayLike) -> Tensor:
        """Find the angles whose mesh is a given orthogonal matrix, up to the signs of its columns.

        Those signs do not change X, which is the square of ``U``, entry by entry.

        Parameters
        ----------
        U : array_like of shape (N, N) or (batch, N, N)
            A real orthogonal matrix, such as the permutation matrix of a tour.

        Returns
        -------
        pennylane.numpy.tensor of shape (M,) or (batch, M)
            The M = N(N−1)/2 angles of each mesh, marked as trainable.

        Raises
        ------
        ValueError
            If ``U`` is not a real orthogonal matrix, or a batch of them.

        Examples
        --------
        >>> tour = np.eye(3)[[1, 2, 0]]
        >>> mesh = sipic.Mesh(sipic.MeshAnsatz.angles(tour), wires=[0, 1])
        >>> bool(np.allclose(qml.matrix(mesh)[:3, :3] ** 2, tour))
        True
        """
        matrices = np.asarray(value(as_parameter("U", U, 2)))
        if not (is_square(matrices) and is_real(matrices) and is_unitary(matrices)):
            raise InputError(f"U must be real and orthogonal; its shape is {matrices.shape}")
        batch = matrices.real.reshape(-1, *matrices.shape[-2:])
        angles = np.array([mesh_angles(matrix) for matrix in batch])
        return qml.numpy.tensor(angles[0] if matrices.ndim == 2 else angles, requires_grad=True)

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: WiresLike) -> list[Operator]:
        """Return the source and the mesh, which in turn decomposes into O(N²) qubit gates."""
        departure, _ = registers("MeshAnsatz", wires)
        source = PairSource(wires=wires, modes=mesh_modes(angles.shape[-1]))
        return [source, LayeredMesh(angles, departure)]


def source_and_meshes(ansatz: Ansatz) -> list[Operator]:
    """Decompose an ansatz into its source and whole meshes, which the device runs fastest."""
    if not isinstance(ansatz, FourCityAnsatz):
        return ansatz.decomposition()
    departure, arrival = registers(ansatz.name, ansatz.wires)
    # A product puts alpha in its places, since not every framework can assign to a traced array.
    placing = np.eye(len(_FIXED_ANGLES))[_PLACES_OF_ALPHA]
    alpha, placing, fixed = alike(double(ansatz.data[0]), placing, _FIXED_ANGLES)
    angles = alpha @ placing + fixed
    return [
        PairSource(wires=ansatz.wires, modes=4),
        Mesh(angles[..., :6], departure),
        Mesh(angles[..., 6:], arrival),
    ]


def four_city_meshes(alpha: Tensor) -> tuple[Tensor, Tensor]:
    """The matrices U_d and U_a of ``FourCityAnsatz``."""
    with qml.QueuingManager.stop_recording():
        _, departure, arrival = source_and_meshes(FourCityAnsatz(alpha, range(4)))
    return departure.matrix(), arrival.matrix()
