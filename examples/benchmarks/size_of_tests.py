"""How often each test rejects a true null at the 5% level, with 100 maxima of shape 0.1.

A simulated test has the same level for any number of resamples, so 19 are used.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from skextreme import GEVRegressor, SplineGEVRegressor
from skextreme.distributions import GEV
from skextreme.inference import (
    change_point_test,
    goodness_of_fit,
    likelihood_ratio_test,
    stationarity_test,
)

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, replicate, row

X = np.linspace(0, 1, 100)[:, None]
LINE, SPLINE = GEVRegressor(), SplineGEVRegressor(n_knots=8, method="mle")
TESTS = {
    "likelihood ratio, constant against line": (
        0,
        partial(likelihood_ratio_test, GEVRegressor("constant"), LINE),
    ),
    "likelihood ratio, fixed against free shape": (
        1,
        partial(likelihood_ratio_test, GEVRegressor(shape=0.1), LINE),
    ),
    "likelihood ratio, line against spline": (1, partial(likelihood_ratio_test, LINE, SPLINE)),
    "change point": (1, partial(change_point_test, LINE)),
    "Anderson-Darling": (1, partial(goodness_of_fit, LINE)),
    "Kolmogorov-Smirnov": (1, partial(goodness_of_fit, LINE, statistic="kolmogorov-smirnov")),
    "stationarity, spline": (0, partial(stationarity_test, SPLINE)),
}


def pvalue(slope, test, rng):
    y = GEV(slope * X[:, 0], 1, 0.1).rvs(random_state=rng)
    return test(X, y, n_resamples=19, random_state=rng).pvalue


options = arguments(
    __doc__, replicates=2000, quick_replicates=3, rows="only the tests whose names hold this"
)
header("test", "rejected")
for name, (slope, test) in TESTS.items():
    if (options.rows or "") in name:
        rejected = np.mean(replicate(partial(pvalue, slope, test), options) <= 0.05)
        row(name, f"{rejected:.1%}")
        check(options, "the rejections", rejected, 0, 1 / 3)
