"""Local likelihood (Hall and Tajvidi 2000) against splines and against the stationary fit.

It compares the rules for picking a bandwidth from the cross-validation curve.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from skextreme import GEVRegressor, LocalLikelihoodGEV, SplineGEVRegressor
from skextreme.datasets import make_padoan_wand
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

RULES = ["one-error", "minimum", "local-minimum"]


def by_rule(X, y, **settings):
    """Fit with each rule; they share one cross-validation curve."""
    default = LocalLikelihoodGEV(**settings).fit(X, y)
    widths, losses = default.cv_results_["bandwidth"], default.cv_results_["criterion"]
    turning = 1 + np.flatnonzero(
        (losses[1:-1] < losses[:-2]) & (losses[1:-1] < losses[2:]) & np.isfinite(losses[:-2])
    )
    picks = [
        losses.argmin(),
        turning[losses[turning].argmin()] if turning.size else losses.argmin(),
    ]
    return [default, *(LocalLikelihoodGEV(widths[k], **settings).fit(X, y) for k in picks)]


def on_a_curve(n, scale, shape, rng):
    data = make_padoan_wand(n, scale=scale, shape=shape, random_state=rng)
    models = [
        SplineGEVRegressor(method="mle").fit(data.X, data.y),
        *by_rule(data.X, data.y, local=("location",)),
    ]
    errors = [m.predict_distribution(data.X).location - data.distribution.location for m in models]
    default = LocalLikelihoodGEV().fit(data.X, data.y)
    sound = (
        default.converged_ and models[1].converged_ and np.isfinite(default.predict(data.X)).all()
    )
    return [*np.mean(np.square(errors), axis=1), not sound]


def with_no_trend(shape, rng):
    X, truth = np.arange(1961.0, 2021)[:, None], GEV(0, 1, shape)
    y = truth.rvs(60, rng)
    models = [
        GEVRegressor("constant", return_period=100).fit(X, y),
        *by_rule(X, y, return_period=100),
    ]
    errors = [model.predict(X) - truth.return_level(100) for model in models]
    return [*np.mean(np.square(errors), axis=1), not models[1].converged_]


def report(label, results):
    errors = np.sqrt(results[:, :-1].mean(axis=0))
    row(
        label,
        errors[0],
        *(f"{ratio:.2f}" for ratio in errors[1:] / errors[0]),
        int(results[:, -1].sum()),
    )
    check(options, "the default rule's error over its rival's", errors[1] / errors[0], 0.5, 4)


options = arguments(__doc__, replicates=100)
header("scale, shape", "spline's location RMSE", *RULES, "failed")
for scale, shape in [(0.6, 0.4), (0.4, 0.0), (0.5, -0.4)][: 1 if options.quick else 3]:
    report(
        f"{scale}, {shape}",
        replicate(partial(on_a_curve, 80 if options.quick else 500, scale, shape), options),
    )
header("shape", "stationary fit's level RMSE", *RULES, "failed")
for shape in [0.2, 0.0, -0.2][: 1 if options.quick else 3]:
    report(shape, replicate(partial(with_no_trend, shape), options))
