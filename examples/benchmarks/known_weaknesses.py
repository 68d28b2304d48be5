"""The size of each weakness that the manual's page of limits names."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

import skextreme as sx
from skextreme.datasets import load_venice, make_padoan_wand
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

LAW = GEV(30, 8, 0.1)


def persistent(n, correlation, rng):
    """Return standard normal values with this lag-one correlation."""
    shocks = np.sqrt(1 - correlation**2) * rng.standard_normal(n + 200)
    return lfilter([1], [1, -correlation], shocks)[200:]


def misses(model, truth, rng):
    found = sx.return_levels(model, None, 100, confidence=0.95, random_state=rng)
    return [found.lower.item() > truth, found.upper.item() < truth]


def dependent_maxima(rng):
    """50 maxima correlated at 0.5: shares of intervals wholly above and below the truth."""
    y = LAW.ppf(ndtr(persistent(50, 0.5, rng)))
    return misses(sx.GEVRegressor().fit(None, y), LAW.return_level(100), rng)


def joint_mode_spline(rng):
    """100 maxima on a wiggly curve, by method="mle": the scale, for 0.6, and the shape, for 0.4."""
    data = make_padoan_wand(100, scale=0.6, shape=0.4, random_state=rng)
    law = sx.SplineGEVRegressor(method="mle").fit(data.X, data.y).predict_distribution(data.X[:1])
    return [law.scale[0], law.shape[0]]


def changed_step(rng):
    """100 maxima, half to a step of 0.01 scales and half to 0.5: width over that unrounded."""
    y, step = LAW.rvs(100, rng), np.repeat([4, 0.08], 50)
    widths = []
    for values in (step * np.round(y / step), y):
        found = sx.return_levels(sx.GEVRegressor().fit(None, values), None, 100, confidence=0.95)
        widths.append((found.upper - found.lower).item())
    return [widths[0] / widths[1]]


def wiggly_trend(rng):
    """Eight waves in 1,000 noisy values: the default span's RMSE, and that of a span of 0.06."""
    x = np.linspace(0, 1, 1000)[:, None]
    mean = np.sin(16 * np.pi * x[:, 0])
    y = mean + rng.standard_normal(len(x))
    fits = (sx.LoessTrend(), sx.LoessTrend(0.06))
    return [np.sqrt(np.mean((fit.fit(x, y).predict(x) - mean) ** 2)) for fit in fits]


def misplaced_decimal(rng):
    """50 maxima, one of them ten times too large: the share with no warning."""
    y = LAW.rvs(50, rng)
    y[0] *= 10
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", sx.DataWarning)
        sx.GEVRegressor().fit(None, y)
    return [not given]


def ratio_against_change(rng):
    """35 maxima with a trend: the share whose ratio's limits exclude 1, but not the change's 0."""
    x = np.linspace(0, 1, 35)[:, None]
    batch = sx.BatchRegressor().fit(x, GEV(x, 1, -0.1).rvs((35, 10), rng))
    lower = sx.attribute_event(batch, [[1]], [[0]], period=50).lower
    return [np.mean((lower["ratio"] > 1) & (lower["change"] < 0))]


# Each with the range of its first figure in a quick run.
STUDIES = {
    dependent_maxima: (0, 0.5),
    joint_mode_spline: (0.38, 0.65),
    changed_step: (0.5, 3),
    wiggly_trend: (0.15, 0.8),
    misplaced_decimal: (0.5, 1),
    ratio_against_change: (0, 0.1),
}

if __name__ == "__main__":
    options = arguments(__doc__, replicates=300, quick_replicates=4)
    header("study", "mean", "standard error")
    for study, allowed in STUDIES.items():
        runs = replicate(study, options)
        means, errors = runs.mean(axis=0), runs.std(axis=0) / np.sqrt(len(runs))
        row(study.__doc__, *(", ".join(f"{v:.3g}" for v in values) for values in (means, errors)))
        check(options, study.__name__, means[0], *allowed)

    venice = load_venice()
    local = sx.LocalLikelihoodGEV(bandwidth=25).fit(venice.year[:, None], venice.r1)
    header("Venice with a bandwidth of 25 years", "100-year level, cm")
    for year in (1978, 1981):
        row(year, sx.return_levels(local, [[year]], 100).level.item())
