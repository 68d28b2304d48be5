"""Hoang's (2010) GEV models with a smooth scale and shape (eqs. 3.44 to 3.46), beside mgcv.

Root mean squared errors over the curve, for 500 points. Needs R with mgcv and jsonlite.
"""

import sys
from pathlib import Path

import numpy as np

from skextreme import SplineGEVRegressor
from skextreme.datasets import make_hoang_gev

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row, run_r

MGCV = """
library(mgcv)
third <- if (smooth_shape) ~ s(t, bs = "cr", k = 20) else ~ 1
curves <- lapply(seq_len(nrow(Y)), function(i) tryCatch({
  y <<- Y[i, ]
  formulas <- list(y ~ s(t, bs = "cr", k = 20), ~ s(t, bs = "cr", k = 20), third)
  fitted <- gam(formulas, family = gevlss, method = "REML")$fitted.values
  rbind(fitted[, 1], exp(fitted[, 2]), fitted[, 3])
}, error = function(e) matrix(NA_real_, 3, length(t))))
result <- list(curves = curves)
"""


def report(label, name, curves, truth):
    good = np.isfinite(curves).all(axis=(1, 2))
    errors = np.sqrt(np.mean((curves[good] - truth) ** 2, axis=(0, 2)))
    row(label, name, *errors.tolist(), int((~good).sum()))
    check(options, "the errors", errors, 0, np.array([0.3, 0.2, 0.1]))


options = arguments(__doc__, replicates=50)
rng = np.random.default_rng(0)
header("equation", "fit", "location", "scale", "shape", "failed")
for number, label in enumerate(["3.44", "3.45", "3.46"], start=1):
    samples = [make_hoang_gev(model=number, random_state=rng) for _ in range(options.replicates)]
    X, law = samples[0].X, samples[0].distribution
    truth = np.array(np.broadcast_arrays(law.location, law.scale, law.shape))
    ours = []
    for sample in samples:
        model = SplineGEVRegressor(scale="smooth", shape="smooth" if number == 3 else "constant")
        fitted = model.fit(X, sample.y).predict_distribution(X)
        ours.append(
            np.where(model.converged_, [fitted.location, fitted.scale, fitted.shape], np.nan)
        )
    report(label, "skextreme", np.array(ours), truth)
    if not options.quick:
        Y = [sample.y for sample in samples]
        report(
            label, "mgcv", run_r(MGCV, t=X[:, 0], Y=Y, smooth_shape=number == 3)["curves"], truth
        )
