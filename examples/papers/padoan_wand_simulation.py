"""The simulation of Padoan and Wand (2008, section 3): our means (sd) beside their Table 1.

The location's error is set against that of R's mgcv on the first 100 samples.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from skextreme import SplineGEVRegressor
from skextreme.datasets import make_padoan_wand

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row, run_r

PUBLISHED = {
    (0.6, 0.4, 500): ("0.611 (0.029)", "0.398 (0.040)"),
    (0.6, 0.4, 100): ("0.645 (0.073)", "0.365 (0.099)"),
    (0.4, 0.0, 500): ("0.401 (0.014)", "-0.004 (0.033)"),
    (0.4, 0.0, 100): ("0.403 (0.036)", "-0.021 (0.078)"),
    (0.5, -0.4, 500): ("0.500 (0.018)", "-0.397 (0.027)"),
    (0.5, -0.4, 100): ("0.509 (0.055)", "-0.406 (0.085)"),
}
MGCV = """
library(mgcv)
result <- list(location = t(sapply(seq_len(nrow(Y)), function(i) tryCatch(
  gam(list(y ~ s(x, bs = "cr", k = 20), ~1, ~1), family = gevlss, method = "REML",
      data = data.frame(x = X[i, ], y = Y[i, ]))$fitted.values[, 1],
  error = function(e) rep(NA, ncol(Y))))))
"""
COMPARED = 100


def over_mgcv(errors, x, y, truth):
    """Return our location's RMSE over mgcv's, on the samples that it could fit."""
    theirs = np.mean((run_r(MGCV, X=x, Y=y)["location"] - truth) ** 2, axis=1)
    return np.sqrt(errors[np.isfinite(theirs)].mean() / np.nanmean(theirs))


def one_fit(scale, shape, n, rng):
    data = make_padoan_wand(n, scale=scale, shape=shape, random_state=rng)
    model = SplineGEVRegressor().fit(data.X, data.y)
    law = model.predict_distribution(data.X)
    error = np.mean((law.location - data.distribution.location) ** 2)
    figures = [law.scale[0], law.shape[0], error, not model.converged_]
    return np.r_[figures, data.X[:, 0], data.y, data.distribution.location]


options = arguments(__doc__, replicates=500, quick_replicates=6)
header(
    "scale, shape",
    "n",
    "scale",
    "theirs",
    "shape",
    "theirs",
    "location RMSE",
    "over mgcv's",
    "failed",
)
for (scale, shape, n), theirs in PUBLISHED.items():
    runs = replicate(partial(one_fit, scale, shape, n), options)
    (scales, shapes, errors, failed), samples = runs.T[:4], np.split(runs[:COMPARED, 4:], 3, axis=1)
    ours = [f"{values.mean():.3f} ({values.std():.3f})" for values in (scales, shapes)]
    row(
        f"{scale}, {shape}",
        n,
        ours[0],
        theirs[0],
        ours[1],
        theirs[1],
        errors.mean() ** 0.5,
        "" if options.quick else over_mgcv(errors[:COMPARED], *samples),
        int(failed.sum()),
    )
    # Four standard errors of six replicates.
    check(options, "the scale", scales.mean() / scale - 1, -1.8 / n**0.5, 1.8 / n**0.5)
    check(options, "the shape", shapes.mean() - shape, -1.8 / n**0.5, 1.8 / n**0.5)
