"""A long record's default limits at the rows that only a few of its extremes decide."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skextreme as sx
from skextreme.distributions import GEV, Normal
from skextreme.terms import Factor

N_RARE, BY_LEVEL = 40, [Factor(0)]
X = (np.arange(6500) < N_RARE).astype(float)[:, None]
Y = GEV(30 + 5 * X, 8 + 2 * X, 0.1).rvs((len(X), 1), 0)[:, 0]
MODEL = sx.GEVRegressor(BY_LEVEL, scale=BY_LEVEL, shape=BY_LEVEL)


def limits(model, at, **settings):
    found = sx.return_levels(model, at, [10, 100], confidence=0.95, random_state=0, **settings)
    return np.array([found.lower, found.upper]), found.method


def test_a_rare_level_has_the_limits_that_it_would_have_alone():
    found, method = limits(MODEL.fit(X, Y), [[1]])
    alone, _ = limits(sx.GEVRegressor().fit(None, Y[:N_RARE]), None)
    assert_allclose(found, alone, rtol=1e-3)
    assert method == "modified-profile"


def test_a_common_level_keeps_the_delta_method_whatever_is_asked_beside_it():
    model = MODEL.fit(X, Y)
    found, method = limits(model, [[0], [1]])
    assert_array_equal(found[:, :1], limits(model, [[0]], method="delta")[0])
    assert method == "delta and modified-profile"


def test_each_series_of_a_batch_has_its_own_rows_profiled():
    x, table = np.linspace(0, 1, 12_000)[:, None], GEV(30, 8, 0.1).rvs((12_000, 2), 0)
    # The second series is seen too seldom near 1 for the delta method.
    table[5200:-20, 1] = np.nan
    model = sx.GEVRegressor(scale="linear")
    found, _ = limits(sx.BatchRegressor(model).fit(x, table), [[0], [1]])
    for k, (y, method) in enumerate(zip(table.T, ["delta", "delta and modified-profile"])):
        alone = limits(model.fit(x[~np.isnan(y)], y[~np.isnan(y)]), [[0], [1]])
        assert_allclose(found[:, :, k], alone[0], rtol=1e-5)
        assert alone[1] == method


def test_a_change_to_a_rare_level_is_profiled():
    change = sx.level_change(MODEL.fit(X, Y), [[0]], [[1]], 100, confidence=0.95)
    assert change.method == "modified-profile"


@pytest.mark.parametrize(("bandwidth", "method"), [(0.3, "simulation"), (0.02, "modified-profile")])
def test_a_local_fit_is_simulated_only_where_its_window_is_full(bandwidth, method):
    x = np.linspace(0, 1, 2200)[:, None]
    model = sx.LocalLikelihoodGaussian(bandwidth).fit(x, Normal(30, 4).rvs(len(x), 0))
    assert limits(model, [[0.5]])[1] == method
