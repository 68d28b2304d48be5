"""One GEV fit against scipy, spline fits against mgcv, and how cost grows with the data."""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import genextreme

from skextreme import GEVRegressor, SplineGEVRegressor
from skextreme.datasets import make_padoan_wand
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, peak_megabytes, row, run_r, seconds

MGCV = """
library(mgcv)
fit <- function() gam(list(y ~ s(x, bs = "cr", k = 20), ~ 1, ~ 1), family = gevlss, method = "REML")
times <- c(); locations <- list()
for (i in seq_len(nrow(Y))) {
  x <- X[i, ]; y <- Y[i, ]
  times[i] <- seconds(function() locations[[i]] <<- fit()$fitted.values[, 1], 1)
}
result <- list(times = times, locations = locations)
"""

options = arguments(__doc__, replicates=12)
rng = np.random.default_rng(0)
samples = GEV(30, 2, 0.1).rvs((2 * options.replicates, 60), rng)
ours = seconds(lambda: [GEVRegressor().fit(None, y) for y in samples]) / len(samples)
theirs = seconds(lambda: [genextreme.fit(y) for y in samples], 1) / len(samples)
by_scipy = [genextreme.logpdf(y, *genextreme.fit(y)).sum() for y in samples[:4]]
by_us = [GEVRegressor().fit(None, y).log_likelihood_ for y in samples[:4]]
check(options, "the gain in likelihood", np.subtract(by_us, by_scipy), -1e-8, np.inf)
header("job", "ours, ms", "theirs, ms", "times faster", "location RMSE, ours over theirs")
row("60 maxima, scipy", 1e3 * ours, 1e3 * theirs, theirs / ours, "")

for n in () if options.quick else (500, 5000):
    settings = [(0.6, 0.4), (0.4, 0.0), (0.5, -0.4)] * (options.replicates // 3)
    data = [
        make_padoan_wand(n, scale=scale, shape=shape, random_state=rng) for scale, shape in settings
    ]
    truth = np.array([d.distribution.location for d in data])
    ours = np.median([seconds(lambda d=d: SplineGEVRegressor().fit(d.X, d.y), 3) for d in data])
    fitted = np.array(
        [SplineGEVRegressor().fit(d.X, d.y).predict_distribution(d.X).location for d in data]
    )
    mgcv = run_r(MGCV, X=[d.X[:, 0] for d in data], Y=[d.y for d in data])
    ratio = np.linalg.norm(fitted - truth) / np.linalg.norm(mgcv["locations"] - truth)
    theirs = np.median(mgcv["times"])
    row(f"spline of {n}, mgcv", 1e3 * ours, f"{1e3 * theirs:.0f}", theirs / ours, ratio)

header("spline fit of", "seconds", "peak MB")
for n in (500,) if options.quick else (50_000, 500_000):
    data = make_padoan_wand(n, random_state=rng)

    def fit(data=data):
        SplineGEVRegressor().fit(data.X, data.y)

    row(n, seconds(fit, 1), peak_megabytes(fit))
