"""Tests of a model's fit and of its trends. They fit clones of the estimators they are given."""

from skextreme._base import old_names
from skextreme._base.public_names import publish
from skextreme.inference._change_point import change_point_test
from skextreme.inference._goodness import goodness_of_fit
from skextreme.inference._likelihood_ratio import likelihood_ratio_test
from skextreme.inference._moment_trends import compare_trends, trend_link_test
from skextreme.inference._poisson import poisson_test
from skextreme.inference._regional import regional_tests
from skextreme.inference._stationarity import stationarity_test
from skextreme.inference._trend_bands import trend_bands

__all__ = [
    "change_point_test",
    "compare_trends",
    "goodness_of_fit",
    "likelihood_ratio_test",
    "poisson_test",
    "regional_tests",
    "stationarity_test",
    "trend_bands",
    "trend_link_test",
]
publish(globals())
old_names.install_in(__name__)
