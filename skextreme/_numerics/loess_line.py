"""Loess of one covariate, in time and memory linear in the data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from skextreme._base.typing import Array
from skextreme._numerics.linalg import ascent_step
from skextreme._numerics.loess_dense import OVERREACH, neighbour_count, tricube
from skextreme._numerics.pseudo_points import pseudo_points

_BLOCK = 30_000
_FEW_INTERVALS = 64
# The weights are smooth across a run this short, so a few pseudo-points can stand for it.
_RUNS_PER_WINDOW = 24


class Line:
    """Distinct sorted values of a covariate, with how often each occurs."""

    def __init__(self, x: Array, counts: Array, whole: bool, degree: int) -> None:
        self.x, self.degree, self.whole = x, min(degree, len(x) - 1), whole
        self.counts, self.total = counts, float(counts.sum())
        self._plain, self._runs = bool((counts == 1).all()), (-1.0, x, x)

    def _reach(self, at: Array, count: float) -> Array:
        """Return the smallest radius whose window holds `count`."""
        known, right, middles = self._runs
        if known != count:
            # The shortest run that holds the count, from each possible left end.
            x, needed = self.x, max(count * (1 - 1e-12), 1e-300)
            if self._plain:
                right = x[min(int(np.ceil(needed)), len(x)) - 1 :]
            else:
                reached = np.r_[0, np.cumsum(self.counts)]
                last = np.searchsorted(reached, reached[:-1] + needed) - 1
                right = x[np.maximum(last, np.arange(len(x)))[last < len(x)]]
            middles = x[: len(right)] + right
            self._runs = count, right, middles
        left = np.minimum(middles.searchsorted(2 * at), len(right) - 1)
        return np.minimum(
            *(np.maximum(at - self.x[k], right[k] - at) for k in (left, np.maximum(left - 1, 0)))
        )

    def radius(self, at: Array, span: float) -> Array:
        """Return the windows' half-widths."""
        count = float(neighbour_count(span, self.total, self.whole))
        radius = self._reach(at, count) * np.sqrt(max(span, 1))
        # Every window must hold enough distinct values for its polynomial.
        near = self.x.searchsorted(at) + np.arange(-self.degree - 1, self.degree + 1)[:, None]
        distances = np.abs(self.x.take(near, mode="clip") - at)
        distances[(near < 0) | (near >= len(self.x))] = np.inf
        least = OVERREACH * np.sort(distances, axis=0)[self.degree]
        return np.maximum(radius, np.maximum(least, 1e-300))

    def anchors(self, span: float, low: float, high: float, per_radius: int) -> Array:
        """Return points from `low` to `high`, spaced in proportion to the windows' widths."""
        probes = self.x[:: max(int(min(span, 1) * len(self.x) / 8), 1)]
        probes = np.unique(np.append(probes.clip(low, high), np.linspace(low, high, 33)))
        pace = np.minimum(1 / self.radius(probes, span), 1e300)
        steps = np.minimum(np.diff(probes) * (pace[1:] + pace[:-1]) / 2, 8)
        distance = np.append(0, np.cumsum(steps))
        marks = np.linspace(0, distance[-1], int(distance[-1] * per_radius) + 4)
        return np.unique(np.interp(marks, distance, probes))

    def compress(self, span: float, columns: Any) -> tuple[Array, Any]:
        """Return fewer points, and columns for them, that windows of this span see as the data."""
        x, size = self.x, int(min(span, 1) * len(self.x) / _RUNS_PER_WINDOW)
        if size < 8:
            return x, columns
        edges = np.append(np.arange(0, len(x), size), len(x))
        while True:
            low, high = x[edges[:-1]], x[edges[1:] - 1]
            narrowest = self.radius(np.append(low, high), span).reshape(2, -1).min(axis=0)
            wide = high - low > narrowest * 3 / _RUNS_PER_WINDOW
            if not wide.any():
                break
            middles = np.searchsorted(x, ((low + high) / 2)[wide], side="right")
            edges = np.union1d(edges, middles.clip(max=edges[1:][wide] - 1))
        return pseudo_points(x, edges, columns)

    def curves(
        self,
        nodes: Array,
        columns: Array,
        n_weights: int,
        at: Array,
        span: float,
        with_variance: bool = False,
    ) -> Array:
        """Fit at sorted points. Return (point, fits then leverages, then a variance factor).

        `columns` holds `n_weights` weightings of the data, then weighted responses: any number
        for one weighting, else one for each. `with_variance`, a last column has the weights
        times the squared robustness.
        """
        radius, size = self.radius(at, span), self.degree + 1
        first = nodes.searchsorted(at - radius)
        last = nodes.searchsorted(at + radius, side="right")
        first, last = np.minimum(first, len(nodes) - 1), np.maximum(last, 1)
        # Polynomials are centred on the window's data, so that far extrapolation stays accurate.
        centre, half = (nodes[last - 1] + nodes[first]) / 2, (nodes[last - 1] - nodes[first]) / 2
        half = np.where(half > 0, half, 1.0)
        sums = np.zeros((2 * size - 1, len(at), columns.shape[1]))
        squares, start = np.zeros((2 * size - 1, len(at))), 0
        while start < len(at):
            ahead = last[start : start + 400] - first[start]
            stop = start + max(int((np.arange(1, len(ahead) + 1) * ahead).searchsorted(_BLOCK)), 1)
            part, data = slice(start, stop), slice(first[start:stop].min(), last[start:stop].max())
            distance = nodes[data] - at[part, None]
            distance /= radius[part, None]
            power = kernel = tricube(np.abs(distance, out=distance))
            offset = nodes[data] - centre[part, None]
            offset /= half[part, None]
            for k in range(2 * size - 1):
                power = power * offset if k else kernel
                sums[k, part] = power @ columns[data]
                if with_variance:
                    squares[k, part] = (power * kernel) @ columns[data, -1]
            start = stop

        pairs = np.add.outer(np.arange(size), np.arange(size))
        basis = np.vander((at - centre) / half, size, increasing=True).repeat(n_weights, axis=0)
        gram = sums[pairs][..., :n_weights].reshape(size, size, -1).transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            response = ascent_step(gram, basis)[0]
        leverage = (response * basis).sum(axis=1).reshape(len(at), n_weights)
        response = response.reshape(len(at), n_weights, size).transpose(2, 0, 1)
        results = [
            (response * sums[:size, :, n_weights : columns.shape[1] - with_variance]).sum(axis=0),
            leverage,
        ]
        if with_variance:
            results.append(np.einsum("iaw,ija,jaw->aw", response, squares[pairs], response))
        return np.concatenate(results, axis=1)


