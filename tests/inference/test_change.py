"""Changes in a level, and a level's return period."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skextreme as sx
from skextreme.datasets import load_rain, load_venice

VENICE = load_venice()
X, Y = VENICE.year[:, None], VENICE.r1
MODEL = sx.GEVRegressor().fit(X, Y)


def test_a_linear_change_is_the_slope_times_the_years():
    change = sx.level_change(MODEL, [[1961], [1981]], [[1931]], [10, 100], confidence=0.9)
    years = np.array([[30, 30], [50, 50]])
    assert_allclose(change.change, years * MODEL.coef_[1])
    assert_allclose(change.std_error, years * MODEL.covariance_[1, 1] ** 0.5)
    assert change.to_frame()["period"].tolist() == [10, 100, 10, 100]


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_its_limits_against_a_profile_by_scipy(side):
    change = sx.level_change(MODEL, [[1981]], [[1931]], 100, confidence=0.95, method="profile")
    detrended = Y - getattr(change, side).item() / 50 * (X[:, 0] - 1956)
    least = optimize.minimize(
        stats.genextreme.nnlf, [0.02, 110, 15], args=(detrended,), method="Nelder-Mead"
    )
    assert_allclose(2 * (MODEL.log_likelihood_ + least.fun), stats.chi2.ppf(0.95, 1), rtol=1e-3)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_relative_change_is_a_ratio_of_levels(tail):
    model = sx.GEVRegressor(scale="linear", tail=tail).fit(X, Y)
    before, after = sx.return_levels(model, [[1931], [1981]], 20).level
    ask = {"relative": True, "confidence": 0.9, "random_state": 0}
    delta, drawn = (
        sx.level_change(model, [[1981]], [[1931]], 20, method=m, **ask)
        for m in ("delta", "simulation")
    )
    assert_allclose(delta.change[0], after / before - 1)
    assert_allclose(delta.std_error, drawn.std_error, rtol=0.15)


def test_bad_changes():
    with pytest.raises(ValueError, match="positive level"):
        sx.level_change(sx.GEVRegressor().fit(X, Y - 500), X[:1], X[:1], 10, relative=True)
    with pytest.raises(ValueError, match="one for each"):
        sx.level_change(MODEL, X[:3], X[:2], 10)


@pytest.mark.parametrize("peaks", [False, True])
def test_periods_and_their_limits_invert_levels(peaks):
    threshold_model = sx.GPDRegressor(30, observations_per_year=365)
    model = threshold_model.fit(None, load_rain().rain_mm) if peaks else MODEL
    levels = sx.return_levels(model, [[1981]], 50, confidence=0.9)
    asked = np.c_[levels.level, levels.upper, levels.lower]
    found = sx.return_periods(model, [[1981]], asked, confidence=0.9)
    assert_allclose([found.period[0, 0], found.lower[0, 1], found.upper[0, 2]], 50, rtol=0.01)
