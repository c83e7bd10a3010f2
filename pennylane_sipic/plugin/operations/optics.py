"""Operations on one photon: a Mach–Zehnder interferometer (MZI), a mesh of them, or any unitary."""

from __future__ import annotations

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..._checks import whole_number
from ..._errors import InputError
from ...photonics.mesh import mesh_matrix, mesh_modes, mzi_places
from ...photonics.setting import is_unitary
from ...photonics.tensors import Tensor, dagger, double, is_traced, namespace, value
from .arguments import as_parameter, check_fit, is_marked_trainable, is_square
from .base import RegisterOperation
from .shiftable import shiftable_gates
from .two_mode import SignFlip, TwoModeGate, embedded
from .unitary import qubit_unitary


class MZI(RegisterOperation):
    r"""A Mach–Zehnder interferometer (MZI) between two neighbouring waveguides of one photon.

    On the amplitudes of those two waveguides, it acts as

    .. math::

        u(\theta) = \begin{pmatrix}
            \sin\theta & \cos\theta \\
            \cos\theta & -\sin\theta
        \end{pmatrix}.

    The photon changes waveguide at :math:`\theta = 0`, and stays in its own at
    :math:`\theta = \pi/2`. The other waveguides are left alone.

    Parameters
    ----------
    theta : float or array_like of shape (batch,)
        The angle :math:`\theta`, in radians. It can be trained.
    mode : int
        The MZI joins the waveguides ``mode`` and ``mode + 1``, counted from 0.
    wires : sequence of int or str
        One photon's register. Its basis state k, with the most significant wire first, is the
        photon in waveguide k.

    Raises
    ------
    ValueError
        If ``theta`` is not real or has more than one axis, if ``mode`` is not an integer from 0, or
        if the register has no waveguide ``mode + 1``.

    Examples
    --------
    An angle of 0 swaps the waveguides 1 and 2:

    >>> qml.matrix(sipic.MZI(0.0, 1, wires=[0, 1])).astype(int)
    array([[1, 0, 0, 0],
           [0, 0, 1, 0],
           [0, 1, 0, 0],
           [0, 0, 0, 1]])
    """

    ndim_params = (0,)
    grad_method = None  # Shift rules decompose it, and shift the rotation inside.
    # Light that crosses the MZI has frequency 2. Interference with light that bypasses it adds 1.
    parameter_frequencies = [(1, 2)]  # noqa: RUF012

    def __init__(self, theta: Tensor, mode: int, wires: WiresLike) -> None:
        theta = as_parameter("the angle of an MZI", theta, 0, real=True)
        mode = whole_number("the mode of an MZI", mode, 0)
        check_fit("an MZI", mode + 2, Wires(wires))
        self._hyperparameters = {"mode": mode}
        super().__init__(theta, wires=wires)

    def _transfer_matrix(self) -> Tensor:
        theta = double(self.data[0])
        mode = self.hyperparameters["mode"]
        xp = namespace(theta)
        sin = xp.sin(theta)
        cos = xp.cos(theta)
        matrix = xp.reshape(xp.stack([sin, cos, cos, -sin], -1), (*theta.shape, 2, 2))
        return embedded(matrix, (mode, mode + 1))

    @staticmethod
    def compute_decomposition(theta: Tensor, wires: WiresLike, mode: int) -> list[Operator]:
        """Return a sign flip and a rotation between the two waveguides: u(θ) = RY(π − 2θ) · Z."""
        return [
            SignFlip(mode + 1, wires),
            TwoModeGate(np.pi - 2 * theta, "Y", (mode, mode + 1), wires),
        ]

    def adjoint(self) -> MZI:
        """Return the same MZI, which is its own inverse."""
        return MZI(self.data[0], self.hyperparameters["mode"], self.wires)


class Mesh(RegisterOperation):
    r"""A rectangular mesh of Mach–Zehnder interferometers (MZIs) on N waveguides of one photon.

    The mesh has :math:`M = N(N-1)/2` MZIs on the first N waveguides of the register. Its matrix is

    .. math::

        U(\theta_1, \dots, \theta_M)
            = u_{m_1}(\theta_1) \, u_{m_2}(\theta_2) \cdots u_{m_M}(\theta_M),

    where :math:`u_m(\theta)` is an :class:`~pennylane_sipic.MZI` on the waveguides :math:`m` and
    :math:`m + 1`. The MZIs are listed in N layers, which alternate between
    :math:`m = 0, 2, 4, \dots` and :math:`m = 1, 3, 5, \dots`. For four waveguides this gives the
    paper's mesh,

    .. math::

        U = u_0(\theta_1) \, u_2(\theta_2) \, u_1(\theta_3) \,
            u_0(\theta_4) \, u_2(\theta_5) \, u_1(\theta_6).

    As in any product of matrices, the light meets the last factor first.

    Parameters
    ----------
    angles : array_like of shape (M,) or (batch, M)
        The angles :math:`\theta_1` to :math:`\theta_M`, in radians. They can be trained, and their
        number fixes N.
    wires : sequence of int or str
        One photon's register, with the most significant wire first.

    Raises
    ------
    ValueError
        If the angles are not real or have another shape, if their number is not N(N−1)/2 for any N,
        or if the register has fewer than N waveguides.

    Examples
    --------
    Three angles make a mesh on three waveguides. These are the :math:`m` of its MZIs:

    >>> mesh = sipic.Mesh([0.1, 0.2, 0.3], wires=[0, 1])
    >>> [mzi.hyperparameters["mode"] for mzi in mesh.decomposition()]
    [0, 1, 0]
    """

    ndim_params = (1,)
    grad_method = None  # Shift rules decompose it into MZIs.

    def __init__(self, angles: Tensor, wires: WiresLike) -> None:
        angles = as_parameter("the angles of a Mesh", angles, 1, real=True)
        check_fit("a Mesh", mesh_modes(angles.shape[-1]), Wires(wires))
        super().__init__(angles, wires=wires)

    def _transfer_matrix(self) -> Tensor:
        return mesh_matrix(double(self.data[0]))

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: WiresLike) -> list[Operator]:
        """Return the MZIs, in the order in which light meets them."""
        return mzis_of_mesh([angles[..., k] for k in range(angles.shape[-1])], wires)


