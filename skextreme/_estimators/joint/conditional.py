"""Heffernan and Tawn's (2004) regression of one Laplace variable on another that is large.

Given x, the other is ``a * x + x**b * z``. The residual z is taken to be normal only to find a and
b.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from skextreme._base.typing import Array

_POWERS = np.linspace(-1, 0.99, 41)
# Keef, Papastathopoulos and Tawn's (2013) bounds hold from here on, or from the largest x if
# larger.
_FAR, _FURTHER = 10.0, np.geomspace(1, 1000, 16)
_GRID = np.linspace(-1, 1, 31)
# The joint tail is judged on at least this many rows, and the model's on about this many pairings.
_FEWEST_JOINT, _PAIRINGS = 40, 8000


class Pair(NamedTuple):
    """The rows in which x is large."""

    x: Array
    y: Array
    weight: Array

    def residuals(self, a: Array | float, b: Array | float) -> Array:
        """Return (..., row), for parameters (..., 1)."""
        return (self.y - a * self.x) * self.x**-b

    def _moments(self, b: Array) -> Array:
        """Return the variances of ``y / x**b`` and ``x / x**b``, and their covariance."""
        shares, scale = (
            self.weight / self.weight.sum(),
            np.exp(-np.multiply.outer(b, np.log(self.x))),
        )
        own, given = (v - (v @ shares)[..., None] for v in (self.y * scale, self.x * scale))
        return np.array([own**2, given**2, own * given]) @ shares

    def best_slope(self, b: Array) -> Array:
        """Return the a that suits each b best."""
        _, given, both = self._moments(b)
        return np.clip(both / given, -1, 1)

    def log_likelihood(self, a: Array, b: Array) -> Array:
        """Return it with the residuals' mean and variance at their best; a and b broadcast."""
        own, given, both = self._moments(b)
        variance = np.maximum(own - 2 * a * both + a**2 * given, 1e-300)
        return -self.weight.sum() * (np.log(2 * np.pi * variance) + 1) / 2 - b * (
            self.weight @ np.log(self.x)
        )

    def is_possible(self, a: Array, b: Array) -> Array:
        """Tell whether far values stay between those of the strongest dependence of either sign."""
        probes = self.residuals(_GRID[::5, None, None], _POWERS[::8, None])
        outer = Pair(*(v[np.unique([probes.argmin(axis=2), probes.argmax(axis=2)])] for v in self))
        far, a, b = max(_FAR, self.x.max()) * _FURTHER, a[..., None], b[..., None]
        residuals, possible = outer.residuals(a, b), np.array(True)
        for extreme in (np.min, np.max):
            level = a * far + far**b * extreme(residuals, axis=-1, keepdims=True)
            lowest, highest = extreme(self.y + self.x) - far, extreme(self.y - self.x) + far
            possible = possible & ((lowest - 1e-9 <= level) & (level <= highest + 1e-9)).all(
                axis=-1
            )
        return possible

    def joint_excess(self, y: Array) -> float:
        """Return the mean excess of the lesser of x and some (..., row) y, where both are large."""
        excess = np.minimum(self.x, y) - self.x.min()
        return float(
            np.sum(excess.clip(0) @ self.weight) / max(np.sum((excess > 0) @ self.weight), 1e-300)
        )

    def fitted_joint_excess(self, a: float, b: float) -> float:
        """Return that of the model, in which any residual may go with any x."""
        count, n_shifts = len(self.x), _PAIRINGS // len(self.x) + 1
        shifts = ((np.arange(n_shifts) + 0.5) * count / n_shifts).astype(int)
        residuals = self.residuals(a, b)[(np.arange(count) + shifts[:, None]) % count]
        return self.joint_excess(a * self.x + self.x**b * residuals)


def _as_heavy_as_seen(pair: Pair, a: float, b: float) -> tuple[float, float]:
    """Raise a until both variables together have as long a tail as they have in the data.

    The likelihood attends to all the residuals alike. Where only some storms come together, the
    others pull a down, and the joint tail far too low.
    """
    seen = pair.joint_excess(pair.y)
    if (
        np.count_nonzero(pair.y > pair.x.min()) < _FEWEST_JOINT
        or pair.fitted_joint_excess(a, b) >= seen
    ):
        return a, b
    slopes, powers = np.linspace(a, 1, 13)[1:, None], np.r_[0, _POWERS]
    merit = np.where(pair.is_possible(slopes, powers), pair.log_likelihood(slopes, powers), -np.inf)
    for slope, own in zip(slopes[:, 0], merit):
        if np.isfinite(own.max()):
            a, b = slope, powers[own.argmax()]
            if pair.fitted_joint_excess(a, b) >= seen:
                break
    return float(a), float(b)


def _best_possible(pair: Pair) -> tuple[float, float]:
    """Search a grid, and then a finer one around its best point. The point (1, 0) always holds."""
    a, b = 1.0, 0.0
    for centre_weight, width in ((0, 1.0), (1, 0.08)):
        slopes = np.r_[a, np.clip(centre_weight * a + width * _GRID, -1, 1)][:, None]
        powers = np.r_[b, np.clip(centre_weight * b + width * _GRID, _POWERS[0], _POWERS[-1])]
        merit = np.where(
            pair.is_possible(slopes, powers), pair.log_likelihood(slopes, powers), -np.inf
        )
        row, column = np.unravel_index(merit.argmax(), merit.shape)
        a, b = slopes[row, 0], powers[column]
    return a, b


def fit_pair(pair: Pair, constrain: bool) -> tuple[float, float]:
    """Return a and b."""

    def loss(b: Array) -> Array:
        return -pair.log_likelihood(pair.best_slope(b), b)

    best = int(loss(_POWERS).argmin())
    bounds = _POWERS[max(best - 1, 0)], _POWERS[min(best + 1, len(_POWERS) - 1)]
    b = np.array(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x)
    a = np.array(pair.best_slope(b))
    if not constrain:
        return float(a), float(b)
    found = (float(a), float(b)) if pair.is_possible(a, b) else _best_possible(pair)
    return _as_heavy_as_seen(pair, *found)
