"""How often a test under `dependent_within` rejects a true null at 5%: 15 sites of 30 years."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from skextreme import GEVRegressor
from skextreme.distributions import GEV
from skextreme.inference import goodness_of_fit, likelihood_ratio_test
from skextreme.terms import Factor, Linear

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

YEAR, SITE = np.indices((30, 15)).reshape(2, -1)
X = np.c_[SITE, YEAR]
pooled = partial(GEVRegressor, "constant", multiplier=[Factor(0)], dependent_within=1)
TESTS = {
    "a common trend, without Bartlett's factor": partial(
        likelihood_ratio_test, pooled(), pooled(multiplier=[Factor(0), Linear(1)]), method="chi2"
    ),
    "a shape for each site": partial(likelihood_ratio_test, pooled(), pooled(shape=[Factor(0)])),
    "Anderson-Darling": partial(goodness_of_fit, pooled(), n_resamples=19),
}


def pvalue(test, correlation, rng):
    shared, own = rng.standard_normal(30)[YEAR], rng.standard_normal(len(X))
    chance = ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    y = GEV(1, 0.3, 0.1).ppf(chance) * (1 + SITE)
    try:
        return test(X, y, random_state=rng).pvalue
    except ValueError:
        # Among 15 shapes from 30 years each, one may have no maximum.
        return np.nan


options = arguments(__doc__, replicates=250, quick_replicates=2)
header("test", "independent sites", "sites correlated at 0.6", "no fit")
for name, test in TESTS.items():
    runs = np.array([replicate(partial(pvalue, test, c), options, 1) for c in (0.0, 0.6)])
    rejected = (runs <= 0.05).sum(axis=1) / np.isfinite(runs).sum(axis=1)
    row(name, *map("{:.1%}".format, rejected), np.isnan(runs).sum())
    check(options, "the rejections", rejected.mean(), 0, 0.5)
