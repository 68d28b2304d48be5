"""A boosted tail against its rivals, on 5,000 rows of 20 features with Student's noise.

The error is the mean squared one of the 0.9995 quantile at new rows. Exceedances are the true
chances of passing the fitted quantiles, over the nominal ones.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.base import clone

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row, seconds

# Each gives the noise's degrees of freedom, location and scale. "step" is Velthoen et al.'s first.
DESIGNS = {
    "step": lambda X: (4, 0, np.where(X[:, 0] > 0, 2, 1)),
    "hill": lambda X: (4.5 - X[:, 2] / 2, 0, 1 + 3 * np.exp(-2 * np.square(X[:, :2]).sum(axis=1))),
    "nothing": lambda X: (4, 0, np.ones(len(X))),
}


def simulate(design, rng, n_rows=5000, n_features=20):
    X = rng.uniform(-1, 1, (n_rows, n_features))
    law = stats.t(*DESIGNS[design](X))
    return X, law.rvs(random_state=rng), law


def trial(design, rng):
    (X, y, _), (new, _, law) = simulate(design, rng), simulate(design, rng)
    model = sx.BoostedGPDRegressor(observations_per_year=1, random_state=0).fit(X, y)
    constant = sx.GPDRegressor(clone(model.threshold_), observations_per_year=1).fit(X, y)
    quantile = clone(model.threshold_).set_params(quantile=0.9995).fit(X, y).predict(new)
    *levels, far = sx.return_levels(model, new, [100, 1000, 2000]).level.T
    rivals = sx.return_levels(constant, new, 2000).level[:, 0], quantile
    errors = [np.mean((found - law.ppf(0.9995)) ** 2) for found in (far, *rivals)]
    return [*errors, *(law.sf(levels).mean(axis=1) * [100, 1000])]


options = arguments(
    __doc__, replicates=12, quick_replicates=1, timing="any word, to time it instead"
)
if options.timing:
    header("rows of 40 features", "fit, s", "the threshold's six fits, s", "ratio")
    for n_rows in (25_000, 100_000):
        X, y, _ = simulate("hill", np.random.default_rng(0), n_rows, 40)
        model = sx.BoostedGPDRegressor(observations_per_year=1, random_state=0)
        whole = seconds(partial(model.fit, X, y), 1)
        # Five folds of four fifths, and the whole.
        threshold = 5 * seconds(partial(clone(model.threshold_).fit, X, y), 1)
        row(n_rows, whole, threshold, whole / threshold)
else:
    header(
        "design",
        "error",
        "constant GPD's",
        "boosted quantile's",
        "over the better",
        "exceedances: 0.99",
        "0.999",
    )
    for design in list(DESIGNS)[: 1 if options.quick else None]:
        ours, constant, quantile, *shares = replicate(partial(trial, design), options).mean(axis=0)
        row(design, ours, constant, quantile, ours / min(constant, quantile), *shares)
        check(options, "the error", ours / min(constant, quantile), 0, 0.8)
