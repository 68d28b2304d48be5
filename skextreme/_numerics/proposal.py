"""The Student t that samplers draw from, and the weights that correct it.

Every array may have leading axes, for several problems at once.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit
from scipy.stats import qmc

from skextreme._base.typing import Array

# The first coordinate's upper half is this much wider. Far levels rest on the highest shapes.
_UPPER_STRETCH = 1.6
# In adapting, the old covariance counts as this many draws for each coefficient.
_INERTIA = 3
# The resolution of the quasi-random points.
_CELLS = 2**30


class WeightedDraws(NamedTuple):
    """Draws (..., coefficient, draw), weights (..., draw) that sum to 1, and their worth."""

    coef: Array
    weight: Array
    effective_size: Array

    def take(self, problems: Array | int | None) -> "WeightedDraws":
        """Index the leading axis."""
        return WeightedDraws(*(np.asarray(part)[problems] for part in self))


def _freedom(size: int) -> int:
    # In many dimensions, a t with few degrees of freedom wastes its draws on the wrong radii.
    return 3 + size


@lru_cache(maxsize=8)
def student_points(count: int, size: int, seed: int) -> tuple[Array, Array]:
    """Return (coefficient, draw) from a digitally shifted Sobol net, and their log density."""
    net = qmc.Sobol(size, scramble=False).random_base2(int(np.log2(count))).T
    shift = np.random.default_rng(seed).integers(_CELLS, size=(size, 1))
    uniform = (((net * _CELLS).astype(np.int64) ^ shift) + 0.5) / _CELLS
    student, squares = np.empty(net.shape), np.full(count, float(_freedom(size)))
    # Each coordinate is drawn given those before it, which spreads the first one evenly.
    for k, freedom in enumerate(_freedom(size) + np.arange(size)):
        student[k] = stdtrit(freedom, uniform[k]) * np.sqrt(squares / freedom)
        squares += student[k] ** 2
    student[0, student[0] > 0] *= _UPPER_STRETCH
    return student, student_log_density(student)


def student_log_density(standard: Array) -> Array:
    """Return that of a t with one half stretched (Geweke 1989), at (coefficient, draw)."""
    size, stretch = len(standard), np.where(standard[0] > 0, _UPPER_STRETCH, 1.0)
    squares = (standard[0] / stretch) ** 2 + (standard[1:] ** 2).sum(axis=0)
    return -(_freedom(size) + size) / 2 * np.log1p(squares / _freedom(size)) - np.log(stretch)


def normalised(log_weight: Array) -> tuple[Array, Array]:
    """Return the weights and their effective number, which is 0 if no draw is possible."""
    top = log_weight.max(axis=-1, keepdims=True)
    possible = np.isfinite(top)
    weight = np.exp(np.where(possible, log_weight - np.where(possible, top, 0), 0))
    weight /= weight.sum(axis=-1, keepdims=True)
    return weight, possible[..., 0] / np.einsum("...d,...d->...", weight, weight)


def resample(weight: Array, count: int, rng: np.random.Generator) -> Array:
    """Return indices in proportion to the weights, with the least noise."""
    marks = (np.arange(count) + rng.random()) / count
    return np.searchsorted(np.cumsum(weight), marks).clip(max=len(weight) - 1)


@dataclass(frozen=True)
class Proposal:
    """A (..., coefficient, 1) centre, and a root of the scale matrix."""

    centre: Array
    root: Array

    def take(self, problems: Array | int) -> "Proposal":
        """Index the leading axis."""
        return Proposal(self.centre[problems], self.root[problems])

    def place(self, standard: Array) -> Array:
        """Return the coefficients at some points of its standard scale."""
        return self.centre + self.root @ standard

    def standardise(self, coef: Array) -> Array:
        """Invert `place`."""
        return np.linalg.solve(self.root, coef - self.centre)

    def adapted(self, standard: Array, weight: Array, effective_size: Array) -> "Proposal":
        """Move towards the weighted moments of some points in its own standard scale."""
        size, weighted = len(standard), standard * weight[..., None, :]
        trust = np.asarray(effective_size / (effective_size + _INERTIA * size))[..., None, None]
        mean = weighted.sum(axis=-1, keepdims=True)
        covariance = weighted @ standard.T - mean * mean.swapaxes(-1, -2)
        factor = np.linalg.cholesky(trust * covariance + (1 - trust) * np.eye(size))
        return Proposal(self.place(trust * mean), self.root @ factor)
