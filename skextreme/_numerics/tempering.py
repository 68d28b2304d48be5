"""Sequential Monte Carlo for one density (Del Moral, Doucet and Jasra 2006)."""

from collections.abc import Callable

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.proposal import (
    Proposal,
    WeightedDraws,
    normalised,
    resample,
    student_log_density,
)

# (coefficient, draw) -> (draw,)
LogTarget = Callable[[Array], Array]
# Moves go on until particles have this little correlation with where they were.
_MIXED, _MOST_MOVES, _MOST_STAGES, _ACCEPTANCE = 0.25, 150, 60, 0.3


def _next_step(log_ratio: Array, most: float) -> float:
    """Return the longest step in temperature that keeps half of the live particles effective."""
    wanted, low, high = np.isfinite(log_ratio).sum() / 2, 0.0, most
    if normalised(most * log_ratio)[1] >= wanted:
        return most
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if normalised(middle * log_ratio)[1] >= wanted else (low, middle)
    return high


def _move(
    target: LogTarget, coef: Array, near: Proposal, rng: np.random.Generator
) -> tuple[Array, float]:
    """Take Crank-Nicolson Metropolis steps; return the particles and their last correlation."""
    start = standard = near.standardise(coef)
    merit, stride, correlation = target(coef) + (standard**2).sum(axis=0) / 2, 0.5, 1.0
    for _ in range(_MOST_MOVES):
        trial = np.sqrt(1 - stride**2) * standard + stride * rng.standard_normal(standard.T.shape).T
        offered = target(near.place(trial)) + (trial**2).sum(axis=0) / 2
        taken = np.log(rng.random(len(merit))) < offered - merit
        standard, merit = np.where(taken, trial, standard), np.where(taken, offered, merit)
        stride = min(stride * np.exp(taken.mean() - _ACCEPTANCE), 1.0)
        before, after = start.T - start.mean(axis=1), standard.T - standard.mean(axis=1)
        scales = np.linalg.norm(before, axis=0) * np.linalg.norm(after, axis=0)
        correlation = float(np.max((before * after).sum(axis=0) / scales.clip(min=1e-300)))
        if correlation < _MIXED:
            break
    return near.place(standard), max(correlation, 0.0)


def sequential_draws(target: LogTarget, first: Proposal, coef: Array, seed: int) -> WeightedDraws:
    """Carry draws of the proposal to the target, through densities between the two."""
    rng, count = np.random.default_rng(seed), coef.shape[1]
    even, near, heat = np.full(count, 1 / count), first, 0.0

    def initial(points: Array) -> Array:
        return student_log_density(first.standardise(points))

    def tempered(points: Array) -> Array:
        return heat * target(points) + (1 - heat) * initial(points)

    for _ in range(_MOST_STAGES):
        log_ratio = target(coef) - initial(coef)
        step = _next_step(log_ratio, 1 - heat)
        weight, effective_size = normalised(step * log_ratio)
        if not effective_size:
            break
        near, heat = near.adapted(near.standardise(coef), weight, effective_size), heat + step
        coef, correlation = _move(tempered, coef[:, resample(weight, count, rng)], near, rng)
        if heat > 1 - 1e-12:
            return WeightedDraws(
                coef, even, np.array(count * (1 - correlation) / (1 + correlation))
            )
    return WeightedDraws(coef, even, np.array(0.0))
