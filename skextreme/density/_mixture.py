"""An equal-covariance normal mixture, summed with relative accuracy however far into the tail."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.pseudo_points import pseudo_points
from skextreme.density._lattice import Lattice

_PAIRS = 60_000
# Points are summed in blocks. Rounding error grows as the square of a block's width in bandwidths.
_BLOCK, _WIDEST_BLOCK = 64, 3000
# Kernels are left out when all of them together come to under exp(-16) of the sum.
_LOG_TOLERANCE = 16.0
# In bandwidths: the cell that pseudo-points stand for, and how far out they are accurate.
_CELL, _NEAR = 0.1, 4.0
# In the plane, a lattice pays from this many centres on.
_MANY_CENTRES = 4000
# Quadrature nodes, fewer in more dimensions so that their product stays affordable.
_NODES_PER_AXIS = {1: 40, 2: 14, 3: 8}
# A normal value lies beyond this many standard deviations with a chance under 1e-10.
_CERTAIN = 6.5


def _blocks(points: Array) -> list[Array]:
    """Group points with their neighbours."""
    order = np.argsort(points[:, 0]) if points.shape[1] == 1 else KDTree(points, _BLOCK).indices
    blocks, pending = [], np.array_split(order, -(-len(order) // _BLOCK))
    while pending:
        rows = pending.pop()
        if np.ptp(points[rows], axis=0).max() > _WIDEST_BLOCK:
            pending += np.array_split(rows, 2)
        else:
            blocks.append(rows)
    return blocks


def _log_sum(
    queries: Array, centres: Array, weights: Array, nearest: Array, margin: float
) -> Array:
    """Sum unit kernels at centres sorted by their first column, relative to the nearest one."""
    totals, first = np.empty(len(queries)), np.ascontiguousarray(centres[:, 0])
    for rows in _blocks(queries):
        block, squared = queries[rows], nearest[rows] ** 2
        reach = np.sqrt(squared + 2 * margin)[:, None] * (1 + 1e-12)
        low, high = (block - reach).min(axis=0), (block + reach).max(axis=0)
        strip = slice(np.searchsorted(first, low[0]), np.searchsorted(first, high[0], side="right"))
        near, own = centres[strip], weights[strip]
        for k in range(1, centres.shape[1]):
            inside = np.flatnonzero((near[:, k] >= low[k]) & (near[:, k] <= high[k]))
            near, own = near.take(inside, axis=0), own.take(inside)
        middle = block[0]
        if nearest[rows].max() > 30:
            middle = middle.clip(near.min(axis=0), near.max(axis=0))
        block, near = block - middle, near - middle
        # One product gives every exponent: q.c - |c|^2 / 2 + (nearest^2 - |q|^2) / 2.
        left = np.column_stack(
            [block, np.ones(len(block)), (squared - np.einsum("qd,qd->q", block, block)) / 2]
        )
        right = np.vstack([near.T, np.einsum("cd,cd->c", near, near) / -2, np.ones(len(near))])
        total, size = np.zeros(len(rows)), _PAIRS // len(rows)
        for start in range(0, len(own), size):
            exponents = left @ right[:, start : start + size]
            heights = np.exp(exponents.clip(-700, 30, out=exponents), out=exponents)
            total += heights @ own[start : start + size]
        totals[rows] = np.log(total) - squared / 2
    return totals


def _upper_orthant(limits: Array, correlation: Array) -> Array:
    """Return P(Z > limits) for rows of limits, by Genz's (1992) conditioning and a product rule."""
    order = np.argsort(-limits.mean(axis=0))
    limits, root = limits[:, order], np.linalg.cholesky(correlation[np.ix_(order, order)])
    t, weights = np.polynomial.legendre.leggauss(_NODES_PER_AXIS.get(len(root) - 1, 3))
    # A substitution that flattens both ends, where the integrand is steep.
    nodes, weights = (2 + 3 * t - t**3) / 4, weights * 3 * (1 - t * t) / 4
    shifts, mass = np.zeros((len(root), len(limits), 1)), np.ones((len(limits), 1))
    for k in range(len(root)):
        chance = ndtr((shifts[k] - limits[:, k, None]) / root[k, k])
        mass = mass * chance
        if k < len(root) - 1:
            drawn = -ndtri(np.maximum(chance[..., None] * nodes, 1e-300))
            shifts = (shifts[..., None] + root[:, k, None, None, None] * drawn).reshape(
                len(root), len(limits), -1
            )
            mass = (mass[..., None] * weights).reshape(len(limits), -1)
    return mass.sum(axis=1)


