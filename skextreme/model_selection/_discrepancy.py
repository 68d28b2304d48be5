"""The expected quantile discrepancy of a threshold (Murphy, Tawn and Varty 2025)."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.reduced import expand
from skextreme._record.threshold_search import fit_excesses
from skextreme.distributions._gpd import GPDFamily

# Resamples of fewer excesses too seldom have a maximum.
_FEWEST = 10
# The largest excesses are kept apart, and the rest pooled into groups that grow with their rank.
_EXACT_TOP, _GROUPS = 50, 100
# As Murphy, Tawn and Varty have it.
_N_PROBABILITIES = 500


def quantile_discrepancy(excess: Array, n_resamples: int, rng: np.random.Generator) -> float:
    """Return the mean gap between fitted and sample quantiles, over bootstrap samples.

    All but the largest excesses are fitted in groups, so the fits' cost does not grow with them.
    """
    excess, n = np.sort(excess), len(excess)
    if n < _FEWEST:
        return np.inf
    ranks = np.r_[np.arange(_EXACT_TOP), np.geomspace(_EXACT_TOP, max(n, _EXACT_TOP), _GROUPS)]
    edges = np.unique(n - np.r_[ranks.round().astype(int), n].clip(max=n))
    sizes, unit = np.diff(edges), excess.mean()
    means = np.add.reduceat(excess, edges[:-1]) / sizes / unit
    weight = rng.multinomial(n, sizes / n, n_resamples).astype(float)
    fits = fit_excesses(means[None], weight, GPDFamily())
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
