"""BatchRegressor against scipy and R's evd, against the bare likelihood, and at scale."""

import sys
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import genextreme

from skextreme import BatchRegressor, return_levels
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, peak_megabytes, row, run_r, seconds

EVD = """
library(evd)
each <- function(...) seconds(function() for (i in seq_len(ncol(Y))) fgev(Y[, i], ...), 3) / ncol(Y)
result <- list(stationary = each(), trend = each(nsloc = data.frame(x = x)))
"""


def plain_likelihood(Y, location, scale, shape):
    """Evaluate each series' log likelihood once, in pieces that fit in the cache."""
    for first in range(0, len(Y), 200):
        part = slice(first, first + 200)
        h = np.log1p(shape[part] * (Y[part] - location[part]) / scale[part]) / shape[part]
        np.sum(-np.log(scale[part]) - (1 + shape[part]) * h - np.exp(-h), axis=1)


def plain_work():
    Y, parameters = np.ones((20_000, 60)), [np.full((20_000, 1), v) for v in (0.0, 2.0, 0.1)]
    for _ in range(30):
        plain_likelihood(Y, *parameters)


def two_cores_at_best():
    """Return what a second core gains on this machine, for work that sends no data."""
    one, two = (
        seconds(lambda k=k: Parallel(k, max_nbytes=None)(delayed(plain_work)() for _ in range(2)))
        for k in (1, 2)
    )
    return one / two


if __name__ == "__main__":
    options = arguments(__doc__)
    warnings.simplefilter("ignore")
    rng, n, few = (
        np.random.default_rng(0),
        500 if options.quick else 20_000,
        5 if options.quick else 300,
    )
    x, Y = np.linspace(-1, 1, 60)[:, None], GEV(30, 2, 0.1).rvs((60, n), 0)
    stationary, trend = (seconds(lambda X=X: BatchRegressor().fit(X, Y), 9) / n for X in (None, x))
    peers = {
        "genextreme.fit": (
            stationary,
            seconds(lambda: [genextreme.fit(y) for y in Y.T[:few]], 1) / few,
        )
    }
    if not options.quick:
        evd = run_r(EVD, Y=Y[:, :few], x=x[:, 0])
        peers |= {
            "fgev": (stationary, evd["stationary"]),
            "fgev, linear trend": (trend, evd["trend"]),
        }
    header("per series of 60, against", "ours, µs", "theirs, µs", "times faster")
    for name, (ours, theirs) in peers.items():
        row(name, 1e6 * ours, f"{1e6 * theirs:.0f}", f"{theirs / ours:.0f}")

    parameters, table = [np.full((n, 1), value) for value in (30.0, 2.0, 0.1)], Y.T.copy()
    plain, batch = (
        seconds(lambda: plain_likelihood(table, *parameters), 9) / n,
        BatchRegressor().fit(None, Y),
    )
    iterations = np.mean(
        [batch.get_estimator(k).n_iter_ for k in range(few) if batch.converged_[k]]
    )
    levels = return_levels(batch, None, 100).level / GEV(30, 2, 0.1).return_level(100)
    check(options, "the median level over the truth", np.nanmedian(levels), 0.98, 1.01)
    header(
        "one plain likelihood, µs",
        "a fit, in likelihoods",
        "iterations",
        "per iteration",
    )
    row(1e6 * plain, stationary / plain, iterations, stationary / plain / iterations)

    header(
        "series",
        "µs each, one core",
        "two cores, times faster",
        "the same for plain NumPy",
        "peak MB beyond the input",
    )
    for n in (1000,) if options.quick else (100_000, 1_000_000):
        Y = np.concatenate([GEV(30, 2, 0.1).rvs((60, n // 10), rng) for _ in range(10)], axis=1)
        one, two = (
            seconds(lambda jobs=jobs, Y=Y: BatchRegressor(n_jobs=jobs).fit(None, Y), 5)
            for jobs in (1, options.jobs if options.quick else 2)
        )
        row(
            n,
            1e6 * one / n,
            one / two,
            np.nan if options.quick else two_cores_at_best(),
            peak_megabytes(lambda Y=Y: BatchRegressor().fit(None, Y)),
        )
