"""Span selection under autocorrelation, on Model 4 of Hoang (2010, section 3.3.3).

Each figure is the mean squared error of the fitted trend over that of the best fixed span, with
its standard error. The five selectors that are not the default run on a quarter of the replicates.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve
from sklearn.model_selection import GridSearchCV

from skextreme import LoessTrend
from skextreme.datasets import make_correlated_trend
from skextreme.model_selection import ModifiedPartitionedCV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

FIXED_SPANS = np.geomspace(0.08, 0.6, 15)
SEARCHED_SPANS = np.geomspace(0.06, 0.7, 10)
OTHERS = ["pcv", "mcv", "loo", "bootstrap", "plugin"]


def simulate(n, noise, rng):
    data = make_correlated_trend(
        n, ar=noise if isinstance(noise, tuple) else [0.6], random_state=rng
    )
    x, errors = data.X[:, 0], (data.y - data.mean) / data.std
    if noise == "0.6, uneven x":
        x = np.sort(rng.beta(1.5, 1, n))
    elif noise == "long memory, d = 0.2":
        lags = np.arange(1, 5 * n)
        weights = np.cumprod(np.r_[1, (lags - 0.8) / lags])
        errors = fftconvolve(rng.standard_normal(6 * n - 1), weights, "valid") / np.linalg.norm(
            weights
        )
    mean = 5 + np.sin(10 * x)
    return x[:, None], mean + (1 + 0.4 * x) * errors, mean


def errors_of(models, n, noise, rng):
    X, y, mean = simulate(n, noise, rng)
    return [np.mean((model.fit(X, y).predict(X) - mean) ** 2) for model in models]


def ratios(errors, best):
    best = best[: len(errors)]
    values = errors.mean(axis=0) / best.mean()
    spread = (errors - values * best[:, None]).std(axis=0) / best.mean() / np.sqrt(len(best))
    return [f"{value:.2f} ± {error:.2f}" for value, error in zip(values, spread)]


options = arguments(__doc__, replicates=400)
cases = [(1000, (0,)), (1000, (0.3,)), (1000, (0.6,)), (2000, (0.8,)), (2000, (0.8, -0.4, 0.3))]
cases += [(1000, "0.6, uneven x"), (1000, "long memory, d = 0.2")]
if options.quick:
    cases = [(200, (0,))]
header("n", "noise", "mpcv (default)", "GridSearchCV", *OTHERS)
for n, noise in cases:
    search = GridSearchCV(LoessTrend(), {"span": SEARCHED_SPANS}, cv=ModifiedPartitionedCV())
    models = [LoessTrend(), search, *map(LoessTrend, FIXED_SPANS)]
    count = options.replicates if isinstance(noise, tuple) else options.replicates // 4
    main = replicate(partial(errors_of, models, n, noise), options, replicates=count)
    others = partial(errors_of, [LoessTrend(name) for name in OTHERS], n, noise)
    rest = replicate(others, options, replicates=max(options.replicates // 4, 2))
    best = main[:, 2 + main[:, 2:].mean(axis=0).argmin()]
    label = ", ".join(map(str, noise)) if isinstance(noise, tuple) else noise
    row(n, label, *ratios(main[:, :2], best), *ratios(rest, best))
    check(options, "the default's error", main[:, 0].mean() / best.mean(), 0.8, 2)
