"""O'Sullivan splines of one column, in the basis that makes their penalty diagonal."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@stored_as("spline margin", "position", "cyclic", "origin", "width", "knots", "coef")
class Margin:
    """Cubic splines on a column mapped to [0, 1], orthonormal there and ordered by roughness.

    The first functions are the unpenalised ones: 1 and, unless the spline is cyclic, a line.
    `penalty` is each function's integrated squared curvature, relative to the gentlest bend's.
    """

    def __init__(self, position: int, x: Array, n_knots: int, period: float | None) -> None:
        self.position, self.cyclic = position, period is not None
        if period is None:
            self.origin, self.width = float(x.min()), float(np.ptp(x)) or 1.0
            distinct = np.unique((x - self.origin) / self.width)
            n_knots = max(min(n_knots, len(distinct) - 2), 0)
            ranks = np.arange(1, n_knots + 1) / (n_knots + 1) * (len(distinct) - 1)
            inner = np.interp(ranks, np.arange(len(distinct)), distinct)
            knots = np.r_[[0.0] * 4, inner, [1.0] * 4]
            means = np.convolve(knots[1:-1], np.ones(3) / 3, mode="valid")
            smooth = np.c_[np.ones(len(means)), np.sqrt(12) * (means - 0.5)]
            rough = np.eye(len(means))[:, 1:-1]
        else:
            # Knots start at the data's first value, so that a shift of the column changes nothing.
            self.origin, self.width = float(x.min()), period
            knots = np.arange(-3, n_knots + 4) / n_knots
            wrapped = np.eye(n_knots)[np.arange(n_knots + 3) % n_knots]
            smooth, rough = np.ones((n_knots + 3, 1)), wrapped[:, 1:]

        edges = knots[3:-3]
        half = np.diff(edges)[:, None] / 2
        points, root = (edges[:-1, None] + half * (1 + _NODES)).ravel(), np.sqrt(half * _WEIGHTS)
        splines = BSpline.construct_fast(knots, np.eye(len(smooth)), 3)
        heights, bends = (root.reshape(-1, 1) * splines(points, nu) for nu in (0, 2))
        rough = rough - smooth @ (heights @ smooth).T @ (heights @ rough)
        heights, bends = heights @ rough, bends @ rough
        # Solving for size over roughness keeps the smoothest functions the most accurate.
        sizes, vectors = eigh(heights.T @ heights, bends.T @ bends)
        sizes, vectors = np.maximum(sizes[::-1], 1e-14 * sizes[-1]), vectors[:, ::-1]
        functions = rough @ vectors / np.sqrt(sizes)
        self.knots, self.coef = knots, np.c_[smooth, functions * np.copysign(1, functions[0])]
        self.penalty = np.r_[np.zeros(smooth.shape[1]), sizes[0] / sizes]

    @property
    def size(self) -> int:
        """The number of functions."""
        return self.coef.shape[1]

    def __call__(self, values: Array) -> Array:
        """Return (function, row), continuing linearly beyond the data."""
        u = (values[:, self.position] - self.origin) / self.width
        inside = u % 1 if self.cyclic else np.clip(u, 0, 1)
        splines = BSpline.construct_fast(self.knots, np.ascontiguousarray(self.coef), 3)
        columns, beyond = splines(inside).T, np.flatnonzero(u != inside)
        if not self.cyclic and beyond.size:
            columns[:, beyond] += splines(inside[beyond], 1).T * (u - inside)[beyond]
        return columns
