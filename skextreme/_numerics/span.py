"""Choosing a loess span when the noise is autocorrelated (Hoang 2010, section 3.3)."""

from functools import cached_property

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._numerics.autocorrelation import (
    KERNEL_ROUGHNESS,
    Dependence,
    autocovariance,
    strong_cycle,
)
from skextreme._numerics.loess import Loess
from skextreme._numerics.moving_blocks import moving_blocks

SELECTORS = ("mpcv", "pcv", "mcv", "loo", "bootstrap", "plugin")
# The first trend is stiff, so that it leaves the noise's correlation in the residuals.
_FIRST_PILOT, _PILOT_WIDENING = 0.3, 1.25
# The error is flat near the best span, so a finer grid would choose no better.
_GRID_RATIO, _SMALLEST_SPAN = 1.2, 0.005
# A smaller subgroup cannot tell one span from another.
_FEWEST_PER_SUBGROUP = 20
# That of the tricube.
_KERNEL_VARIANCE = 35 / 243


def span_grid(loess: Loess, n_partitions: int = 1, gap: int = 0) -> Array:
    """Return rising spans up to 1, from the smallest that fills a subgroup's windows."""
    rows = max(2 * loess.size + 3, 4 * (2 * gap + 1))
    smallest = max(
        rows * n_partitions / min(loess.weights.sum(), len(loess.weights)), _SMALLEST_SPAN
    )
    return _GRID_RATIO ** -np.arange(max(int(-np.log(smallest) / np.log(_GRID_RATIO)), 0), -1, -1.0)


class NoiseAnalysis:
    """The dependence of a series around its trend, with rows in time order.

    An autoregression fitted to a wide pilot's residuals gives g, and g gives a span; that is
    repeated twice with a pilot a little wider than the span. Taking the autocorrelation from
    each g's own residuals, as Hoang (2010) does, makes g too small.
    """

    def __init__(self, points: Array | None, y: Array, weights: Array | None = None) -> None:
        if points is None or points.shape[1] != 1 or not np.ptp(points):
            points = np.arange(len(y), dtype=float)[:, None]
        self.loess, self.y = Loess(points, weights, 1), y
        self._curves: dict[int, tuple[Array, Array]] = {}
        self.pilot = max(_FIRST_PILOT, min(10 / len(y), 1))
        for round_ in range(3):
            self.residuals = y - self.loess.smooth(y, self.pilot)
            if round_ == 0 and (cycle := strong_cycle(self.residuals)):
                warn(
                    f"y has a regular cycle of about {cycle:.0f} rows, probably the seasonal "
                    "cycle. It will be taken for trend or for dependence, and the smoothing "
                    "chosen will be wrong. Remove it first, for instance with SeasonalTrend."
                )
            negligible = np.abs(self.residuals).max() <= 1e-10 * np.abs(y).max()
            self.dependence = Dependence.of(self.residuals * (not negligible))
            self.n_partitions = self.dependence.n_partitions(len(y) // _FEWEST_PER_SUBGROUP)
            if round_ < 2 and len(y) >= _FEWEST_PER_SUBGROUP:
                self.pilot = min(_PILOT_WIDENING * self.span, 1.0)

    def curve(self, n_partitions: int) -> tuple[Array, Array]:
        """Return the default spans and their partitioned cross-validation errors."""
        if n_partitions not in self._curves:
            spans = span_grid(self.loess, n_partitions)
            losses = self.loess.cross_validate(self.y, spans, n_partitions)
            self._curves[n_partitions] = (spans, losses)
        return self._curves[n_partitions]

    @property
    def span(self) -> float:
        """The choice of modified partitioned cross-validation."""
        return best_span(*self.curve(self.n_partitions))

    @cached_property
    def spread(self) -> Array:
        """The noise's standard deviation along the series."""
        level = Loess(self.loess.points, self.loess.weights, 0)
        variance = level.smooth(self.residuals**2, max(self.pilot, _FIRST_PILOT))
        return np.sqrt(np.maximum(variance, 1e-300))

    def noise(self, size: int, rng: np.random.Generator, block_length: int | None = None) -> Array:
        """Return (row, series) of noise like the residuals, by resampling moving blocks.

        Blocks lose the dependence across their joins. With the automatic length, the noise is
        scaled up so that a long mean has the variance that the autoregression gives it.
        """
        standard, factor = self.residuals / self.spread, 1.0
        if block_length is None:
            block_length = self.dependence.block_length
            covariance = autocovariance(standard, block_length - 1)
            kept = 2 * covariance @ (1 - np.arange(block_length) / block_length) - covariance[0]
            factor = np.sqrt(self.dependence.inflation * covariance[0] / kept) if kept > 0 else 1.0
        drawn = (standard - standard.mean())[moving_blocks(len(standard), block_length, size, rng)]
        return (factor * self.spread * drawn).T


def best_span(spans: Array, errors: Array) -> float:
    """Return the widest span that is as good as any, to rounding."""
    errors = np.nan_to_num(errors, nan=np.inf)
    return float(spans[errors <= errors.min() * (1 + 1e-9) + 1e-24 * errors.max()].max())


def bootstrap_errors(
    loess: Loess, analysis: NoiseAnalysis, spans: Array, rng: np.random.Generator
) -> Array:
    """Estimate each span's mean squared error around a pilot, by the block bootstrap."""
    points = loess.points * loess.units
    richer = Loess(points, loess.weights, min(loess.degree + 1, 2))
    truth = richer.smooth(
        analysis.y, min(2 * analysis.span, 1.0) if loess.degree < 2 else analysis.pilot
    )
    rows = np.linspace(0, len(truth) - 1, min(len(truth), 60)).round().astype(int)
    series = np.column_stack([truth, analysis.noise(min(50, 5_000_000 // len(truth) + 5), rng)])
    errors = []
    for span in spans:
        fits = loess.curves(series, span, points[rows])
        errors.append(np.mean((fits[:, 0] - truth[rows]) ** 2) + np.mean(fits[:, 1:] ** 2))
    return np.array(errors)


def plugin_errors(loess: Loess, analysis: NoiseAnalysis, spans: Array) -> Array:
    """Return the asymptotic mean squared error of a local line (Hoang 2010, eq. 3.18)."""
    if loess.points.shape[1] != 1 or loess.degree == 2:
        raise ValueError("span='plugin' needs one covariate and degree 0 or 1. Use 'mpcv'.")
    pilot, x = min(1.8 * analysis.span, 1.0), np.quantile(loess.points, np.linspace(0.1, 0.9, 41))
    step = np.minimum(loess.line.radius(x, pilot) / 3, 0.1 * np.ptp(loess.points))
    heights = Loess(loess.points, loess.weights, 2).smooth(
        analysis.y, pilot, np.r_[x - step, x, x + step][:, None]
    )
    bend = np.array([1, -2, 1]) @ heights.reshape(3, -1) / np.maximum(step, 1e-150) ** 2
    variance = analysis.dependence.inflation * np.mean(analysis.residuals**2)
    radius = loess.line.radius(x, 0.2) * spans[:, None] / 0.2
    bias = radius**2 * _KERNEL_VARIANCE * bend / 2
    return np.mean(bias**2, axis=1) + 2 * KERNEL_ROUGHNESS * variance / (
        spans * loess.weights.sum()
    )
