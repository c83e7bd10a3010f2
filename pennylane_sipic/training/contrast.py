"""The statistics of how well a device's X follows the matrix W that it was set to.

An ideal device gives X = W², and one that ignores W gives 1/N on average. The *contrast* is the
slope of the measured y = X − 1/N against the expected d = W² − 1/N, so 1 is perfect and 0 is
chance.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

LOW_CONTRAST = 0.7  # the user is warned below this
_SMALLEST_SIGNAL = 1e-9  # a smaller Σ d·d is only rounding
_SMALLEST_RESPONSE = 1e-3  # and so is a smaller response
# The standard deviations that each statement about a response needs.
_SIGMAS_IF_CERTAIN = 4
_SIGMAS_IF_LIKELY = 2.5
_SIGMAS_IF_BELOW = 3


class Sample(NamedTuple):
    """Measurements at a batch of matrices.

    Attributes:
        matrices: The matrices W, of shape (batch, N, N).
        X: What was measured at each of them, in any scale.
        counts: The coincidences or shots behind each X, or None for exact probabilities.
    """

    matrices: Array
    X: Array
    counts: Array | None = None

    @classmethod
    def of_shots(cls, matrices: Array, shares: Array, shots: float | None) -> Sample:
        """Make a sample from each outcome's share of the shots, or from exact probabilities."""
        if not shots:
            return cls(matrices, shares)
        # If no shot names two cities, all shots count, as evidence that X does not follow W.
        valid_share = shares.sum(axis=(-2, -1))
        return cls(matrices, shares, shots * np.where(valid_share > 0, valid_share, 1))

    def deviations(self) -> tuple[Array, Array]:
        """Return d and y, with a row for each matrix. An X with no light is taken as uniform."""
        batch, modes, _ = self.matrices.shape
        expected = np.square(self.matrices, dtype=float).reshape(batch, -1) - 1 / modes
        measured = self.X.reshape(batch, -1).astype(float)
        totals = measured.sum(axis=1)
        is_blank = ~(np.isfinite(totals) & (totals > 0))
        measured[is_blank] = 1
        totals[is_blank] = modes**2
        return expected, measured * (modes / totals)[:, None] - 1 / modes


class Contrast(NamedTuple):
    """The sums for a least-squares line of y against d, through the origin.

    The sums run over the matrices. Each has the weight w, which is its counts, or 1 if it is exact.
    Logs and checkpoints store the fields under these names.

    Attributes:
        counts: Σ w.
        dd: Σ w d·d.
        dy: Σ w d·y.
        shot_variance: The variance of ``dy`` that counting alone would cause.
        scatter_dd, scatter_dy, scatter_yy: Σ s d·d, Σ s d·y and Σ s y·y, with s = w² d·d/(N − 1)².
            They give the variance of ``dy`` from the residuals about any slope.
    """

    counts: float = 0.0
    dd: float = 0.0
    dy: float = 0.0
    shot_variance: float = 0.0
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
        if sample.counts is not None:
            # This is the multinomial variance, on a device whose contrast is just high enough.
            per_count = LOW_CONTRAST * modes * np.vecdot(d * d, d) + dd - (LOW_CONTRAST * dd) ** 2
            shot_variance = float(weights @ per_count)
        free_entries = max(modes - 1, 1) ** 2  # the sums of X's rows and columns are fixed
        scatter = weights**2 * dd / free_entries
        return cls(
            counts=float(weights.sum()),
            dd=float(weights @ dd),
            dy=float(weights @ dy),
            shot_variance=shot_variance,
            scatter_dd=float(scatter @ dd),
            scatter_dy=float(scatter @ dy),
            scatter_yy=float(scatter @ yy),
        )

    def plus(self, other: Contrast) -> Contrast:
        """Pool the sums of two samples."""
        return Contrast(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    @property
    def is_known(self) -> bool:
        """Whether there is a slope. There is none without counts, or for a single mode."""
        return self.dd > _SMALLEST_SIGNAL

    @property
    def slope(self) -> float:
        """The contrast itself."""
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
    """How much X changes from one matrix to another.

    Attributes:
        share: The change in X, as a share of the change in W².
        error: The standard deviation of ``share``.
    """

    share: float
    error: float

    @property
    def is_certain(self) -> bool:
        return self.share > max(_SIGMAS_IF_CERTAIN * self.error, _SMALLEST_RESPONSE)

    @property
    def is_likely(self) -> bool:
        return self.share > max(_SIGMAS_IF_LIKELY * self.error, _SMALLEST_RESPONSE)

    def is_below(self, share: float) -> bool:
        return self.share + _SIGMAS_IF_BELOW * self.error < share


def responses(first: Sample, second: Sample) -> tuple[Response, Response]:
    """Compare two samples of the same matrices, and return two responses.

    The first is the change in X that follows W². The second is any change that both samples
    repeat. An uncalibrated chip shows only the second. Noise and a stuck device show neither.
    """
    d, first_y = first.deviations()
    _, second_y = second.deviations()
    # Only changes count, so the mean over the matrices is taken off.
    d = d - d.mean(axis=0)
    first_y = first_y - first_y.mean(axis=0)
    second_y = second_y - second_y.mean(axis=0)

    def covariation(left: Array, right: Array) -> Response:
        products = left @ right.T / np.square(d).sum()
        # The products of different matrices show what chance alone would give.
        by_chance = products[~np.eye(len(products), dtype=bool)]
        error = math.sqrt(len(products) * np.square(by_chance).mean())
        return Response(products.trace(), error)

    return covariation(d, (first_y + second_y) / 2), covariation(first_y, second_y)