@stored_as("mixture", "centres", "weights", "covariance")
class Mixture:
    """Normal kernels of one covariance at weighted centres."""

    def __init__(self, centres: Array, weights: Array, covariance: Array) -> None:
        self.centres, self.weights, self.covariance = centres, weights / weights.sum(), covariance
        self.rebuild()

    def rebuild(self) -> None:
        """Factor the covariance."""
        self.root, self.middle = np.linalg.cholesky(self.covariance), self.centres.mean(axis=0)
        self.sd = np.sqrt(np.diag(self.covariance))

    def _whiten(self, points: Array) -> Array:
        return solve_triangular(
            self.root, (points - self.middle).T, lower=True, check_finite=False
        ).T

    @cached_property
    def _sorted(self) -> tuple[Array, Array, KDTree]:
        white = self._whiten(self.centres)
        order = np.argsort(white[:, 0])
        return white[order], self.weights[order], KDTree(white, balanced_tree=False)

    @cached_property
    def _compressed(self) -> tuple[Array, Array]:
        """Few pseudo-points that stand for many centres along one column, within 4 bandwidths."""
        x, weights = self._sorted[0][:, 0], self._sorted[1]
        edges = np.flatnonzero(np.r_[1, np.diff(np.floor(x / _CELL)), 1])
        if 4 * len(edges) > len(x):
            return x[:, None], weights
        nodes, moved = pseudo_points(x, edges, weights[:, None])
        return nodes[:, None], moved[:, 0]

    @property
    def _margin(self) -> float:
        """How far a kernel's log may lie under the nearest one's, and still count."""
        return _LOG_TOLERANCE - np.log(self.weights.min())

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(*self._sorted[:2], self._margin + _NEAR**2 / 2)

    def logpdf(self, points: Array) -> Array:
        """Return the log density at finite points."""
        queries, (centres, weights, tree) = self._whiten(points).clip(-1e7, 1e7), self._sorted
        nearest, margin, totals = tree.query(queries)[0], self._margin, np.empty(len(points))
        close = (nearest < _NEAR) & (centres.shape[1] == 1)
        if close.any():
            totals[close] = _log_sum(queries[close], *self._compressed, nearest[close], margin)
        if centres.shape[1] == 2 and len(centres) >= _MANY_CENTRES:
            close = (nearest < _NEAR) & self._lattice.covers(queries)
            totals[close] = self._lattice.log_sum(queries[close])
        if not close.all():
            totals[~close] = _log_sum(queries[~close], centres, weights, nearest[~close], margin)
        return totals - np.log(np.diag(self.root) * np.sqrt(2 * np.pi)).sum()

    def orthant(self, points: Array, upper: bool) -> Array:
        """Return the probability that every column is above, or below, each point's."""
        sign = 1 if upper else -1
        if len(self.sd) == 1:
            queries, (centres, weights, tree) = self._whiten(points), self._sorted
            close = tree.query(queries.clip(-1e100, 1e100))[0] < _NEAR
            chances = np.empty(len(points))
            for chosen, (at, own) in ((close, self._compressed), (~close, (centres, weights))):
                for rows in np.array_split(
                    np.flatnonzero(chosen), 1 + chosen.sum() * len(own) // _PAIRS
                ):
                    chances[rows] = ndtr(sign * (at.T - queries[rows])) @ own
            return chances
        if len(self.sd) > 7:
            raise ValueError(
                f"Probabilities are available in up to 7 dimensions; got {len(self.sd)}."
            )
        distances = (np.clip(sign * (point - self.centres) / self.sd, -40, 40) for point in points)
        return np.array([self._joint(each) for each in distances])

    def _joint(self, limits: Array) -> float:
        ranked = np.sort(limits, axis=1)
        bounds = self.weights * ndtr(-ranked[:, -1])
        # Where all columns but one are sure to exceed, that one's chance is the answer.
        simple = ranked[:, -2] < -_CERTAIN - np.maximum(ranked[:, -1], 0)
        total, rest = bounds[simple].sum(), np.flatnonzero(~simple)
        rest = rest[np.argsort(-bounds[rest])]
        remaining = np.cumsum(bounds[rest][::-1])[::-1]
        correlation = self.covariance / np.outer(self.sd, self.sd)
        size = 2000 // 3 ** (len(self.sd) - 2) + 1
        for start in range(0, len(rest), size):
            if remaining[start] <= 1e-8 * total:
                break
            rows = rest[start : start + size]
            hardest = limits[rows].argmax(axis=1)
            for column in np.unique(hardest):
                own = rows[hardest == column]
                total += self.weights[own] @ _upper_orthant(limits[own], correlation)
        return float(total)

    def quantile(self, chances: Array, upper: bool) -> Array:
        """Invert `orthant` along one column, by bisection."""
        shift = self.sd * ndtri(chances) * (-1 if upper else 1)
        low, high = self.centres.min() + shift, self.centres.max() + shift
        for _ in range(56):
            middle = (low + high) / 2
            rise = (self.orthant(middle[:, None], upper) > chances) == upper
            low, high = np.where(rise, middle, low), np.where(rise, high, middle)
        return (low + high) / 2

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw points."""
        chosen = self.centres[rng.choice(len(self.weights), size, p=self.weights)]
        return chosen + rng.standard_normal(chosen.shape) @ self.root.T
