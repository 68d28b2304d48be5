"""Weighted draws from a density with one main mode.

Importance sampling on quasi-random points comes first, from a Student t that is adapted to the
density. If its weights stay uneven, sequential Monte Carlo takes over (Del Moral, Doucet and Jasra
2006).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri
from scipy.stats import qmc

from skextreme._base.typing import Array

# (draw, coefficient) -> (draw,)
LogTarget = Callable[[Array], Array]

# The first round only places the proposal, and starts a little wider than the curvature says.
_PILOT_SHARE, _FIRST_WIDTH, _MOST_ROUNDS = 4, 1.15, 3
# The first coordinate's upper half is this much wider. Far levels rest on the highest shapes.
_UPPER_STRETCH = 1.6
# Draws are sound if this share of them is effective, and none has over this many times its share.
_SOUND_SHARE, _HEAVIEST = 0.3, 25
# In adapting, the old covariance counts as this many draws for each coefficient.
_INERTIA = 3
# Sequential sampling starts from this many times the last proposal's volume.
_START_VOLUME = 100.0
# Moves go on until particles have this little correlation with where they were.
_MIXED, _MOST_MOVES, _MOST_STAGES, _ACCEPTANCE = 0.25, 150, 60, 0.3


class WeightedDraws(NamedTuple):
    """Draws (draw, coefficient), weights that sum to 1, and their effective number."""

    coef: Array
    weight: Array
    effective_size: float

    @property
    def sound(self) -> bool:
        """Whether there are enough of them to rely on."""
        count = len(self.weight)
        return self.effective_size >= _SOUND_SHARE * count and self.weight.max() < _HEAVIEST / count


def _freedom(size: int) -> int:
    # In many dimensions, a t with few degrees of freedom wastes its draws on the wrong radii.
    return 3 + size


@lru_cache(maxsize=8)
def _student_points(count: int, size: int, seed: int) -> tuple[Array, Array]:
    """Return standard t points from a shifted Sobol sequence, and their log density."""
    points = qmc.Sobol(size + 1, scramble=False).random_base2(int(np.log2(count)))
    uniform = ((points + np.random.default_rng(seed).random(size + 1)) % 1).clip(1e-12, 1 - 1e-12)
    student = ndtri(uniform[:, 1:]) * np.sqrt(
        _freedom(size) / chdtri(_freedom(size), uniform[:, :1])
    )
    student[student[:, 0] > 0, 0] *= _UPPER_STRETCH
    return student, _student_log_density(student)


def _student_log_density(standard: Array) -> Array:
    """Return that of a t with one half stretched (Geweke 1989)."""
    size, stretch = standard.shape[1], np.where(standard[:, 0] > 0, _UPPER_STRETCH, 1.0)
    squares = (standard[:, 0] / stretch) ** 2 + (standard[:, 1:] ** 2).sum(axis=1)
    return -(_freedom(size) + size) / 2 * np.log1p(squares / _freedom(size)) - np.log(stretch)


def _normalised(log_weight: Array) -> tuple[Array, float]:
    """Return the weights and their effective number."""
    if not np.isfinite(top := log_weight.max()):
        return np.full(len(log_weight), 1 / len(log_weight)), 0.0
    weight = np.exp(log_weight - top)
    weight /= weight.sum()
    return weight, float(1 / (weight @ weight))


def resample(weight: Array, count: int, rng: np.random.Generator) -> Array:
    """Return indices in proportion to the weights, with the least noise."""
    marks = (np.arange(count) + rng.random()) / count
    return np.searchsorted(np.cumsum(weight), marks).clip(max=len(weight) - 1)


@dataclass(frozen=True)
class _Proposal:
    """A centre, and a root of the scale matrix."""

    centre: Array
    root: Array

    def standardise(self, coef: Array) -> Array:
        return np.linalg.solve(self.root, (coef - self.centre).T).T

    def adapted(self, standard: Array, weight: Array, effective_size: float) -> "_Proposal":
        """Move towards the weighted moments of some points in its own standard scale."""
        size = standard.shape[1]
        trust = effective_size / (effective_size + _INERTIA * size)
        mean = weight @ standard
        covariance = (standard.T * weight) @ standard - np.outer(mean, mean)
        factor = np.linalg.cholesky(trust * covariance + (1 - trust) * np.eye(size))
        return _Proposal(self.centre + self.root @ (trust * mean), self.root @ factor)


def _next_step(log_ratio: Array, most: float) -> float:
    """Return the longest step in temperature that keeps half of the live particles effective."""
    wanted, low, high = np.isfinite(log_ratio).sum() / 2, 0.0, most
    if _normalised(most * log_ratio)[1] >= wanted:
        return most
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _normalised(middle * log_ratio)[1] >= wanted else (low, middle)
        )
    return high


def _move(
    target: LogTarget, coef: Array, near: _Proposal, rng: np.random.Generator
) -> tuple[Array, float]:
    """Take Crank-Nicolson Metropolis steps; return the particles and their last correlation."""
    start = standard = near.standardise(coef)
    merit, stride, correlation = target(coef) + (standard**2).sum(axis=1) / 2, 0.5, 1.0
    for _ in range(_MOST_MOVES):
        trial = np.sqrt(1 - stride**2) * standard + stride * rng.standard_normal(standard.shape)
        offered = target(near.centre + trial @ near.root.T) + (trial**2).sum(axis=1) / 2
        taken = np.log(rng.random(len(trial))) < offered - merit
        standard, merit = np.where(taken[:, None], trial, standard), np.where(taken, offered, merit)
        stride = min(stride * np.exp(taken.mean() - _ACCEPTANCE), 1.0)
        before, after = start - start.mean(axis=0), standard - standard.mean(axis=0)
        scales = np.linalg.norm(before, axis=0) * np.linalg.norm(after, axis=0)
        correlation = float(np.max((before * after).sum(axis=0) / scales.clip(min=1e-300)))
        if correlation < _MIXED:
            break
    return near.centre + standard @ near.root.T, max(correlation, 0.0)


def _sequential(target: LogTarget, first: _Proposal, coef: Array, seed: int) -> WeightedDraws:
    """Carry draws of the proposal to the target, through densities between the two."""
    rng, count = np.random.default_rng(seed), len(coef)
    even, near, heat = np.full(count, 1 / count), first, 0.0

    def initial(points: Array) -> Array:
        return _student_log_density(first.standardise(points))

    def tempered(points: Array) -> Array:
        return heat * target(points) + (1 - heat) * initial(points)

    for _ in range(_MOST_STAGES):
        log_ratio = target(coef) - initial(coef)
        step = _next_step(log_ratio, 1 - heat)
        weight, effective_size = _normalised(step * log_ratio)
        if not effective_size:
            break
        near, heat = near.adapted(near.standardise(coef), weight, effective_size), heat + step
        coef, correlation = _move(tempered, coef[resample(weight, count, rng)], near, rng)
        if heat > 1 - 1e-12:
            return WeightedDraws(coef, even, count * (1 - correlation) / (1 + correlation))
    return WeightedDraws(coef, even, 0.0)


def sample_density(
    target: LogTarget, mode: Array, root: Array, count: int, seed: int
) -> WeightedDraws:
    """Return `count` draws, a power of 2, given a root of the covariance at the mode."""
    proposal = adapted = _Proposal(mode, _FIRST_WIDTH * root)
    for n in (count // _PILOT_SHARE, *[count] * _MOST_ROUNDS):
        proposal, (standard, log_density) = adapted, _student_points(n, len(mode), seed)
        coef = proposal.centre + standard @ proposal.root.T
        found = WeightedDraws(coef, *_normalised(target(coef) - log_density))
        if n == count and found.sound:
            return found
        adapted = proposal.adapted(standard, found.weight, found.effective_size)
    # Tempering cannot find a tail that its start never reached.
    wide = _Proposal(proposal.centre, proposal.root * _START_VOLUME ** (1 / len(mode)))
    return _sequential(target, wide, wide.centre + standard @ wide.root.T, seed)
