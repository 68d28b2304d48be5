"""scikit-learn's estimator checks on the default smooth models, which are too slow for the tests.

The checks fit up to ten columns, and these models choose a smoothing for all of them each time.
Two checks draw values around zero, for which a Pareto law rightly refuses its threshold.
"""

import sys
import warnings
from itertools import islice
from pathlib import Path
from unittest import SkipTest

from sklearn.utils.estimator_checks import estimator_checks_generator

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

NAMES = "SplineGEVRegressor,LocalLikelihoodGEV,LocalLikelihoodGaussian,LocalLikelihoodGPD,"
NAMES += "LocalLikelihoodPareto"


def passes(estimator, test):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            test(estimator)
    except SkipTest:
        pass
    except (AssertionError, ValueError, TypeError):
        return False
    return True


options = arguments(__doc__, names="the estimators, joined by commas")
header("estimator", "checks", "failed")
for name in (options.names or NAMES).split(","):
    checks = list(
        islice(estimator_checks_generator(getattr(sx, name)()), 3 if options.quick else None)
    )
    failed = [test.func.__name__ for estimator, test in checks if not passes(estimator, test)]
    row(name, len(checks), ", ".join(failed) or "none")
    check(options, "the failures", len(failed), 0, 0)
