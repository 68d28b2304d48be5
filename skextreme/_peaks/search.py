"""Choosing a threshold by expected quantile discrepancy (Murphy, Tawn and Varty 2025)."""

from dataclasses import dataclass

import numpy as np

from skextreme._families.family import ZERO, Family
from skextreme._families.gpd import GPDFamily
from skextreme._families.predictors import STEP_LIMITS
from skextreme._solver.likelihood import Likelihood, Predictor
from skextreme._solver.newton import Maxima, maximize
from skextreme._utils.distances import uniform_distances
from skextreme._utils.reduced import expand, reduce
from skextreme._utils.typing import Array

_FEWEST, _FEWEST_TO_ASSESS = 40, 10
# About the 5% point of the Anderson-Darling statistic for a fitted GPD.
_CLEAR_MISFIT = 1.1
_LADDER_RATIO = 1.25
_EXACT_TOP, _GROUPS = 50, 100
_N_PROBABILITIES = 500


def level_with_count(ordered: Array, count: int) -> float | None:
    """Return a level halfway between two distinct sorted values, with about `count` above it."""
    cut = np.searchsorted(ordered, ordered[max(len(ordered) - count, 0)])
    if cut == 0:
        cut = np.searchsorted(ordered, ordered[0], side="right")
    return None if cut == len(ordered) else float((ordered[cut - 1] + ordered[cut]) / 2)


def candidate_thresholds(ordered: Array) -> Array:
    """Return thresholds from high to low.

    They are set by counts from the top, so that rows without extremes do not move them.
    """
    fewest = min(_FEWEST, max(len(ordered) // 2, 1))
    n_rungs = int(np.log(len(ordered) / fewest) / np.log(_LADDER_RATIO)) + 1
    counts = np.round(fewest * _LADDER_RATIO ** np.arange(n_rungs)).astype(int)
    levels = {level_with_count(ordered, count) for count in counts}
    return np.sort([level for level in levels if level is not None])[::-1]


def fit_excesses(excess: Array, weight: Array, family: Family | None = None) -> Maxima:
    """Fit constant parameters, by default a GPD's, to each weighting of standardised excesses."""
    family = family or GPDFamily()
    predictors = [Predictor(slice(k, k + 1)) for k in range(len(family.parameters))]
    pooled = family.rows(excess[None], predictors, weight.mean(axis=0, keepdims=True))
    with np.errstate(all="ignore"):
        start = np.repeat(family.start(pooled, len(predictors), 0, ZERO), len(weight), axis=0)
    likelihood = Likelihood([family.rows(excess[None], predictors, weight)])
    limits = np.take(STEP_LIMITS, family.indices)
    return maximize(likelihood, start, step_limit=limits, tolerance=1e-6, max_iter=25)


@dataclass(frozen=True)
class Candidate:
    """A threshold, the peaks above it, and how well a GPD fits them."""

    level: float
    peaks: Array
    discrepancy: float = np.inf
    anderson_darling: float = np.inf


def best_candidate(candidates: list[Candidate]) -> Candidate:
    """Return the least discrepancy, passing over clear misfits unless all are; ties go lowest.

    Discrepancy alone sometimes reaches into the body, where many values fit fairly well.
    """
    plausible = [c for c in candidates if c.anderson_darling < _CLEAR_MISFIT] or candidates
    return min(plausible, key=lambda candidate: (candidate.discrepancy, candidate.level))


def _anderson_darling(excess: Array, scale: float, shape: Array) -> float:
    """Return the statistic of sorted excesses, with ties spread over their rounding interval."""
    n, ends = len(excess), np.flatnonzero(np.r_[np.diff(excess), 1])
    if len(ends) < n:
        borders = np.r_[0, (excess[ends[:-1]] + excess[ends[1:]]) / 2, excess[-1]]
        excess = np.interp(np.arange(n) + 0.5, np.r_[0, ends + 1], borders)
    probabilities = -np.expm1(-reduce(excess / scale, shape))
    return float(uniform_distances(probabilities[None], np.ones((1, 1), bool))[0][0])


def assess(
    level: float, peaks: Array, n_resamples: int, rng: np.random.Generator, family: Family
) -> Candidate:
    """Measure the mean gap between fitted and sample quantiles, over bootstrap samples.

    All but the largest excesses are fitted in groups, so the fits' cost does not grow with them.
    Misfit is judged against `family`, which may need a higher threshold than the GPD.
    """
    excess, n = np.sort(peaks - level), len(peaks)
    if n < _FEWEST_TO_ASSESS:
        return Candidate(level, peaks)
    ranks = np.r_[np.arange(_EXACT_TOP), np.geomspace(_EXACT_TOP, max(n, _EXACT_TOP), _GROUPS)]
    edges = np.unique(n - np.r_[ranks.round().astype(int), n].clip(max=n))
    sizes, unit = np.diff(edges), excess.mean()
    means = np.add.reduceat(excess, edges[:-1]) / sizes / unit
    weight = rng.multinomial(n, sizes / n, n_resamples).astype(float)
    fits, own = fit_excesses(means, weight), fit_excesses(means, 1.0 * sizes[None]).coef[0]
    if fits.converged.mean() < 0.5:
        return Candidate(level, peaks)

    probabilities = np.arange(1, _N_PROBABILITIES + 1) / (_N_PROBABILITIES + 1)
    fitted = np.exp(fits.coef[:, :1]) * unit * expand(-np.log1p(-probabilities), fits.coef[:, 1:])
    # A rank in a resample leads to a group, and then to a place among that group's values.
    totals = np.cumsum(weight.ravel())
    wanted = probabilities * (n - 1) + n * np.arange(n_resamples)[:, None]
    quantiles = []
    for rank in (np.floor(wanted), np.floor(wanted) + 1):
        slot = np.searchsorted(totals, rank + 0.5)
        within = 1 - (totals[slot] - rank - 0.5) / weight.ravel()[slot]
        group = slot % len(sizes)
        quantiles.append(excess[edges[group] + (within * sizes[group]).astype(int)])
    observed = quantiles[0] + wanted % 1 * (quantiles[1] - quantiles[0])
    discrepancy = float(np.abs(fitted - observed)[fits.converged].mean())
    scale, shape = unit * np.exp(own[0]), own[1]
    if "scale" not in family.parameters:
        # A family with fewer parameters than the GPD is fitted on its own.
        threshold, weight = np.full((1, 1), level), np.ones((1, n))
        y, centre, spread = family.standardise(peaks[None], weight, threshold)
        own = fit_excesses(y[0], weight, family).coef.T[..., None]
        _, log_scale, shape = family.to_predictors(own, centre, spread, threshold).ravel()
        scale = np.exp(log_scale)
    return Candidate(level, peaks, discrepancy, _anderson_darling(excess, scale, shape))
