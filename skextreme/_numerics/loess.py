"""Local polynomial regression with tricube weights on nearest neighbours (Cleveland 1979)."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import PPoly
from scipy.ndimage import median_filter

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.kernels import interpolate
from skextreme._numerics.loess_dense import (
    dense_curves,
    dense_left_out,
    n_coefficients,
    tricube,
    trimmed_spread,
)
from skextreme._numerics.loess_line import Line, at_sorted, refine

# Points times window length, up to which one covariate is fitted exactly at every point.
_EXACT_PAIRS = 2_000_000
# Squared rows per subgroup, summed, up to which cross-validation makes exact refits.
_EXACT_LEFT_OUT_PAIRS = 500_000
# With several covariates, cross-validation scores only this many rows, to stay linear in time.
_MOST_TESTED = 1000
# Set at the test points, so that the error between them stays within the documented 0.1%.
_TOLERANCE = 7e-5
# Leverage times window size, above which a window has its data at its rim, as in a gap.
_LOPSIDED = 14
# As in R's family="symmetric".
_ROBUST_REFITS = 3


def weighted_median(values: Array, weights: Array) -> float:
    """Return the median, with weights as repeats."""
    if (weights == 1).all():
        return float(np.median(values))
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    sides = [
        np.searchsorted(reached, reached[-1] / 2 * factor) for factor in (1 - 1e-12, 1 + 1e-12)
    ]
    return float(values[order[sides]].mean())


def _remove_line(centred: Array, Y: Array, weights: Array) -> Array:
    """Take the best line through zero out of each column, in place, and return their slopes."""
    weighted = weights * centred
    slopes = weighted @ Y / max(weighted @ centred, 1e-300)
    Y -= centred[:, None] * slopes
    return slopes


@stored_as("loess", "points", "units", "weights", "degree", "exact", "robustness")
class Loess:
    """A linear smoother on fixed points (row, column), whose weights count repeats."""

    def __init__(
        self, points: Array, weights: Array | None, degree: int, exact: bool = False
    ) -> None:
        self.weights = np.ones(len(points)) if weights is None else weights
        self.degree, self.exact = degree, exact
        self.robustness: Array | None = None
        self.units = np.ones(1)
        if points.shape[1] > 1:
            self.units = np.array([trimmed_spread(column, self.weights) for column in points.T])
        self.points = self._in_units(points)

    def _in_units(self, points: Array) -> Array:
        return points / self.units if points.shape[1] > 1 else points

    @property
    def size(self) -> int:
        """The number of coefficients in each local polynomial."""
        return n_coefficients(self.points.shape[1], self.degree)

    @cached_property
    def _sorting(self) -> tuple[Array | None, Array | None]:
        """Return the rows from left to right and where each run of ties starts; None if moot."""
        x, order = self.points[:, 0], None
        if (x[1:] < x[:-1]).any():
            order = np.argsort(x, kind="stable")
            x = x[order]
        rises = x[1:] > x[:-1]
        return order, None if rises.all() else np.flatnonzero(np.r_[True, rises])

    def _merge(self, columns: Array) -> Array:
        order, starts = self._sorting
        columns = columns if order is None else columns[order]
        return columns if starts is None else np.add.reduceat(columns, starts)

    @cached_property
    def line(self) -> Line:
        """The one covariate, sorted."""
        order, starts = self._sorting
        x = self.points[:, 0] if order is None else self.points[order, 0]
        whole = bool((self.weights == np.round(self.weights)).all())
        return Line(
            x if starts is None else x[starts], self._merge(self.weights), whole, self.degree
        )

    def curves(
        self, Y: Array, span: float, at: Array | None = None, with_variance: bool = False
    ) -> Array:
        """Return the (point, column) fits of Y's columns.

        `with_variance`, two more columns have the leverage, and the fit's variance over that of
        independent errors.
        """
        at = self.points if at is None else self._in_units(at)
        weights = self.weights if self.robustness is None else self.weights * self.robustness
        level = weights @ Y / weights.sum()
        if self.points.shape[1] > 1:
            fits, *others = dense_curves(
                self.points, self.weights, self.robustness, self.degree, span, Y - level, at
            )
            return np.column_stack([fits + level, *(others if with_variance else ())])

        # Smoothing only what a line leaves over keeps lines exact under approximation.
        x, at = self.points[:, 0], at[:, 0]
        columns = np.empty((1 + Y.shape[1] + with_variance, len(x)))
        middle, rest = weights @ x / weights.sum(), columns[1 : 1 + Y.shape[1]].T
        np.subtract(Y, level, out=rest)
        slope = _remove_line(x - middle, rest, weights) if self.line.degree else 0.0
        probed = rest[self._probes].copy()
        rest *= weights[:, None]
        columns[0] = weights
        if with_variance:
            columns[-1] = weights**2 / self.weights
        results = self._along_line(self._merge(columns.T), probed, span, at, with_variance)
        results[:, : Y.shape[1]] += level + (at - middle)[:, None] * slope
        return results

    @property
    def _probes(self) -> slice:
        """Enough rows to show the size of the residuals."""
        return slice(None, None, len(self.points) // 2000 + 1)

    def _along_line(
        self, columns: Array, rest: Array, span: float, at: Array, with_variance: bool
    ) -> Array:
        """Smooth merged columns; `rest` has the responses at the probes."""
        line, index = self.line, None
        wanted = slice(None if with_variance else rest.shape[1])
        if (at[1:] <= at[:-1]).any():
            at, index = np.unique(at, return_inverse=True)
        if self.exact or len(at) < 4 or len(at) * len(line.x) * min(span, 1) <= _EXACT_PAIRS:
            results = line.curves(line.x, columns, 1, at, span, with_variance)[:, wanted]
            return results if index is None else results[index]
        nodes, compressed = line.compress(span, columns)

        def tolerance(spline: PPoly) -> Array:
            x = self.points[self._probes, 0]
            inside = (x >= spline.x[0]) & (x <= spline.x[-1])
            misses = np.abs(rest[inside] - spline(x[inside])[:, : rest.shape[1]])
            typical = np.median(misses, axis=0) if inside.any() else 0.0
            return _TOLERANCE * (1.5 * typical + 1e-6 * np.abs(rest).mean(axis=0) + 1e-300)

        def curve(points: Array) -> Array:
            found = line.curves(nodes, compressed, 1, points, span, with_variance)
            fragile = ~(np.abs(found[:, rest.shape[1]]) * min(span, 1) * line.total < _LOPSIDED)
            if fragile.any() and nodes is not line.x:
                found[fragile] = line.curves(
                    line.x, columns, 1, points[fragile], span, with_variance
                )
            return found

        spline = refine(curve, line.anchors(span, at[0], at[-1], 16), tolerance)
        results = at_sorted(spline, at, wanted)
        return results if index is None else results[index]

    def smooth(self, y: Array, span: float, at: Array | None = None) -> Array:
        """Return the fit of one response."""
        return self.curves(y[:, None], span, at)[:, 0]

    def make_robust(self, y: Array, span: float) -> Array:
        """Set bisquare weights by refitting, and return y with its outliers pulled in."""
        centre = weighted_median(y, self.weights)
        spread = weighted_median(np.abs(y - centre), self.weights)
        # A huge spike would drag its whole window out of the first fit, so it starts excluded.
        order = np.lexsort([y, *self.points.T])
        spikes = np.empty(len(y))
        spikes[order] = np.abs(y[order] - median_filter(y[order], 7, mode="mirror"))
        gross = np.minimum(spikes, np.abs(y - centre)) > 50 * spread
        self.robustness = np.where(
            gross, 1e-9 / (1 + (spikes / (spread or 1e-9)).clip(max=1e100) ** 2), 1.0
        )
        for _ in range(_ROBUST_REFITS):
            fitted = self.smooth(y, span)
            misses = np.abs(y - fitted)
            cut = max(6 * weighted_median(misses, self.weights), 1e-7 * spread, 1e-300)
            ratio = np.minimum(misses / cut, 1e100)
            bisquare = np.where(ratio < 0.001, 1.0, (1 - np.minimum(ratio, 1) ** 2) ** 2)
            # Outliers keep a trace of weight, so that no window is ever empty.
            self.robustness = np.where(ratio > 0.999, 1e-10 / np.maximum(ratio, 1) ** 2, bisquare)
        return fitted + np.clip(y - fitted, -cut, cut)

    def cross_validate(
        self, y: Array, spans: Array, n_partitions: int = 1, gap: int = 0, one_copy: bool = False
    ) -> Array:
        """Return each span's mean squared error at rows left out of their own subgroup.

        Subgroups take every `n_partitions`-th row; `gap` rows each side go out with a row. A row
        goes out with all its repeats, which are its closest neighbours, or just `one_copy`.
        """
        n_rows, y = len(y), y - y.mean()
        removed = np.minimum(self.weights, 1) if one_copy else self.weights
        if (
            self.points.shape[1] == 1
            and n_rows**2 > _EXACT_LEFT_OUT_PAIRS * n_partitions
            and not self.exact
        ):
            sites = np.searchsorted(self.line.x, self.points[:, 0])
            group = np.arange(n_rows) % n_partitions
            entries = (
                np.r_[self.weights, self.weights * y],
                (np.r_[sites, sites], np.r_[group, group + n_partitions]),
            )
            by_group = sparse.csc_matrix(entries, shape=(len(self.line.x), 2 * n_partitions))
            errors, finest = np.empty(len(spans)), 0.0
            for k in np.argsort(spans):
                # Points that serve a span serve wider ones too.
                if spans[k] > 2.5 * finest:
                    finest, (nodes, columns) = spans[k], self.line.compress(spans[k], by_group)
                    columns = columns.toarray()
                misses = y - self._left_out_along_line(y, spans[k], nodes, columns, gap, removed)
                errors[k] = misses**2 @ self.weights / self.weights.sum()
            return errors
        totals, count = np.zeros(len(spans)), 0.0
        stride = 1 if self.points.shape[1] == 1 or self.exact else -(-n_rows // _MOST_TESTED)
        for first in range(n_partitions):
            points, weights, values = (
                a[first::n_partitions] for a in (self.points, self.weights, y)
            )
            tested = np.arange(0, len(values), stride)
            remaining = weights - removed[first::n_partitions]
            fits = dense_left_out(
                points, weights, remaining, values, self.degree, spans, gap, tested
            )
            totals += (values[tested] - fits) ** 2 @ weights[tested]
            count += weights[tested].sum()
        return totals / count

    def _left_out_along_line(
        self, y: Array, span: float, nodes: Array, columns: Array, gap: int, removed: Array
    ) -> Array:
        """Take the subgroups as weightings of the same data, so that they share their windows."""
        line, x, n_partitions = self.line, self.points[:, 0], columns.shape[1] // 2
        group = np.arange(len(y)) % n_partitions
        # A refit's window reaches a little further, to make up for the rows left out.
        span += max(1 - span, 0) * (2 * gap + 1) * n_partitions / len(y)
        anchors = line.anchors(span, line.x[0], line.x[-1], 10)
        anchors = line.x if len(line.x) < 2 * len(anchors) else anchors
        curves = line.curves(nodes, columns, n_partitions, anchors, span)
        position = np.interp(x, anchors, np.arange(len(anchors)))
        left = np.minimum(position.astype(int), max(len(anchors) - 2, 0))
        slot, share = left * 2 * n_partitions + group, position - left
        flat, step = curves.ravel(), 2 * n_partitions * (len(anchors) > 1)
        fit, leverage = (
            flat[s] * (1 - share) + flat[s + step] * share for s in (slot, slot + n_partitions)
        )
        mass, total = removed.copy(), removed * y
        radius = interpolate(x, anchors, line.radius(anchors, span), 0) if gap else x
        for lag in range(1, gap + 1):
            kernel = tricube(np.abs(x[lag:] - x[:-lag]) / radius[lag:])
            for own, other in ((slice(lag, None), slice(-lag)), (slice(-lag), slice(lag, None))):
                mass[own] += kernel * removed[other]
                total[own] += kernel * removed[other] * y[other]
        influence = np.minimum(leverage * mass, 0.9)
        return (fit - influence * total / mass) / (1 - influence)
