"""Choosing a threshold by expected quantile discrepancy (Murphy, Tawn and Varty 2025)."""

import numpy as np

from skextreme._families.extreme import extreme
from skextreme._families.lmoments import gpd_shape, lmoments
from skextreme._solver.likelihood import Likelihood, Predictor, Rows
from skextreme._solver.newton import Maxima, maximize
from skextreme._special import expand
from skextreme._typing import Array

_FEWEST = 40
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


def fit_excesses(excess: Array, weight: Array) -> Maxima:
    """Fit (log scale, shape) to each weighting of the same excesses, whose mean is about 1."""
    zero = np.zeros((1, 1))
    predictors = [
        Predictor(slice(0, 0), offset=zero),
        Predictor(slice(0, 1)),
        Predictor(slice(1, 2)),
    ]
    with np.errstate(all="ignore"):
        moments, _, _ = lmoments(excess[None], weight.mean(axis=0, keepdims=True))
        shape = np.nan_to_num(gpd_shape(moments)[0]).clip(-0.5, 0.7)
    scale = 1 - shape
    start = np.tile([np.log(scale), max(shape, -0.9 * scale / excess.max())], (len(weight), 1))
    likelihood = Likelihood([Rows(extreme, excess[None], predictors, weight, zero)])
    limits = np.array([1.0, 0.3])
    return maximize(likelihood, start, step_limit=limits, tolerance=1e-6, max_iter=25)


def quantile_discrepancy(excess: Array, n_resamples: int, rng: np.random.Generator) -> float:
    """Return the mean gap between fitted and sample quantiles, over bootstrap samples.

    All but the largest excesses are fitted in groups, so the cost does not grow with their number.
    """
    excess, n = np.sort(excess), len(excess)
    ranks = np.r_[np.arange(_EXACT_TOP), np.geomspace(_EXACT_TOP, max(n, _EXACT_TOP), _GROUPS)]
    edges = np.unique(n - np.r_[ranks.round().astype(int), n].clip(max=n))
    sizes, unit = np.diff(edges), excess.mean()
    weight = rng.multinomial(n, sizes / n, n_resamples).astype(float)
    fits = fit_excesses(np.add.reduceat(excess, edges[:-1]) / sizes / unit, weight)
    if fits.converged.mean() < 0.5:
        return np.inf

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
    return float(np.abs(fitted - observed)[fits.converged].mean())
