"""How well measured X's follow the matrices W that the device was set to."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

LOW_CONTRAST = 0.7
_ROUNDING = 1e-3  # of the change in W²; a smaller change in X is no response


class Sample(NamedTuple):
    """Measurements at a batch of matrices.

    Attributes:
        matrices: W, of shape (batch, N, N).
        X: what was measured at each, in any scale.
        counts: how many coincidences or shots each X rests on; None for exact probabilities.
    """

    matrices: Array
    X: Array
    counts: Array | None = None

    @classmethod
    def of_shots(cls, matrices: Array, shares: Array, shots: float | None) -> Sample:
        """From the share of each X's shots on each entry. Without shots they are exact."""
        if not shots:
            return cls(matrices, shares)
        # Shots that all miss the block are evidence too, of an X that follows nothing.
        inside = shares.sum(axis=(-2, -1))
        return cls(matrices, shares, shots * np.where(inside > 0, inside, 1))

    def deviations(self) -> tuple[Array, Array]:
        """W² − 1/N and X − 1/N, with a row for each matrix. An X with no light counts as even."""
        batch, modes, _ = self.matrices.shape
        expected = np.square(self.matrices, dtype=float).reshape(batch, -1) - 1 / modes
        measured = self.X.reshape(batch, -1).astype(float)
        totals = measured.sum(axis=1)
        is_blank = ~(np.isfinite(totals) & (totals > 0))
        measured[is_blank] = 1
        totals[is_blank] = modes**2
        return expected, measured * (modes / totals)[:, None] - 1 / modes


class Contrast(NamedTuple):
    """The sums of a least-squares line through the origin, of y = X − 1/N against d = W² − 1/N.

    Each matrix is weighted by its counts. ``plus`` pools the sums of several samples.
    """

    counts: float = 0.0
    dd: float = 0.0
    dy: float = 0.0
    shot_variance: float = 0.0  # of dy
    # With these, the variance of dy can be found from the residuals about any slope.
    scatter_dd: float = 0.0
    scatter_dy: float = 0.0
    scatter_yy: float = 0.0

    @classmethod
    def of(cls, sample: Sample) -> Contrast:
        d, y = sample.deviations()
        modes = sample.matrices.shape[-1]
        weights = np.ones(len(d)) if sample.counts is None else sample.counts
        dd = np.vecdot(d, d)
        dy = np.vecdot(d, y)
        yy = np.vecdot(y, y)
        shot_variance = 0.0
        if sample.counts is not None:  # multinomial, on a device that just escapes the warning
            each = LOW_CONTRAST * modes * np.vecdot(d * d, d) + dd - (LOW_CONTRAST * dd) ** 2
            shot_variance = float(weights @ each)
        scatter = weights**2 * dd / max(modes - 1, 1) ** 2  # X has (N − 1)² free entries
        return cls(
            float(weights.sum()),
            float(weights @ dd),
            float(weights @ dy),
            shot_variance,
            *(float(scatter @ product) for product in (dd, dy, yy)),
        )

    def plus(self, other: Contrast) -> Contrast:
        return Contrast(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    @property
    def is_known(self) -> bool:
        """It is not without counts, or for a single mode, whose X is always 1."""
        return self.dd > 1e-9

    @property
    def slope(self) -> float:
        return self.dy / self.dd

    @property
    def shot_error(self) -> float:
        """The slope's standard deviation from counting alone."""
        return math.sqrt(max(self.shot_variance, 0)) / self.dd

    @property
    def error(self) -> float:
        """The slope's standard deviation, from counting or from the residuals if those are more."""
        slope = self.slope
        variance = self.scatter_yy - 2 * slope * self.scatter_dy + slope**2 * self.scatter_dd
        return max(self.shot_error, math.sqrt(max(variance, 0)) / self.dd)


class Response(NamedTuple):
    """How much X changes from one matrix to another, as a share of how much W² does."""

    share: float
    error: float

    @property
    def is_certain(self) -> bool:
        return self.share > max(4 * self.error, _ROUNDING)

    @property
    def is_likely(self) -> bool:
        return self.share > max(2.5 * self.error, _ROUNDING)

    def is_below(self, share: float) -> bool:
        return self.share + 3 * self.error < share


def responses(first: Sample, second: Sample) -> tuple[Response, Response]:
    """From two measurements at each matrix: the change that follows W², and any that repeats.

    An uncalibrated chip has only the second. Noise and a stuck device have neither.
    """
    (expected, one) = first.deviations()
    (_, other) = second.deviations()
    expected, one, other = (rows - rows.mean(axis=0) for rows in (expected, one, other))

    def shared_by(left: Array, right: Array) -> Response:
        # Pairing the rows wrongly shows what chance alone would give.
        products = left @ right.T / np.square(expected).sum()
        by_chance = products[~np.eye(len(products), dtype=bool)]
        return Response(products.trace(), math.sqrt(len(products) * np.square(by_chance).mean()))

    return shared_by(expected, (one + other) / 2), shared_by(one, other)
