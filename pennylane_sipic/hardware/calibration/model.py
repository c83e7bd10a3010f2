"""The counts that a vector of unknowns predicts, and their derivatives.

This is the model of ``detection.py`` for faint light, where accidentals are singles times singles.
"""

from __future__ import annotations

import numpy as np

from ..detection import common_transmissions
from ..heaters import Array
from ..layout.elements import CIRCUITS
from ..propagation import Complex, transfer, transfer_adjoint
from .data import PHOTONS, Data, side_by_side
from .unknowns import MEAN_HEAT, Unknowns

_LARGEST_LOGARITHM = 40  # a wild trial step must not overflow


class Prediction:
    """What the data should be. Meshes are held as (settings, source, detector).

    Attributes:
        counts, singles, observed: as in ``Data``.
        phases: of each heater at each setting.
    """

    def __init__(self, unknowns: Unknowns, vector: Array, data: Data) -> None:
        self._unknowns, self._values = unknowns, unknowns.named(vector)
        self._exposures = data.seconds[:, None, None] * data.working
        self._exposure = self._exposures[:, 0, :, None] * data.working[:, 1, None]
        self._heat_up(data.currents)
        self._propagate()
        self._interfere()
        self._detect()
        self.singles = np.zeros(data.singles.shape)
        if data.photons:
            self._count_singles()
        self.observed = side_by_side(self.counts, self.singles)

    def gradients(self, slope: Array, *, of_all: bool = True) -> Array:
        """Shape (settings, unknowns): each setting's part of the gradient of Σ slope · observed.

        Unless it is ``of_all``, it leaves out the crosstalk and the heater law, as a search does.
        """
        rows = np.zeros((len(slope), len(self._unknowns)))
        named = self._unknowns.named(rows)
        by_counts = slope[:, : self.counts[0].size].reshape(self.counts.shape)
        by_singles = slope[:, self.counts[0].size :].reshape(self.singles.shape)
        by_pairs, by_photons = self._back_through_detectors(by_counts, by_singles, named)
        by_meshes, by_pump = self._back_through_interference(by_pairs, by_photons, named)
        if by_singles.size:
            self._back_through_singles(by_singles, by_meshes, by_pump, named)
        by_phase = self._back_through_circuits(by_meshes, by_pump, named)
        self._back_through_heaters(by_phase, named, of_all)
        return rows

    def _heat_up(self, currents: Array) -> None:
        """The last row of each array is for the reference currents."""
        unknowns, values = self._unknowns, self._values
        self._law, self._gains = unknowns.law(values), unknowns.gains(values)
        self._received = self._law.received(np.vstack([currents, unknowns.reference]))
        self._squares = self._received**2
        self._own = self._law.phases(self._gains * self._squares)
        self._heat = _less_the_last(self._own)
        self.phases = self._heat + (values["offsets"] + MEAN_HEAT)
        shares = unknowns.link_shares(values)
        self._crosstalk = unknowns.crosstalk(shares) if shares.any() else None
        if self._crosstalk is not None:
            self.phases += self._heat @ self._crosstalk

    def _propagate(self) -> None:
        layout = self._unknowns.layout
        self._shifts = _turned_by(self.phases)
        self._turns = np.exp(1j * (np.pi / 4 + self._values["couplers"]))
        self._field, *self._meshes = (
            transfer(layout.outputs[stage], layout.modes, table, self._shifts, self._turns)
            for stage, table in layout.tables.items()
        )
        self._strengths = _exp(self._values["brightness"] / 2)
        self._pump = self._field[..., 0] ** 2 * self._strengths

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
        self._rate *= _exp(values["common_brightness"]).item()
        self._kept = [
            common * _exp(values[f"{photon}_detectors"])
            for photon, common in zip(PHOTONS, common_transmissions(chip, modes), strict=True)
        ]
        self._power, self._shares = _squared(self._pump), list(map(_squared, self._meshes))
        self._photons = [
            self._rate * kept * np.einsum("sk,ski->si", self._power, shares)
            for kept, shares in zip(self._kept, self._shares, strict=True)
        ]
        self._clicks = [photons + chip.dark_count_hz for photons in self._photons]
        self._dead_times = [1e-6 * chip.idler_dead_time_us, 1e-6 * chip.signal_dead_time_us]
        self._slowing = _exp(values["dead_time"]).item()
        self._live = [
            1 / (1 + self._slowing * dead * singles)
            for dead, singles in zip(self._dead_times, self._clicks, strict=True)
        ]
        self._window = 1e-9 * chip.coincidence_window_ns * _exp(values["window"]).item()
        self._true = self._rate * np.outer(*self._kept) * self._pairs
        self._arriving = self._true + self._window * _outer(*self._clicks)
        self.counts = self._exposure * self._arriving * _outer(*self._live)

    def _count_singles(self) -> None:
        """With a scale and a background of their own, so they tell only where the light goes."""
        values, modes = self._values, self._unknowns.layout.modes
        scales = self._rate * _exp(values["singles"])[:, None] * self._kept
        self._scales = self._exposures * np.stack(self._live, axis=1) * scales
        self._pump_power = np.sqrt(self._power) + 1e-30
        self._emitted = self._power + values["noise_photons"] * self._pump_power
        lit = [np.einsum("sk,ski->si", self._emitted, shares) for shares in self._shares]
        background = values["background"].reshape(2, -1) / modes
        self.singles = self._scales * (np.stack(lit, axis=1) + background)

    def _back_through_singles(
        self, slope: Array, by_meshes: list[Complex], by_pump: Complex, named: dict[str, Array]
    ) -> None:
        """Adds to the derivatives that the coincidences gave."""
        by_light, by_logarithm = slope * self._scales, slope * self.singles
        named["background"][:] = by_light.reshape(len(slope), -1) / self._unknowns.layout.modes
        named["singles"][:] = by_logarithm.sum(axis=2)
        named["common_brightness"][:, 0] += by_logarithm.sum(axis=(1, 2))
        growth = 2 + self._values["noise_photons"] / self._pump_power
        for side, photon in enumerate(PHOTONS):
            named[f"{photon}_detectors"] += by_logarithm[:, side]
            by_meshes[side] += 2 * _outer(self._emitted, by_light[:, side]) * self._meshes[side]
            by_emitted = np.einsum("ski,si->sk", self._shares[side], by_light[:, side])
            named["noise_photons"][:, 0] += np.vecdot(by_emitted, self._pump_power)
            by_pump += growth * self._pump * by_emitted

    def _back_through_detectors(
        self, by_counts: Array, by_counted_singles: Array, named: dict[str, Array]
    ) -> tuple[Array, list[Array]]:
        by_arriving = by_counts * self._exposure * _outer(*self._live)
        by_logarithm, true = by_arriving * self._arriving, by_arriving * self._true
        named["common_brightness"][:, 0] = true.sum(axis=(1, 2))
        by_singles = []
        for side, (photon, axis) in enumerate(zip(PHOTONS, (2, 1), strict=True)):
            by_accidentals = np.sum(
                by_arriving * np.expand_dims(self._clicks[1 - side], 3 - axis), axis
            )
            by_live = by_logarithm.sum(axis)
            if self.singles.size:
                by_live += by_counted_singles[:, side] * self.singles[:, side]
            by_dead = -by_live * self._live[side] * self._dead_times[side]
            by_single = self._window * by_accidentals + self._slowing * by_dead
            named[f"{photon}_detectors"][:] = true.sum(axis) + by_single * self._photons[side]
            named["common_brightness"][:, 0] += np.vecdot(by_single, self._photons[side])
            named["dead_time"][:, 0] += self._slowing * np.vecdot(by_dead, self._clicks[side])
            by_singles.append(by_single * self._rate * self._kept[side])
        named["window"][:, 0] = self._window * np.vecdot(by_accidentals, self._clicks[1])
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

    def _back_through_circuits(
        self, by_meshes: list[Complex], by_pump: Complex, named: dict[str, Array]
    ) -> Array:
        layout = self._unknowns.layout
        by_phase = np.zeros(self._shifts.shape)
        by_coupler = np.zeros((len(by_phase), layout.couplers))
        named["brightness"][:] = (by_pump.conj() * self._pump).real / 2
        by_field = 2 * (by_pump * self._strengths)[..., None] * self._field.conj()
        for stage, columns, cotangents in zip(
            CIRCUITS, (self._field, *self._meshes), (by_field, *by_meshes), strict=True
        ):
            transfer_adjoint(
                columns,
                np.ascontiguousarray(cotangents),
                layout.tables[stage],
                self._shifts,
                self._turns,
                by_phase,
                by_coupler,
            )
        named["couplers"][:] = by_coupler
        return by_phase

    def _back_through_heaters(self, by_phase: Array, named: dict[str, Array], of_all: bool) -> None:
        unknowns, law = self._unknowns, self._law
        named["offsets"][:] = by_phase
        by_heat = by_phase
        if self._crosstalk is not None:
            by_heat = by_phase + (self._crosstalk @ by_phase.T).T
        by_linear, by_rise = law.slopes(self._own) if of_all or law.rise else (1.0, self._own)
        named["gains"][:] = unknowns.gain * by_heat * _less_the_last(by_linear * self._squares)
        named["common_gain"][:, 0] = named["gains"].sum(axis=1)
        if not of_all:
            return
        named["rise"][:, 0] = np.vecdot(by_heat, _less_the_last(by_rise))
        lost = self._received.mean(axis=1, keepdims=True) / (1 + law.ground * len(self._gains))
        by_ground = -2 * by_linear * self._gains * self._received * lost
        named["ground"][:, 0] = np.vecdot(by_heat, _less_the_last(by_ground))
        warming, warmed = unknowns.links.pairs.T
        by_link = self._heat[:, warming] * by_phase[:, warmed]
        named["crosstalk"][:] = by_link[:, : len(unknowns.links.own_spreads)]
        named["common_crosstalk"][:] = by_link @ unknowns.links.kinds


def _exp(logarithms: Array) -> Array:
    return np.exp(np.minimum(logarithms, _LARGEST_LOGARITHM))


def _less_the_last(rows: Array) -> Array:
    return rows[:-1] - rows[-1]


def _turned_by(phases: Array) -> Complex:
    tangent = np.tan(phases / 2)  # NumPy vectorises tan, but not exp of an imaginary number
    twice_cos_squared = 2 / (1 + tangent * tangent)
    return np.stack([twice_cos_squared - 1, tangent * twice_cos_squared], -1).view(complex)[..., 0]


def _squared(amplitudes: Complex) -> Array:
    return amplitudes.real**2 + amplitudes.imag**2


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, None] * right[:, None, :]
