"""Tell PennyLane's graph-based decomposition what each operation decomposes into."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation


class PhotonicOperation(Operation):
    """An operation whose ``decomposition`` also serves as its rule in the graph."""

    resource_keys = frozenset({"num_wires", "shapes", "options"})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)

        @qml.QueuingManager.stop_recording()
        def counts(num_wires: int, shapes: tuple[Any, ...], options: tuple[Any, ...]) -> Counter:
            data = [np.eye(*shape) if len(shape) == 2 else np.ones(shape) for shape in shapes]
            gates = cls(*data, wires=range(num_wires), **dict(options)).decomposition()
            return Counter(qml.resource_rep(type(gate), **gate.resource_params) for gate in gates)

        @qml.register_resources(counts)
        def own_decomposition(*data: Any, wires: Any, **options: Any) -> None:
            with qml.QueuingManager.stop_recording():
                operation = cls(*data, wires=wires, **options)
            operation.decomposition()

        qml.add_decomps(cls, own_decomposition)

    @property
    def resource_params(self) -> dict[str, Any]:
        """All that the number and kind of the gates depend on."""
        batch_axes = 0 if self.batch_size is None else 1
        return {
            "num_wires": len(self.wires),
            "shapes": tuple(tuple(qml.math.shape(p))[batch_axes:] for p in self.data),
            "options": tuple(self.hyperparameters.items()),
        }
