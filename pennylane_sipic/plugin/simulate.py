"""Running one preprocessed circuit on the ideal chip, and differentiating it.

A backend is a function from a folded circuit to Ψ, the matrix of the pair's amplitudes.
"""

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

    parts = (circuit.pump, circuit.state, circuit.departure, circuit.arrival)
    if not any(map(is_traced, parts)):
        return run(*parts)
    # Strawberry Fields gives values only. The term that is added is 0, and has the derivatives.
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
    """Return the results of a circuit whose wires are numbered from 0 to ``wires`` − 1.

    ``like`` names the framework that backpropagates through the results, if one does.
    """
    sizes = register_sizes(wires)
    if backend == "analytic" and like is None and _is_a_step_of_solve(tape, wires):
        (matrices,) = tape.operations[1].data
        amplitudes = matrices * matrices.shape[-1] ** -0.5
        probabilities = pad_zeros(np.square(amplitudes, out=amplitudes), *sizes)
        return probabilities.reshape(len(matrices), -1)

    amplitudes = BACKENDS[backend](fold(tape.operations, wires))
    if like is not None and type(amplitudes) is np.ndarray:
        amplitudes = qml.math.asarray(amplitudes, like=like)
    batch = tuple(amplitudes.shape[:-2])
    if _asks_for_exact_probs(tape, wires):
        probabilities = pad_zeros(squared_modulus(amplitudes), *sizes)
        return namespace(amplitudes).reshape(probabilities, (*batch, 2**wires))

    amplitudes = double(amplitudes)
    if tape.shots:  # Sampling needs a norm of 1, which a nearly unitary matrix misses.
        amplitudes = np.asarray(value(amplitudes))
        amplitudes = amplitudes / np.linalg.norm(amplitudes, axis=(-2, -1), keepdims=True)
    state = pad_zeros(amplitudes, *sizes) + 0j
    state = namespace(state).reshape(state, batch + (2,) * wires)
    return measure_final_state(tape, state, bool(batch), rng=rng)


def _is_a_step_of_solve(tape: QuantumScript, wires: int) -> bool:
    """Whether this is the circuit that ``solve`` runs at each step of its training.

    It has equal sources, and a batch of single-precision matrices on the departure register. It
    gets a short cut, because for a few cities folding it would take longer than all its arithmetic.
    """
    if [type(operation) for operation in tape.operations] != [PairSource, Interferometer]:
        return False
    source, mesh = tape.operations
    (matrices,) = mesh.data
    modes = source.hyperparameters["modes"]
    return (
        type(matrices) is np.ndarray
        and matrices.dtype == np.float32
        and not source.data
        and matrices.shape[1:] == (modes, modes)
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
    """Carry a cotangent back from the results to the trainable parameters, in one reverse pass."""
    trainable = tape.trainable_params
    if not trainable:
        return ()
    has_several_results = len(tape.measurements) > 1

    def results_of(parameters: list[Tensor]) -> Any:
        # This product keeps the gradient of a real parameter real, which PennyLane's gates do not.
        parameters = [1.0 * parameter for parameter in parameters]
        results = run(tape.bind_new_parameters(parameters, trainable))
        return autograd.builtins.tuple(results) if has_several_results else results

    pull_back, _ = autograd.make_vjp(results_of)(list(map(double, tape.get_parameters())))
    cotangent = tuple(map(double, cotangent)) if has_several_results else double(cotangent)
    return tuple(pull_back(cotangent))