def mzis_of_mesh(angles: list[Tensor], wires: WiresLike) -> list[Operator]:
    """The MZIs of a mesh whose angles are given one by one, in the order of the light."""
    modes = [mode for _, mode in mzi_places(mesh_modes(len(angles)))]
    return [MZI(angles[k], modes[k], wires) for k in reversed(range(len(angles)))]


class Interferometer(RegisterOperation):
    r"""Any N×N unitary matrix on the first N waveguides of one photon.

    A photon that enters in waveguide :math:`j` leaves in the state

    .. math::

        |j\rangle \mapsto \sum_{i=0}^{N-1} U_{ij} \, |i\rangle.

    The register's other waveguides are left alone.

    Parameters
    ----------
    U : array_like of shape (N, N) or (batch, N, N)
        The unitary matrix, real or complex. It can be differentiated, but an ordinary optimizer
        would not keep it unitary. To train it, build it from other parameters, or use
        :class:`~pennylane_sipic.MatrixAnsatz`.
    wires : sequence of int or str
        One photon's register, with the most significant wire first.

    Raises
    ------
    ValueError
        If ``U`` is not a square matrix of numbers, if it is further than about 0.001 from unitary,
        or if the register has fewer than N waveguides.

    Examples
    --------
    This matrix moves the photon from waveguide 0 to 1, from 1 to 2, and from 2 to 0:

    >>> cycle = np.roll(np.eye(3), 1, axis=0)
    >>> qml.matrix(sipic.Interferometer(cycle, wires=[0, 1])).astype(int)
    array([[0, 0, 1, 0],
           [1, 0, 0, 0],
           [0, 1, 0, 0],
           [0, 0, 0, 1]])
    """

    ndim_params = (2,)
    grad_method = None

    def __init__(self, U: Tensor, wires: WiresLike) -> None:
        U = as_parameter("the matrix of an Interferometer", U, 2)
        if not is_square(U):
            raise InputError(f"an Interferometer needs a square matrix, not {tuple(U.shape)}")
        check_fit("an Interferometer", U.shape[-1], Wires(wires))
        matrix = value(U)
        if matrix is not None and not is_unitary(matrix):
            raise InputError(
                "the matrix of an Interferometer is not unitary. An ordinary optimizer does not "
                "keep a matrix unitary: train a Mesh, or parameters that U is built from"
            )
        self._set_up(U, wires)

    def _set_up(self, U: Tensor, wires: WiresLike) -> None:
        super().__init__(U, wires=wires)
        if type(U) is np.ndarray:
            # PennyLane would find these itself, in a third of the time of a small execution.
            self._ndim_params = (2,)
            self._batch_size = len(U) if U.ndim == 3 else None

    def _transfer_matrix(self) -> Tensor:
        matrix = self.data[0]
        if type(matrix) is np.ndarray and matrix.dtype == np.float32:
            return matrix  # Double precision would be slower, and no more exact.
        return double(matrix)

    def decomposition(self) -> list[Operator]:
        """Return one ``QubitUnitary``, followed by gates with shift rules if U is trained."""
        if is_traced(self.data[0]) or is_marked_trainable(self.data[0]):
            return shiftable_gates(self.data[0], self.wires)
        return [qubit_unitary(self.matrix(), self.wires)]

    def adjoint(self) -> Interferometer:
        """Return the interferometer of the conjugate transpose of U."""
        return Interferometer(dagger(self.data[0]), self.wires)


# The inner interface. These are functions, since a method of Interferometer would be public.


def unchecked_interferometer(U: Tensor, wires: Wires) -> Interferometer:
    """Skip the checks, which would slow training, for a matrix that is unitary by construction."""
    operation = Interferometer.__new__(Interferometer)
    operation._set_up(U, wires)  # noqa: SLF001
    return operation


def with_matrix(original: Interferometer, U: np.ndarray) -> Interferometer:
    """Copy an interferometer with another matrix of the same shape. Making one is slower."""
    operation = Interferometer.__new__(Interferometer)
    operation.__dict__ = original.__dict__.copy()
    operation.data = (U,)
    return operation
