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
from _tools import arguments, check, header, replicate, row

DAYS = np.arange("1961", "2021", dtype="datetime64[D]")
DAYS = DAYS[np.isin(DAYS.astype("datetime64[M]").astype(int) % 12, [5, 6, 7])]
PROGRESS = np.repeat(np.linspace(0, 1, 60), 92)
YEARS = np.array([2020.5, 2050.5])
SUMMER = {"months": (6, 7, 8)}


def summers(count, rng):
    return lfilter([0.51**0.5], [1, -0.7], rng.normal(size=(count, 122)))[:, 30:]


def simulate(rng, tail_trend=0.0, rise=1):
    z = summers(60, rng).ravel()
    stretched = z + tail_trend * PROGRESS * np.maximum(z - 1.8, 0)
    return 25 + 6 * rise * PROGRESS + (3 + 0.6 * rise * PROGRESS) * stretched


def pvalue(model, tail_trend, rng):
    return stationarity_test(
        model, DAYS, simulate(rng, tail_trend), n_resamples=99, random_state=rng
    ).pvalue


def levels(rise, rng):
    """Return (model, year, estimate and limits), for the last year and for 30 years on."""
    y = simulate(rng, rise=rise)
    annual = block_maxima(DAYS, y, **SUMMER)
    models = [
        GEVRegressor().fit(annual.X, annual.y),
        GEVRegressor(scale="linear").fit(annual.X, annual.y),
        MeanVarianceGEV(**SUMMER).fit(DAYS, y),
    ]
    results = [return_levels(model, YEARS[:, None], 100, confidence=0.95) for model in models]
    return [np.c_[r.level, r.lower, r.upper] for r in results]


options = arguments(__doc__, replicates=1000, part="only the 'tests' or the 'levels'")
header("model", "the tail's own trend", "replicates", "rejected at 5%")
gev, gpd = MeanVarianceGEV(**SUMMER), MeanVarianceGPD(threshold=1.5, **SUMMER)
for model, trend, share in [(gev, 0.0, 1), (gev, 1.0, 10), (gev, 2.0, 10), (gpd, 0.0, 5)]:
    if options.part == "levels":
        break
    count = max(options.replicates // share, 1)
    rejected = replicate(partial(pvalue, model, trend), options, replicates=count) <= 0.05
    row(type(model).__name__, f"stretched by {trend:.0%}", count, f"{rejected.mean():.1%}")

reduced = np.quantile(summers(100 * options.replicates, np.random.default_rng(1)).max(axis=1), 0.99)
header("climate", "model", "RMSE, last year", "30 years on", "coverage, last year", "30 years on")
for climate, rise in () if options.part == "tests" else (("steady", 0), ("warming", 1)):
    progress = rise * (YEARS - 1961.5) / 59
    truth = 25 + 6 * progress + (3 + 0.6 * progress) * reduced
    runs = replicate(partial(levels, rise), options, replicates=max(options.replicates // 5, 2))
    names = ["GEV, linear location", "GEV, linear location and scale", "MeanVarianceGEV"]
    for name, (error, lower, upper) in zip(names, (runs - truth[:, None]).transpose(1, 3, 0, 2)):
        covered = np.mean((lower < 0) & (upper > 0), axis=0)
        row(climate, name, *np.sqrt(np.mean(error**2, axis=0)), *(f"{v:.1%}" for v in covered))
        check(options, "the last year's error", np.abs(error[0]), 0, 5)
