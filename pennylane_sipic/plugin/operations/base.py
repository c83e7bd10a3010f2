"""The base classes of the photonic operations."""

from __future__ import annotations

import copy
from collections import Counter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import WiresLike

from ...photonics.tensors import Tensor, double, pad_identity, value
from ..internals import apply_operation, is_checking_for_a_batch, noise_condition, resource_key
from .pitfalls import check_noise_reaches, refuse_a_shifted_batch


class PhotonicOperation(Operation):
    """Any operation of this package. It has an exact hash and whole powers.

    The ``decomposition`` of each subclass is also registered as a rule of PennyLane's graph-based
    decomposition, so that it is written only once.
    """

    resource_keys = frozenset({"num_wires", "shapes", "options"})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)

        @qml.QueuingManager.stop_recording()
        def gate_counts(
            num_wires: int, shapes: tuple[Any, ...], options: tuple[Any, ...]
        ) -> Counter:
            # The counts do not depend on the parameters, so any valid ones will do.
            data = [np.eye(*shape) if len(shape) == 2 else np.ones(shape) for shape in shapes]
            gates = cls(*data, wires=range(num_wires), **dict(options)).decomposition()
            return Counter(map(resource_key, gates))

        @qml.register_resources(gate_counts)
        def own_decomposition(*data: Any, wires: Any, **options: Any) -> None:
            with qml.QueuingManager.stop_recording():
                operation = cls(*data, wires=wires, **options)
            operation.decomposition()  # which queues the gates

        qml.add_decomps(cls, own_decomposition)

    @property
    def hash(self) -> int:
        """int: A hash of every digit of the parameters.

        PennyLane's own hashes the printed form of an array, which omits most of a large one.
        """
        return hash(self)

    def __hash__(self) -> int:
        # qml.add_noise hashes each operation, which is our only chance to object to it.
        if condition := noise_condition():
            check_noise_reaches(self, condition)
        options = tuple(self.hyperparameters.items())
        return hash((self.name, self.wires.labels, options, *map(exact_key, self.data)))

    def pow(self, z: float) -> list[Operator]:
        """Repeat the operation z times, or its inverse if z is negative. z must be whole."""
        if qml.math.ndim(z) or z != int(z):
            raise qml.operation.PowUndefinedError
        copies = [copy.copy(self) for _ in range(abs(int(z)))]
        if z < 0:
            return [qml.adjoint(operation, lazy=False) for operation in copies]
        if qml.QueuingManager.recording():
            return [qml.apply(operation) for operation in copies]
        return copies

    @property
    def resource_params(self) -> dict[str, Any]:
        """dict: All that the number and kind of the decomposition's gates depend on."""
        batch_axes = 0 if self.batch_size is None else 1
        return {
            "num_wires": len(self.wires),
            "shapes": tuple(tuple(qml.math.shape(data))[batch_axes:] for data in self.data),
            "options": tuple(self.hyperparameters.items()),
        }


class RegisterOperation(PhotonicOperation):
    """A linear optical element on the first waveguides of one photon's register."""

    num_params = 1

    def _transfer_matrix(self) -> Tensor:
        """The matrix on the waveguides from 0 to the last one that the element touches."""
        raise NotImplementedError

    def matrix(self, wire_order: WiresLike | None = None) -> Tensor:
        """Return the matrix on the register's qubits. It is the identity on unused waveguides."""
        matrix = pad_identity(double(self._transfer_matrix()), 2 ** len(self.wires))
        return qml.math.expand_matrix(matrix, self.wires, wire_order)


class ShiftedOperation(RegisterOperation):
    """An element whose parameters a shift rule moves directly, without decomposing it."""

    grad_method = "A"

    @property
    def batch_size(self) -> int | None:
        size = super().batch_size
        if size is not None and is_checking_for_a_batch():
            refuse_a_shifted_batch()
        return size


def transfer_matrix(operation: RegisterOperation) -> Tensor:
    """An element's matrix on its own waveguides. A method would be public on ``MZI`` and others."""
    return operation._transfer_matrix()  # noqa: SLF001


def exact_key(data: Tensor) -> object:
    """A hashable key that holds every digit of a tensor, or its identity if it has no value yet."""
    numbers = value(data)
    if numbers is None:
        return id(data)
    return numbers.shape, (numbers + 0j).tobytes()


def apply_by_parts(cls: type) -> None:
    """Teach PennyLane's simulator to apply an operation that has no matrix, gate by gate.

    Some of PennyLane's tools apply a circuit's operations without decomposing them first.
    """

    @apply_operation.register(cls)
    def by_parts(operation: Operator, state: Tensor, *args: Any, **kwargs: Any) -> Tensor:
        with qml.QueuingManager.stop_recording():
            parts = operation.decomposition()
        for part in parts:
            state = apply_operation(part, state, *args, **kwargs)
        return state
