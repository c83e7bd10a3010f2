"""Operations on one photon: an MZI, a mesh of them, any interferometer."""

from __future__ import annotations

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..._checks import whole_number
from ..._errors import InputError
from ...photonics.mesh import mesh_matrix, mesh_modes, mzi_places
from ...photonics.setting import is_unitary
from ...photonics.tensors import Tensor, dagger, double, is_traced, namespace, value
from .base import (
    RegisterOperation,
    as_parameter,
    check_fit,
    is_marked_trainable,
    two_mode_block,
)
from .shiftable import shiftable_gates
from .two_mode import SignFlip, TwoModeGate
from .unitary import qubit_unitary


class MZI(RegisterOperation):
    """A Mach-Zehnder interferometer, u[θ] = [[sin θ, cos θ], [cos θ, −sin θ]].

    Args:
        theta: the angle; a number, or shape (batch,).
        mode: it joins waveguides ``mode`` and ``mode + 1``, counted from 0.
        wires: one register, most significant wire first.

    >>> qml.matrix(sipic.MZI(0.0, 1, wires=[0, 1])).astype(int)
    array([[1, 0, 0, 0],
           [0, 0, 1, 0],
           [0, 1, 0, 0],
           [0, 0, 0, 1]])
    """

    ndim_params = (0,)
    grad_method = None  # shift rules take its rotation, which has a generator
    # Light that passes the MZI by interferes with light that crosses it, which adds frequency 1.
    parameter_frequencies = [(1, 2)]  # noqa: RUF012

    def __init__(self, theta: Tensor, mode: int, wires: WiresLike) -> None:
        theta = as_parameter("the angle of an MZI", theta, 0, real=True)
        mode = whole_number("the mode of an MZI", mode, 0)
        check_fit("an MZI", mode + 2, Wires(wires))
        self._hyperparameters = {"mode": mode}
        super().__init__(theta, wires=wires)

    def _block(self) -> Tensor:
        theta, mode = double(self.data[0]), self.hyperparameters["mode"]
        xp = namespace(theta)
        sin, cos = xp.sin(theta), xp.cos(theta)
        matrix = xp.reshape(xp.stack([sin, cos, cos, -sin], -1), (*theta.shape, 2, 2))
        return two_mode_block(matrix, (mode, mode + 1))

    @staticmethod
    def compute_decomposition(theta: Tensor, wires: WiresLike, mode: int) -> list[Operator]:
        """u[θ] = RY(π − 2θ) · Z, between two basis states."""
        return [
            SignFlip(mode + 1, wires),
            TwoModeGate(np.pi - 2 * theta, "Y", (mode, mode + 1), wires),
        ]

    def adjoint(self) -> MZI:
        """An MZI is its own inverse."""
        return MZI(self.data[0], self.hyperparameters["mode"], self.wires)


class Mesh(RegisterOperation):
    """A rectangular mesh of N(N−1)/2 MZIs on the first N waveguides of a register.

    The matrix is the product of the MZIs in the order of the angles, layer by layer and top to
    bottom, so light meets the last one first. For N = 4 it is the paper's
    U[θ1…θ6] = u₁₂[θ1] u₃₄[θ2] u₂₃[θ3] u₁₂[θ4] u₃₄[θ5] u₂₃[θ6].

    Args:
        angles: shape (N(N−1)/2,) or (batch, N(N−1)/2).
        wires: one register, most significant wire first.

    >>> mesh = sipic.Mesh([0.1, 0.2, 0.3], wires=[0, 1])
    >>> [mzi.hyperparameters["mode"] for mzi in mesh.decomposition()]
    [0, 1, 0]
    """

    ndim_params = (1,)
    grad_method = None  # shift rules take it apart into MZIs

    def __init__(self, angles: Tensor, wires: WiresLike) -> None:
        angles = as_parameter("the angles of a Mesh", angles, 1, real=True)
        check_fit("a Mesh", mesh_modes(angles.shape[-1]), Wires(wires))
        super().__init__(angles, wires=wires)

    def _block(self) -> Tensor:
        return mesh_matrix(double(self.data[0]))

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: WiresLike) -> list[Operator]:
        """The MZIs, in the order in which light meets them."""
        return mesh_of([angles[..., k] for k in range(angles.shape[-1])], wires)


def mesh_of(angles: list[Tensor], wires: WiresLike) -> list[Operator]:
    """The MZIs of a mesh whose angles are given one by one."""
    placed = list(zip(angles, mzi_places(mesh_modes(len(angles))), strict=True))
    return [MZI(angle, mode, wires) for angle, (_, mode) in reversed(placed)]


class Interferometer(RegisterOperation):
    """Any N×N unitary on the first N waveguides of a register.

    Args:
        U: shape (N, N) or (batch, N, N), real or complex; U[i, j] takes waveguide j to i.
        wires: one register, most significant wire first.

    >>> cycle = np.roll(np.eye(3), 1, axis=0)
    >>> qml.matrix(sipic.Interferometer(cycle, wires=[0, 1])).shape
    (4, 4)
    """

    ndim_params = (2,)
    grad_method = None

    def __init__(self, U: Tensor, wires: WiresLike) -> None:
        U = as_parameter("the matrix of an Interferometer", U, 2)
        if not 0 < U.shape[-1] == U.shape[-2]:
            raise InputError(f"an Interferometer needs a square matrix, not {tuple(U.shape)}")
        check_fit("an Interferometer", U.shape[-1], Wires(wires))
        matrix = value(U)
        if matrix is not None and not is_unitary(matrix):
            raise InputError(
                "the matrix of an Interferometer is not unitary. An ordinary optimizer does not "
                "keep a matrix unitary: train a Mesh, or parameters that U is built from"
            )
        self._set_up(U, wires)

    @classmethod
    def _unchecked(cls, U: Tensor, wires: Wires) -> Interferometer:
        """For training, whose matrices are orthogonal by construction. The checks slow a step."""
        operation = cls.__new__(cls)
        operation._set_up(U, wires)
        return operation

    def _with_matrix(self, U: np.ndarray) -> Interferometer:
        """A copy with another matrix of the same shape, which is quicker than making one."""
        operation = Interferometer.__new__(Interferometer)
        operation.__dict__ = self.__dict__.copy()
        operation.data = (U,)
        return operation

    def _set_up(self, U: Tensor, wires: WiresLike) -> None:
        super().__init__(U, wires=wires)
        if type(U) is np.ndarray:  # PennyLane's way to this takes a third of a small execution
            self._ndim_params, self._batch_size = (2,), len(U) if U.ndim == 3 else None

    def _block(self) -> Tensor:
        matrix = self.data[0]
        single = type(matrix) is np.ndarray and matrix.dtype == np.float32
        return matrix if single else double(matrix)  # more digits would not make it more exact

    def decomposition(self) -> list[Operator]:
        """One ``QubitUnitary``; while U is differentiated, also gates that have shift rules."""
        if is_traced(self.data[0]) or is_marked_trainable(self.data[0]):
            return shiftable_gates(self.data[0], self.wires)
        return [qubit_unitary(self.matrix(), self.wires)]

    def adjoint(self) -> Interferometer:
        """The interferometer of U†."""
        return Interferometer(dagger(self.data[0]), self.wires)
