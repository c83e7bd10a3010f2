"""The counts that a vector of unknowns predicts, and their derivatives.

This is the model of ``detection.py`` for faint light, in which the rate of accidental coincidences
is the product of the two singles' rates and the window.

The derivatives are worked out by hand, backwards through the stages of the prediction. A variable
named ``by_x`` is the derivative by x of the sum that is being differentiated. For a complex x, its
real and imaginary parts are the derivatives by those of x. In ``einsum``, s is a setting, k a
source, and i and j are detectors.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..detection import common_transmissions
from ..heaters import Array
from ..layout.elements import CIRCUITS
from ..propagation import Complex, transfer, transfer_adjoint
from .data import PHOTONS, Data, side_by_side
from .unknowns import MEAN_HEAT, Unknowns

_MAX_LOGARITHM = 40  # a wild trial step must not overflow


class Prediction:
    """The counts that a vector predicts at the settings of some data.

    It keeps the result of each stage for ``gradients``. A mesh has the shape (settings, sources,
    detectors), and a list of two arrays has the idler's and then the signal's.

    Attributes:
        counts, singles, observed: The expected values of those arrays of ``Data``.
        phases: The phase of each heater at each setting.
    """

    def __init__(self, unknowns: Unknowns, vector: Array, data: Data) -> None:
        self._unknowns = unknowns
        self._values = unknowns.named(vector)
        # The counting time of each detector and of each pair, which is 0 where they do not work.
        self._detector_seconds = data.seconds[:, None, None] * data.working
        self._pair_seconds = _outer(self._detector_seconds[:, 0], data.working[:, 1])
        self._heat_up(data.currents)
        self._propagate()
        self._interfere()
        self._detect()
        self.singles = np.zeros(data.singles.shape)
        if data.has_singles:
            self._count_singles()
        self.observed = side_by_side(self.counts, self.singles)

    def gradients(self, slope: Array, *, for_a_descent: bool = False) -> Array:
        """The gradient of Σ slope × observed for each setting, with the shape (settings, unknowns).

        A descent does not fit the crosstalk or the heater law, so it can do without their parts.
        """
        rows = np.zeros((len(slope), len(self._unknowns)))
        gradient = self._unknowns.named(rows)
        pairs = self.counts[0].size
        by_counts = slope[:, :pairs].reshape(self.counts.shape)
        by_singles = slope[:, pairs:].reshape(self.singles.shape)
        by_pairs, by_light = self._back_through_detectors(by_counts, by_singles, gradient)
        by_meshes, by_sources = self._back_through_interference(by_pairs, by_light, gradient)
        if by_singles.size:
            self._back_through_singles(by_singles, by_meshes, by_sources, gradient)
        by_phase = self._back_through_circuits(by_meshes, by_sources, gradient)
        self._back_through_heaters(by_phase, gradient, for_a_descent)
        return rows

    def _heat_up(self, currents: Array) -> None:
        """From the currents to the phases. The reference currents go along as a last row."""
        unknowns = self._unknowns
        self._law = unknowns.law(self._values)
        self._gains = unknowns.gains(self._values)
        self._received = self._law.received(np.vstack([currents, unknowns.reference]))
        self._squares = self._received**2
        self._heat = self._law.phases(self._gains * self._squares)
        self._extra_heat = _less_the_reference(self._heat)
        self.phases = self._extra_heat + (self._values["offsets"] + MEAN_HEAT)
        shares = unknowns.link_shares(self._values)
        self._crosstalk = unknowns.crosstalk(shares) if shares.any() else None
        if self._crosstalk is not None:
            self.phases += self._extra_heat @ self._crosstalk

    def _propagate(self) -> None:
        """From the phases to the two meshes, and to the amplitude of a pair from each source."""
        layout = self._unknowns.layout
        self._heater_factors = _phase_factors(self.phases)
        self._coupler_factors = np.exp(1j * (np.pi / 4 + self._values["couplers"]))
        factors = (self._heater_factors, self._coupler_factors)
        self._pump, *self._meshes = (
            transfer(layout.outputs[stage], layout.modes, table, *factors)
            for stage, table in layout.tables.items()
        )
        self._strengths = _exp(self._values["brightness"] / 2)
        self._sources = self._pump[..., 0] ** 2 * self._strengths  # a pair takes two pump photons

    def _interfere(self) -> None:
        """Find the share of the pairs that goes to each pair of detectors."""
        departure, arrival = self._meshes
        visibilities = self._unknowns.visibilities(self._values)
        self._is_coherent = bool((visibilities == 1).all())
        self._weighted_departure = departure * self._sources[..., None]
        if self._is_coherent:
            self._amplitudes = self._weighted_departure.mT @ arrival
            self._pairs = _squared(self._amplitudes)
            return
        # A path leads from one source to one pair of detectors. Its amplitude is held as two real
        # numbers, and its partner is the sum of the paths with which it interferes.
        paths = self._weighted_departure[..., None] * arrival[..., None, :]
        settings, sources, *detectors = paths.shape
        self._paths = paths.reshape(settings, sources, -1).view(float)
        self._partners = visibilities @ self._paths
        products = np.einsum("skx,skx->sx", self._paths, self._partners)
        self._pairs = (products[:, ::2] + products[:, 1::2]).reshape(settings, *detectors)

    def _detect(self) -> None:
        """From those shares to the counts, with loss, dark counts, accidentals and dead time."""
        chip = self._unknowns.chip
        modes = self._unknowns.layout.modes
        values = self._values
        self._pair_hz = chip.brightness_hz_per_mw2 * (modes * chip.pump_power_mw) ** 2
        self._pair_hz *= _exp(values["common_brightness"]).item()
        self._efficiencies = [
            common * _exp(values[f"{photon}_detectors"])
            for photon, common in zip(PHOTONS, common_transmissions(chip, modes), strict=True)
        ]
        self._emission = _squared(self._sources)
        self._mesh_powers = [_squared(mesh) for mesh in self._meshes]
        self._photon_hz = [
            self._pair_hz * efficiency * np.einsum("sk,ski->si", self._emission, powers)
            for efficiency, powers in zip(self._efficiencies, self._mesh_powers, strict=True)
        ]
        self._click_hz = [photon_hz + chip.dark_count_hz for photon_hz in self._photon_hz]

        self._dead_times_s = [1e-6 * chip.idler_dead_time_us, 1e-6 * chip.signal_dead_time_us]
        self._dead_time_factor = _exp(values["dead_time"]).item()
        self._live_shares = [
            1 / (1 + self._dead_time_factor * dead_time_s * click_hz)
            for dead_time_s, click_hz in zip(self._dead_times_s, self._click_hz, strict=True)
        ]
        self._window_s = 1e-9 * chip.coincidence_window_ns * _exp(values["window"]).item()
        self._true_hz = self._pair_hz * np.outer(*self._efficiencies) * self._pairs
        self._total_hz = self._true_hz + self._window_s * _outer(*self._click_hz)
        self.counts = self._pair_seconds * self._total_hz * _outer(*self._live_shares)

    def _count_singles(self) -> None:
        """The singles get their own scale and background, so they tell only where light goes."""
        values = self._values
        scales = self._pair_hz * _exp(values["singles"])[:, None] * self._efficiencies
        self._singles_scales = self._detector_seconds * np.stack(self._live_shares, axis=1) * scales
        self._pump_power = np.sqrt(self._emission) + 1e-30
        self._noisy_emission = self._emission + values["noise_photons"] * self._pump_power
        light = [
            np.einsum("sk,ski->si", self._noisy_emission, powers) for powers in self._mesh_powers
        ]
        background = values["background"].reshape(2, -1) / self._unknowns.layout.modes
        self.singles = self._singles_scales * (np.stack(light, axis=1) + background)

    def _back_through_detectors(
        self, by_counts: Array, by_singles: Array, gradient: dict[str, Array]
    ) -> tuple[Array, list[Array]]:
        """Return the derivatives by the pairs' shares, and by the light on each detector."""
        by_total = by_counts * self._pair_seconds * _outer(*self._live_shares)
        by_log_total = by_total * self._total_hz
        by_log_true = by_total * self._true_hz
        gradient["common_brightness"][:, 0] = by_log_true.sum(axis=(1, 2))
        by_light = []
        for side, photon in enumerate(PHOTONS):
            own_axis = 1 + side
            other_axis = 2 - side
            other_clicks = np.expand_dims(self._click_hz[1 - side], own_axis)
            by_accidentals = np.sum(by_total * other_clicks, other_axis)
            by_log_live = by_log_total.sum(other_axis)
            if self.singles.size:
                by_log_live += by_singles[:, side] * self.singles[:, side]
            by_dead = -by_log_live * self._live_shares[side] * self._dead_times_s[side]
            by_clicks = self._window_s * by_accidentals + self._dead_time_factor * by_dead

            photon_hz = self._photon_hz[side]
            click_hz = self._click_hz[side]
            gradient[f"{photon}_detectors"][:] = by_log_true.sum(other_axis) + by_clicks * photon_hz
            gradient["common_brightness"][:, 0] += np.vecdot(by_clicks, photon_hz)
            gradient["dead_time"][:, 0] += self._dead_time_factor * np.vecdot(by_dead, click_hz)
            by_light.append(by_clicks * self._pair_hz * self._efficiencies[side])
        # Either side gives the whole derivative by the window, so the last one serves.
        gradient["window"][:, 0] = self._window_s * np.vecdot(by_accidentals, click_hz)
        return by_total * (self._pair_hz * np.outer(*self._efficiencies)), by_light

    def _back_through_interference(
        self, by_pairs: Array, by_light: list[Array], gradient: dict[str, Array]
    ) -> tuple[list[Complex], Complex]:
        """Return the derivatives by the two meshes, and by the sources' amplitudes."""
        departure, arrival = self._meshes
        weighted = self._weighted_departure
        if self._is_coherent:  # as in a descent, which leaves the visibilities alone
            by_amplitudes = 2 * by_pairs * self._amplitudes
            by_weighted = arrival.conj() @ by_amplitudes.mT
            by_arrival = weighted.conj() @ by_amplitudes
        else:
            by_products = np.repeat(by_pairs.reshape(len(weighted), 1, -1), 2, axis=-1)
            by_visibilities = (self._paths * by_products) @ self._paths.mT
            first, second = self._unknowns.source_pairs
            by_distinguishability = -2 * by_visibilities[:, first, second]
            gradient["distinguishability"][:] = by_distinguishability
            gradient["common_distinguishability"][:, 0] = by_distinguishability.sum(axis=1)
            by_paths = (2 * by_products * self._partners).view(complex).reshape(*weighted.shape, -1)
            by_weighted = np.einsum("skij,skj->ski", by_paths, arrival.conj())
            by_arrival = np.einsum("skij,ski->skj", by_paths, weighted.conj())
        by_meshes = [by_weighted * self._sources.conj()[..., None], by_arrival]
        by_sources = np.vecdot(departure, by_weighted)
        for side, by_own_light in enumerate(by_light):
            if by_own_light.any():
                by_meshes[side] += 2 * _outer(self._emission, by_own_light) * self._meshes[side]
                by_emission = np.einsum("ski,si->sk", self._mesh_powers[side], by_own_light)
                by_sources += 2 * self._sources * by_emission
        return by_meshes, by_sources

    def _back_through_singles(
        self,
        by_singles: Array,
        by_meshes: list[Complex],
        by_sources: Complex,
        gradient: dict[str, Array],
    ) -> None:
        """Add the singles' part to ``by_meshes``, ``by_sources`` and the gradient, in place."""
        by_light = by_singles * self._singles_scales
        by_log_singles = by_singles * self.singles
        modes = self._unknowns.layout.modes
        gradient["background"][:] = by_light.reshape(len(by_light), -1) / modes
        gradient["singles"][:] = by_log_singles.sum(axis=2)
        gradient["common_brightness"][:, 0] += by_log_singles.sum(axis=(1, 2))
        # The derivative of a source's noisy emission by its amplitude is this times the amplitude.
        growth = 2 + self._values["noise_photons"] / self._pump_power
        for side, photon in enumerate(PHOTONS):
            by_own_light = by_light[:, side]
            gradient[f"{photon}_detectors"] += by_log_singles[:, side]
            by_meshes[side] += 2 * _outer(self._noisy_emission, by_own_light) * self._meshes[side]
            by_emission = np.einsum("ski,si->sk", self._mesh_powers[side], by_own_light)
            gradient["noise_photons"][:, 0] += np.vecdot(by_emission, self._pump_power)
            by_sources += growth * self._sources * by_emission

    def _back_through_circuits(
        self, by_meshes: list[Complex], by_sources: Complex, gradient: dict[str, Array]
    ) -> Array:
        """Return the derivatives by the heaters' phases."""
        layout = self._unknowns.layout
        by_phase = np.zeros(self.phases.shape)
        by_coupler = np.zeros((len(by_phase), layout.couplers))
        gradient["brightness"][:] = (by_sources.conj() * self._sources).real / 2
        by_pump = 2 * (by_sources * self._strengths)[..., None] * self._pump.conj()
        for stage, matrices, by_matrices in zip(
            CIRCUITS, (self._pump, *self._meshes), (by_pump, *by_meshes), strict=True
        ):
            transfer_adjoint(
                matrices,
                np.ascontiguousarray(by_matrices),
                layout.tables[stage],
                self._heater_factors,
                self._coupler_factors,
                by_phase,
                by_coupler,
            )
        gradient["couplers"][:] = by_coupler
        return by_phase

    def _back_through_heaters(
        self, by_phase: Array, gradient: dict[str, Array], for_a_descent: bool
    ) -> None:
        unknowns = self._unknowns
        law = self._law
        gradient["offsets"][:] = by_phase
        by_heat = by_phase
        if self._crosstalk is not None:
            by_heat = by_phase + (self._crosstalk @ by_phase.T).T

        # The linear heat is gain × current², which is all the heat if the resistance is fixed.
        heat_by_linear: Array | float = 1.0
        if law.rise or not for_a_descent:
            heat_by_linear, heat_by_rise = law.slopes(self._heat)
        heat_by_gain = _less_the_reference(heat_by_linear * self._squares)
        gradient["gains"][:] = unknowns.gain * by_heat * heat_by_gain
        gradient["common_gain"][:, 0] = gradient["gains"].sum(axis=1)
        if for_a_descent:
            return

        gradient["rise"][:, 0] = np.vecdot(by_heat, _less_the_reference(heat_by_rise))
        mean_received = self._received.mean(axis=1, keepdims=True)
        loss_by_ground = mean_received / (1 + law.ground * unknowns.heaters)
        heat_by_ground = -2 * heat_by_linear * self._gains * self._received * loss_by_ground
        gradient["ground"][:, 0] = np.vecdot(by_heat, _less_the_reference(heat_by_ground))

        warming, warmed = unknowns.links.pairs.T
        by_link = self._extra_heat[:, warming] * by_phase[:, warmed]
        gradient["crosstalk"][:] = by_link[:, : len(unknowns.links.own_stds)]
        gradient["common_crosstalk"][:] = by_link @ unknowns.links.kinds


def _exp(logarithms: Array) -> Array:
    return np.exp(np.minimum(logarithms, _MAX_LOGARITHM))


def _less_the_reference(rows: Array) -> Array:
    """Each setting's row less the last row, which is that of the reference currents."""
    return rows[:-1] - rows[-1]


def _phase_factors(phases: Array) -> Complex:
    """exp(i × phases), by way of tan: NumPy vectorises that, but not a complex exponential."""
    tangent = np.tan(phases / 2)
    twice_cos_squared = 2 / (1 + tangent * tangent)
    cos = twice_cos_squared - 1
    sin = tangent * twice_cos_squared
    return np.stack([cos, sin], axis=-1).view(complex)[..., 0]


def _squared(amplitudes: Complex) -> Array:
    return amplitudes.real**2 + amplitudes.imag**2


def _outer(left: Array, right: NDArray[Any]) -> Array:
    """The outer product for each setting."""
    return left[:, :, None] * right[:, None, :]