def _cubic_through(x: Array, values: Array) -> PPoly:
    """Join (point, column) values by cubics, each slope that of a parabola through three."""
    gaps = (x[1:] - x[:-1])[:, None]
    chords = (values[1:] - values[:-1]) / gaps
    slopes = np.concatenate([chords[:1], chords])
    if len(x) > 2:
        bends = (chords[1:] - chords[:-1]) / (gaps[1:] + gaps[:-1])
        slopes += np.concatenate([-bends[:1] * gaps[0], bends * gaps[:-1], bends[-1:] * gaps[-1]])
    cubic = (slopes[:-1] + slopes[1:] - 2 * chords) / gaps
    square = (chords - slopes[:-1]) / gaps - cubic
    return PPoly.construct_fast(np.array([cubic / gaps, square, slopes[:-1], values[:-1]]), x)


def at_sorted(spline: PPoly, x: Array, columns: slice) -> Array:
    """Evaluate some columns of a spline at sorted points, which need no search."""
    by_column = spline.c.transpose(2, 0, 1)[columns]
    counts = np.diff(np.searchsorted(x, spline.x[1:-1]), prepend=0, append=len(x))
    offsets, values = x - spline.x[:-1].repeat(counts), np.empty((len(by_column), len(x)))
    for own, (highest, *others) in zip(values, by_column):
        own[:] = highest.repeat(counts)
        for coefficient in others:
            own *= offsets
            own += coefficient.repeat(counts)
    return values.T


def refine(
    curve: Callable[[Array], Array], anchors: Array, tolerance: Callable[[PPoly], Array]
) -> PPoly:
    """Return a spline through a curve, splitting intervals until the new points were predicted."""
    values = curve(anchors)
    spline = _cubic_through(anchors, values)
    allowed, doubtful = tolerance(spline), np.ones(len(anchors) - 1, bool)
    for _ in range(16):
        # A round has a fixed cost, so a few intervals are cut into more parts.
        parts = 8 if doubtful.sum() < _FEW_INTERVALS else 2
        low, high = anchors[:-1][doubtful, None], anchors[1:][doubtful, None]
        middles = low + (high - low) * (np.arange(1, parts) / parts)
        middles = np.unique(middles[(low < middles) & (middles < high)])
        if not middles.size:
            break
        found = curve(middles)
        missed = (np.abs(spline(middles) - found)[:, : len(allowed)] > allowed).any(axis=1)
        flags = np.concatenate([np.zeros(len(anchors), bool), missed])
        anchors, values = np.concatenate([anchors, middles]), np.concatenate([values, found])
        order = np.argsort(anchors, kind="stable")
        anchors, values, flags = anchors[order], values[order], flags[order]
        spline = _cubic_through(anchors, values)
        if not missed.any():
            break
        # A kink disturbs the spline a little way beyond its own interval.
        doubtful = np.convolve(flags, np.ones(4), "same")[1:] > 0
    return spline
