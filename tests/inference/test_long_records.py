"""A long record's default limits where they are far from symmetric."""

import warnings
from functools import partial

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


@pytest.mark.parametrize("shape", [-0.4, -0.2, 0.0, 0.3])
def test_default_limits_are_near_the_profiles_however_far_out(shape):
    x, periods = np.linspace(0, 1, 9000)[:, None], np.array([10, 100, 1e3, 1e4, 1e5])
    model = sx.GEVRegressor().fit(x, GEV(0.3 * x[:, 0], 1, shape).rvs(random_state=0))
    levels = sx.return_levels(model, [[0]], periods).level
    questions = {
        partial(sx.return_levels, model, [[1]], periods): np.asarray,
        partial(sx.exceedance_probability, model, [[1]], levels): np.log,
        partial(sx.probability_ratio, model, [[1]], [[0]], levels[0]): np.log,
    }
    for ask, scale in questions.items():
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", ".*unbounded")
            results = [ask(confidence=0.95, method=m) for m in ("auto", "modified-profile")]
            found, wanted = (scale([result.lower, result.upper]) for result in results)
            near = np.abs(found - wanted) < 0.1 * (wanted[1] - wanted[0]) / 2
        assert (near | (found == wanted)).all()


def test_a_level_beyond_the_end_point_leaves_the_others_limits_alone():
    model = sx.GEVRegressor().fit(None, GEV(0, 1, -0.15).rvs(20_000, 0))
    both, alone = (
        sx.exceedance_probability(model, None, levels, confidence=0.95) for levels in ([[2, 7]], 2)
    )
    assert (both.method, alone.method) == ("delta and modified-profile", "delta")
    assert both.upper[0, 0] == alone.upper


def test_two_of_too_many_sites_to_profile_are_compared_beyond_an_end_point():
    sites = np.indices((12, 2100)).reshape(2, -1).T
    y = GEV(30, 4, -0.25).rvs(len(sites), 0) * (1 + sites[:, 1] / 2100)
    model = sx.GEVRegressor("constant", multiplier=[Factor(1)]).fit(sites, y)
    level = 1.01 * model.predict_distribution([[0, 0]]).ppf(1).item()
    with pytest.warns(sx.DataWarning, match="unbounded"):
        found = sx.probability_ratio(
            model, [[0, 900]], [[0, 0]], level, confidence=0.95, random_state=0
        )
    assert found.method == "simulation"
    assert 1 < found.lower < found.ratio == np.inf
