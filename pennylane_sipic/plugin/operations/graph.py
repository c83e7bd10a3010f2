"""What every photonic operation does alike: its hash, its powers and its rule in the graph."""

from __future__ import annotations

import copy
from collections import Counter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator

from ...photonics.tensors import Tensor, value
from ..internals import apply_operation, noise_condition, resource_key
from .pitfalls import check_noise_reaches


class PhotonicOperation(Operation):
    """An operation whose ``decomposition`` also serves as its rule in the graph."""

    resource_keys = frozenset({"num_wires", "shapes", "options"})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)

        @qml.QueuingManager.stop_recording()
        def counts(num_wires: int, shapes: tuple[Any, ...], options: tuple[Any, ...]) -> Counter:
            data = [np.eye(*shape) if len(shape) == 2 else np.ones(shape) for shape in shapes]
            gates = cls(*data, wires=range(num_wires), **dict(options)).decomposition()
            return Counter(map(resource_key, gates))

        @qml.register_resources(counts)
        def own_decomposition(*data: Any, wires: Any, **options: Any) -> None:
            with qml.QueuingManager.stop_recording():
                operation = cls(*data, wires=wires, **options)
            operation.decomposition()

        qml.add_decomps(cls, own_decomposition)

    @property
    def hash(self) -> int:
        """Of every digit. PennyLane's own takes an array's printed form, with its gaps."""
        return hash(self)

    def __hash__(self) -> int:
        if condition := noise_condition():
            check_noise_reaches(self, condition)
        options = tuple(self.hyperparameters.items())
        return hash((self.name, self.wires.labels, options, *map(exact_data, self.data)))

    def pow(self, z: float) -> list[Operator]:
        """Whole powers, also negative ones."""
        if qml.math.ndim(z) or z != int(z):
            raise qml.operation.PowUndefinedError
        copies = [copy.copy(self) for _ in range(abs(int(z)))]
        if z < 0:
            return [qml.adjoint(one, lazy=False) for one in copies]
        return [qml.apply(one) if qml.QueuingManager.recording() else one for one in copies]

    @property
    def resource_params(self) -> dict[str, Any]:
        """All that the number and kind of the gates depend on."""
        batch_axes = 0 if self.batch_size is None else 1
        return {
            "num_wires": len(self.wires),
            "shapes": tuple(tuple(qml.math.shape(p))[batch_axes:] for p in self.data),
            "options": tuple(self.hyperparameters.items()),
        }


def exact_data(data: Tensor) -> object:
    numbers = value(data)
    return id(data) if numbers is None else (numbers.shape, (numbers + 0j).tobytes())


def apply_by_parts(cls: type) -> None:
    """For an operation with no matrix, where PennyLane applies gates without decomposing them."""

    @apply_operation.register(cls)
    def by_parts(operation: Operator, state: Tensor, *args: Any, **kwargs: Any) -> Tensor:
        with qml.QueuingManager.stop_recording():
            parts = operation.decomposition()
        for part in parts:
            state = apply_operation(part, state, *args, **kwargs)
        return state
