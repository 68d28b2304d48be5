"""Loess by sorting each point's distances to all the data: any dimension, exact, quadratic."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import ascent_step

_PAIRS = 400_000
#: A window that the span leaves too few distinct points reaches this much past the last needed.
OVERREACH = 1.001


def tricube(u: Array) -> Array:
    """Return tricube weights of distances from 0 up, overwriting them."""
    np.minimum(u, 1, out=u)
    u *= u * u
    np.subtract(1, u, out=u)
    u *= u * u
    return u


def neighbour_count(span: float, total: Array | float, whole: bool) -> Array:
    """Return the weight that a window must reach: as in R, rounded down when rows are counted."""
    count = min(span, 1) * np.asarray(total)
    return np.floor(count + 1e-5) if whole else count


def n_coefficients(n_columns: int, degree: int) -> int:
    """Return the size of a local polynomial."""
    return 1 + n_columns * (degree > 0) + n_columns * (n_columns + 1) // 2 * (degree > 1)


def trimmed_spread(x: Array, weights: Array) -> float:
    """Return the standard deviation of the central 80%, which R's loess scales columns by."""
    order = np.argsort(x)
    edges = np.r_[0, np.cumsum(weights[order])]
    trim = np.ceil(0.1 * edges[-1] - 1e-9) if edges[-1] > 4 else 0
    kept = np.diff(edges.clip(trim, edges[-1] - trim))
    for counts in (kept, weights[order]):
        spread = np.sqrt(np.cov(x[order], aweights=counts, ddof=0))
        if spread > 1e-12 * np.abs(x).max():
            return float(spread)
    return 1.0


class Neighbours:
    """The data in order of distance from each of some points."""

    def __init__(self, points: Array, at: Array, counts: Array, degree: int, whole: bool) -> None:
        offsets = points.T[None] - at[:, :, None]
        distances = (
            np.abs(offsets[:, 0]) if points.shape[1] == 1 else np.linalg.norm(offsets, axis=1)
        )
        counts = np.broadcast_to(counts, distances.shape)
        self.order = np.argsort(distances, axis=1, kind="stable" if points.shape[1] == 1 else None)
        self.distances, self.counts = (
            np.take_along_axis(a, self.order, 1) for a in (distances, counts)
        )
        self.reached, self.whole = np.cumsum(self.counts, axis=1), whole
        offsets = np.take_along_axis(offsets, self.order[:, None], 2)
        products = [
            offsets[:, columns].prod(axis=1)
            for power in range(1, degree + 1)
            for columns in combinations_with_replacement(range(points.shape[1]), power)
        ]
        self.basis = np.stack([np.ones_like(distances), *products], axis=1)
        self.least = self._least_radius(np.unique(points, axis=0, return_inverse=True)[1].ravel())

    def _least_radius(self, site: Array) -> Array:
        """Return the radius that takes in as many distinct points as there are coefficients."""
        rows, site = np.arange(len(self.order)), site[self.order]
        open_, radius = self.counts > 0, np.zeros(len(rows))
        for _ in range(self.basis.shape[1]):
            nearest = open_.argmax(axis=1)
            radius = np.where(open_[rows, nearest], self.distances[rows, nearest], radius)
            open_ &= site != site[rows, nearest][:, None]
        return np.maximum(OVERREACH * radius, 1e-300)

    def equivalent_kernel(
        self, span: float, robustness: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return the nearest rows, each one's weight in the fit per copy, and the leverage."""
        count = neighbour_count(span, self.reached[:, -1:], self.whole)
        last = (self.reached >= count * (1 - 1e-12)).argmax(axis=1)
        radius = self.distances[np.arange(len(last)), last] * np.sqrt(max(span, 1))
        radius = np.maximum(radius, self.least)
        length = max(int(np.searchsorted((self.distances / radius[:, None]).min(axis=0), 1)), 1)
        kernel = tricube(self.distances[:, :length] / radius[:, None])
        if robustness is not None:
            kernel *= robustness[self.order[:, :length]]
        basis = self.basis[:, :, :length]
        gram = (basis * (kernel * self.counts[:, :length])[:, None]) @ basis.transpose(0, 2, 1)
        with np.errstate(all="ignore"):
            response = ascent_step(gram, np.tile(np.eye(gram.shape[1])[0], (len(gram), 1)))[0]
        kernel *= (response[:, None] @ basis)[:, 0]
        # A singular window gets the least-norm answer, which must still reproduce a constant.
        kernel /= np.einsum("an,an->a", kernel, self.counts[:, :length])[:, None]
        return self.order[:, :length], kernel, response[:, 0]


def point_chunks(n_points: int, n_data: int, n_terms: int) -> Iterator[slice]:
    """Split points so that their tables against the data stay small."""
    size = max(_PAIRS // (n_data * n_terms), 1)
    return (slice(first, first + size) for first in range(0, n_points, size))


def dense_curves(
    points: Array,
    weights: Array,
    robustness: Array | None,
    degree: int,
    span: float,
    Y: Array,
    at: Array,
) -> tuple[Array, Array, Array]:
    """Return the fits (point, response), and each point's leverage and variance factor."""
    fits, leverage, variance = np.empty((len(at), Y.shape[1])), np.empty(len(at)), np.empty(len(at))
    whole = bool((weights % 1 == 0).all())
    for part in point_chunks(len(at), len(points), n_coefficients(points.shape[1], degree)):
        near = Neighbours(points, at[part], weights, degree, whole)
        rows, kernel, leverage[part] = near.equivalent_kernel(span, robustness)
        operator = np.zeros(near.order.shape)
        np.put_along_axis(operator, rows, kernel, axis=1)
        fits[part], variance[part] = (operator * weights) @ Y, operator**2 @ weights
    return fits, leverage, variance


def dense_left_out(
    points: Array,
    weights: Array,
    left: Array,
    y: Array,
    degree: int,
    spans: Array,
    gap: int,
    tested: Array,
) -> Array:
    """Return (span, tested row): the fit when the row and its `gap` neighbours weigh `left`."""
    fits, whole = np.empty((len(spans), len(tested))), bool((weights % 1 == 0).all())
    for part in point_chunks(len(tested), len(points), n_coefficients(points.shape[1], degree)):
        apart = np.abs(np.arange(len(points)) - tested[part, None])
        counts = np.where(apart > gap, weights, left)
        near = Neighbours(points, points[tested[part]], counts, degree, whole)
        weighted = near.counts * y[near.order]
        for k, span in enumerate(spans):
            _, kernel, _ = near.equivalent_kernel(span, None)
            fits[k, part] = np.einsum("an,an->a", kernel, weighted[:, : kernel.shape[1]])
    return fits
