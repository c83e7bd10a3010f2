"""The counts that a vector of unknowns predicts, and their derivatives.

This is the model of ``detection.py`` for faint light, where accidentals are singles times singles.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ...photonics.projector import detector
from ..detection import common_transmissions
from ..heaters import Array
from ..layout import MESHES
from ..propagation import Complex, transfer, transfer_adjoint
from .data import Data
from .unknowns import MEAN_HEAT, Unknowns


class Prediction:
    """``counts`` has the shape of the data's. Meshes are held as (settings, source, detector)."""

    def __init__(self, unknowns: Unknowns, vector: Array, data: Data) -> None:
        self._unknowns, self._values = unknowns, unknowns.named(vector)
        self._seconds = data.seconds[:, None, None]
        self._propagate(data.currents)
        self._interfere()
        self._detect()

    def gradients(self, slope: Array, *, crosstalk: bool = True) -> Array:
        """Shape (settings, unknowns): each setting's part of the gradient of Σ slope · counts."""
        rows = np.zeros((len(slope), len(self._unknowns)))
        named = self._unknowns.named(rows)
        by_pairs, by_singles = self._back_through_detectors(slope * self._seconds, named)
        by_meshes, by_pump = self._back_through_interference(by_pairs, by_singles, named)
        by_phase = self._back_through_heaters(by_meshes, by_pump, named)
        named["offsets"][:] = by_phase
        named["gains"][:] = by_phase * self._heat
        named["common_gain"][:, 0] = named["gains"].sum(axis=1)
        if crosstalk:
            warming, warmed = self._unknowns.links.T
            by_link = self._heat[:, warming] * by_phase[:, warmed]
            named["crosstalk"][:] = by_link[:, : self._unknowns.own_links]
            named["common_crosstalk"][:] = by_link @ self._unknowns.link_kinds
        return rows

    def _propagate(self, currents: Array) -> None:
        unknowns, values, layout = self._unknowns, self._values, self._unknowns.layout
        self._heat = unknowns.chip.heater_rad_per_ma2 * currents**2 - MEAN_HEAT
        gains = 1 + values["common_gain"] + values["gains"]
        phases = self._heat * gains + (values["offsets"] + MEAN_HEAT)
        if (shares := unknowns.link_shares(values)).any():
            phases += self._heat @ csr_array((shares, unknowns.links.T), (len(gains),) * 2)
        self._shifts = _turned_by(phases)
        angles = np.full(len(gains), np.pi / 4)
        angles[layout.arms] += values["couplers"]
        self._turns = np.exp(1j * angles)

        def through(stage: str, outputs: np.ndarray) -> Complex:
            elements = layout.elements[stage]
            return transfer(outputs, layout.modes, elements, self._shifts, self._turns)

        self._field = through("pump", np.array([detector(layout.modes)]))
        self._meshes = [through(stage, layout.outputs) for stage in MESHES]
        strengths = np.exp(values["brightness"] / 2)
        self._source = self._shifts[:, layout.heaters["source"]] ** 2 * strengths
        self._pump = self._field[..., 0] ** 2 * self._source

    def _interfere(self) -> None:
        departure, arrival = self._meshes
        self._visibilities = self._unknowns.visibilities(self._values)
        self._coherent = bool((self._visibilities == 1).all())
        self._lit = departure * self._pump[..., None]
        if self._coherent:
            self._amplitudes = self._lit.mT @ arrival
            self._pairs = _squared(self._amplitudes)
            return
        # By source: its amplitude for each pair of detectors, and what that interferes with.
        paths = self._lit[..., None] * arrival[..., None, :]
        self._paths = paths.reshape(*paths.shape[:2], -1).view(float)
        self._partners = self._visibilities @ self._paths
        pairs = np.einsum("skx,skx->sx", self._paths, self._partners)
        self._pairs = (pairs[:, ::2] + pairs[:, 1::2]).reshape(len(paths), *paths.shape[2:])

    def _detect(self) -> None:
        chip, values, modes = self._unknowns.chip, self._values, self._unknowns.layout.modes
        self._rate = chip.brightness_hz_per_mw2 * (modes * chip.pump_power_mw) ** 2
        self._rate *= np.exp(values["common_brightness"].item())
        self._kept = [
            common * np.exp(values[f"{photon}_detectors"])
            for photon, common in zip(_PHOTONS, common_transmissions(chip, modes), strict=True)
        ]
        self._power, self._shares = _squared(self._pump), list(map(_squared, self._meshes))
        self._photons = [
            self._rate * kept * np.einsum("sk,ski->si", self._power, shares)
            for kept, shares in zip(self._kept, self._shares, strict=True)
        ]
        self._singles = [photons + chip.dark_count_hz for photons in self._photons]
        self._dead_times = [1e-6 * chip.idler_dead_time_us, 1e-6 * chip.signal_dead_time_us]
        self._slowing = max(0, 1 + values["dead_time"].item())
        self._live = [
            1 / (1 + self._slowing * dead * singles)
            for dead, singles in zip(self._dead_times, self._singles, strict=True)
        ]
        self._window = 1e-9 * chip.coincidence_window_ns * max(0, 1 + values["window"].item())
        self._true = self._rate * np.outer(*self._kept) * self._pairs
        self._arriving = self._true + self._window * _outer(*self._singles)
        self.counts = self._seconds * self._arriving * _outer(*self._live)

    def _back_through_detectors(
        self, by_rate: Array, named: dict[str, Array]
    ) -> tuple[Array, list[Array]]:
        by_arriving = by_rate * _outer(*self._live)
        by_logarithm, true = by_arriving * self._arriving, by_arriving * self._true
        named["common_brightness"][:, 0] = true.sum(axis=(1, 2))
        by_singles = []
        for side, (photon, axis) in enumerate(zip(_PHOTONS, (2, 1), strict=True)):
            by_accidentals = np.sum(
                by_arriving * np.expand_dims(self._singles[1 - side], 3 - axis), axis
            )
            by_dead = -by_logarithm.sum(axis) * self._live[side] * self._dead_times[side]
            by_single = self._window * by_accidentals + self._slowing * by_dead
            named[f"{photon}_detectors"][:] = true.sum(axis) + by_single * self._photons[side]
            named["common_brightness"][:, 0] += np.vecdot(by_single, self._photons[side])
            if self._slowing:
                named["dead_time"][:, 0] += np.vecdot(by_dead, self._singles[side])
            by_singles.append(by_single * self._rate * self._kept[side])
        if self._window:
            usual = 1e-9 * self._unknowns.chip.coincidence_window_ns
            named["window"][:, 0] = usual * np.vecdot(by_accidentals, self._singles[1])
        return by_arriving * (self._rate * np.outer(*self._kept)), by_singles

    def _back_through_interference(
        self, by_pairs: Array, by_singles: list[Array], named: dict[str, Array]
    ) -> tuple[list[Complex], Complex]:
        (departure, arrival), lit = self._meshes, self._lit
        if self._coherent:  # the search's case, which leaves the visibilities alone
            weighted = 2 * by_pairs * self._amplitudes
            by_lit, by_arrival = arrival.conj() @ weighted.mT, lit.conj() @ weighted
        else:
            weights = np.repeat(by_pairs.reshape(len(lit), 1, -1), 2, axis=-1)
            first, second = self._unknowns.source_pairs
            by_pair = -2 * ((self._paths * weights) @ self._paths.mT)[:, first, second]
            named["distinguishability"][:] = by_pair
            named["common_distinguishability"][:, 0] = by_pair.sum(axis=1)
            weighted = (2 * weights * self._partners).view(complex).reshape(*lit.shape, -1)
            by_lit = np.einsum("skij,skj->ski", weighted, arrival.conj())
            by_arrival = np.einsum("skij,ski->skj", weighted, lit.conj())
        by_meshes = [by_lit * self._pump.conj()[..., None], by_arrival]
        by_pump = np.vecdot(departure, by_lit)
        for side, by_single in enumerate(by_singles):
            if by_single.any():
                by_meshes[side] += 2 * _outer(self._power, by_single) * self._meshes[side]
                by_pump += 2 * self._pump * np.einsum("ski,si->sk", self._shares[side], by_single)
        return by_meshes, by_pump

    def _back_through_heaters(
        self, by_meshes: list[Complex], by_pump: Complex, named: dict[str, Array]
    ) -> Array:
        layout = self._unknowns.layout
        by_phase, by_coupler = np.zeros((2, *self._shifts.shape))
        by_logarithm = by_pump.conj() * self._pump
        named["brightness"][:] = by_logarithm.real / 2
        by_phase[:, layout.heaters["source"]] = -2 * by_logarithm.imag
        by_field = 2 * by_pump[..., None] * (self._field * self._source[..., None]).conj()
        for stage, columns, cotangents in zip(
            ("pump", *MESHES), (self._field, *self._meshes), (by_field, *by_meshes), strict=True
        ):
            transfer_adjoint(
                columns,
                np.ascontiguousarray(cotangents),
                layout.elements[stage],
                self._shifts,
                self._turns,
                by_phase,
                by_coupler,
            )
        named["couplers"][:] = by_coupler[:, layout.arms]
        return by_phase


_PHOTONS = ("idler", "signal")


def _turned_by(phases: Array) -> Complex:
    tangent = np.tan(phases / 2)  # NumPy vectorises tan, but not exp of an imaginary number
    twice_cos_squared = 2 / (1 + tangent * tangent)
    return np.stack([twice_cos_squared - 1, tangent * twice_cos_squared], -1).view(complex)[..., 0]


def _squared(amplitudes: Complex) -> Array:
    return amplitudes.real**2 + amplitudes.imag**2


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, None] * right[:, None, :]
