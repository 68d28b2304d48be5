"""The K hypothesis (Hoang 2010, chapters 6 and 8), on sixty simulated summers of AR(0.7) days.

The mean rises by two standard deviations, and the standard deviation by a fifth.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from skextreme import GEVRegressor, MeanVarianceGEV, MeanVarianceGPD, block_maxima, return_levels
from skextreme.inference import stationarity_test

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, header, replicate, row

DAYS = np.arange("1961", "2021", dtype="datetime64[D]")
DAYS = DAYS[np.isin(DAYS.astype("datetime64[M]").astype(int) % 12, [5, 6, 7])]
PROGRESS = np.repeat(np.linspace(0, 1, 60), 92)
SUMMER = {"months": (6, 7, 8)}


def summers(count, rng):
    return lfilter([0.51**0.5], [1, -0.7], rng.normal(size=(count, 122)))[:, 30:]


def simulate(rng, tail_trend=0.0):
    z = summers(60, rng).ravel()
    return (
        25
        + 6 * PROGRESS
        + (3 + 0.6 * PROGRESS) * (z + tail_trend * PROGRESS * np.maximum(z - 1.8, 0))
    )


def pvalue(model, tail_trend, rng):
    return stationarity_test(
        model, DAYS, simulate(rng, tail_trend), n_resamples=99, random_state=rng
    ).pvalue


def last_year(rng):
    y = simulate(rng)
    annual = block_maxima(DAYS, y, **SUMMER)
    models = [
        GEVRegressor(scale="linear").fit(annual.X, annual.y),
        MeanVarianceGEV(**SUMMER).fit(DAYS, y),
    ]
    results = [return_levels(model, [[2020.5]], 100, confidence=0.95) for model in models]
    return [
        [r.level.item(), r.lower.item(), r.upper.item()] if m.converged_ else [np.nan] * 3
        for r, m in zip(results, models)
    ]


options = arguments(__doc__, replicates=1000)
header("model", "the tail's own trend", "replicates", "rejected at 5%")
gev, gpd = MeanVarianceGEV(**SUMMER), MeanVarianceGPD(threshold=1.5, **SUMMER)
for model, trend, share in [(gev, 0.0, 1), (gev, 1.0, 10), (gev, 2.0, 10), (gpd, 0.0, 5)]:
    count = max(options.replicates // share, 1)
    rejected = replicate(partial(pvalue, model, trend), options, replicates=count) <= 0.05
    row(type(model).__name__, f"stretched by {trend:.0%}", count, f"{rejected.mean():.1%}")

truth = 31 + 3.6 * np.quantile(
    summers(100 * options.replicates, np.random.default_rng(1)).max(axis=1), 0.99
)
results = replicate(last_year, options, replicates=max(options.replicates // 5, 2))
results = results[~np.isnan(results).any(axis=(1, 2))] - truth
header("model", "RMSE of the last year's 100-year level", "ratio", "95% interval's coverage")
errors = np.sqrt(np.mean(results[..., 0] ** 2, axis=0))
for k, name in enumerate(["GEVRegressor, linear location and scale", "MeanVarianceGEV"]):
    row(
        name,
        errors[k],
        errors[k] / errors[0],
        f"{np.mean((results[:, k, 1] < 0) & (results[:, k, 2] > 0)):.1%}",
    )
