"""Run one preprocessed circuit on a backend, and differentiate it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import autograd
import numpy as np
import pennylane as qml
from pennylane.measurements import ProbabilityMP
from pennylane.tape import QuantumScript

from .._registers import register_sizes
from ..photonics import gaussian
from ..photonics.tensors import (
    Tensor,
    constant,
    double,
    is_traced,
    namespace,
    on_values,
    pad_zeros,
    squared_modulus,
    value,
)
from .fold import FoldedCircuit, fold
from .internals import measure_final_state
from .operations.optics import Interferometer
from .operations.source import PairSource


def _strawberryfields_amplitudes(circuit: FoldedCircuit) -> Tensor:
    def run(*parts: Tensor) -> Tensor:
        return gaussian.pair_amplitudes(FoldedCircuit(*parts).setting())

    parts = vars(circuit).values()
    if not any(map(is_traced, parts)):
        return run(*parts)
    # Strawberry Fields gives values only, so the derivatives of Ψ come from the matrix product.
    product = circuit.amplitudes() + 0j
    return on_values(run, *parts, like=product) + (product - constant(product))


BACKENDS: dict[str, Callable[[FoldedCircuit], Tensor]] = {
    "analytic": FoldedCircuit.amplitudes,
    "strawberryfields": _strawberryfields_amplitudes,
}


def simulate(
    tape: QuantumScript,
    wires: int,
    backend: str,
    rng: np.random.Generator | None = None,
    like: str | None = None,
) -> Any:
    """The measurements of a circuit on wires 0 to ``wires`` − 1, in the framework ``like``."""
    if backend == "analytic" and like is None and _is_a_step_of_solve(tape, wires):
        (matrices,) = tape.operations[1].data
        amplitudes = matrices * matrices.shape[-1] ** -0.5
        coincidences = pad_zeros(np.square(amplitudes, out=amplitudes), *register_sizes(wires))
        return coincidences.reshape(len(matrices), -1)
    amplitudes = BACKENDS[backend](fold(tape.operations, wires))
    if like is not None and type(amplitudes) is np.ndarray:
        amplitudes = qml.math.asarray(amplitudes, like=like)
    xp, batch = namespace(amplitudes), tuple(amplitudes.shape[:-2])
    if _asks_for_exact_probs(tape, wires):
        coincidences = pad_zeros(squared_modulus(amplitudes), *register_sizes(wires))
        return xp.reshape(coincidences, (*batch, 2**wires))
    amplitudes = double(amplitudes)
    if tape.shots:
        amplitudes = np.asarray(value(amplitudes))
        amplitudes = amplitudes / np.linalg.norm(amplitudes, axis=(-2, -1), keepdims=True)
    state = pad_zeros(amplitudes, *register_sizes(wires)) + 0j
    state = namespace(state).reshape(state, batch + (2,) * wires)
    return measure_final_state(tape, state, bool(batch), rng=rng)


def _is_a_step_of_solve(tape: QuantumScript, wires: int) -> bool:
    """Equal sources, and a batch of single-precision matrices on the departure register.

    Folding this circuit would take longer than all the arithmetic of small windows.
    """
    if [type(operation) for operation in tape.operations] != [PairSource, Interferometer]:
        return False
    source, mesh = tape.operations
    (matrices,) = mesh.data
    return (
        type(matrices) is np.ndarray
        and matrices.dtype == np.float32
        and not source.data
        and matrices.shape[1:] == (source.hyperparameters["modes"],) * 2
        and source.wires.labels == tuple(range(wires))
        and mesh.wires.labels == tuple(range(wires // 2))
        and _asks_for_exact_probs(tape, wires)
    )


def _asks_for_exact_probs(tape: QuantumScript, wires: int) -> bool:
    """Whether the only measurement is the exact ``qml.probs()`` of all wires in order."""
    if tape.shots or len(tape.measurements) != 1:
        return False
    measurement = tape.measurements[0]
    return (
        type(measurement) is ProbabilityMP
        and measurement.obs is None
        and measurement.mv is None
        and measurement.wires.labels in ((), tuple(range(wires)))
    )


def vector_jacobian_product(
    run: Callable[[QuantumScript], Any], tape: QuantumScript, cotangent: Any
) -> tuple[Any, ...]:
    """The adjoint gradient: one pass back from the measurements to the trainable parameters."""
    trainable = tape.trainable_params
    if not trainable:
        return ()
    several = len(tape.measurements) > 1

    def measurements(parameters: list[Tensor]) -> Any:
        # The product keeps a real parameter's gradient real, which PennyLane's gates do not.
        results = run(tape.bind_new_parameters([1.0 * p for p in parameters], trainable))
        return autograd.builtins.tuple(results) if several else results

    pull_back, _ = autograd.make_vjp(measurements)([double(p) for p in tape.get_parameters()])
    return tuple(pull_back(tuple(map(double, cotangent)) if several else double(cotangent)))
