"""Limits for probabilities, counts and ratios, on both sides of the fitted end point."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import skextreme as sx

Y = stats.genextreme(0.25, 30, 2).rvs(30, random_state=20)


@pytest.fixture(scope="module")
def model():
    return sx.GEVRegressor().fit(None, Y)


def test_a_probabilitys_limits_invert_the_levels(model):
    periods = np.array([5, 100, 1000])
    uppers = sx.return_levels(model, None, periods, confidence=0.95).upper
    found = sx.exceedance_probability(model, None, uppers, confidence=0.95)
    assert found.probability[0, -1] == 0
    assert_allclose(found.upper[0], 1 / periods, rtol=0.02)


def test_the_upper_limit_beyond_the_end_point_against_scipy(model):
    level = model.predict_distribution(None).ppf(1).item() + 0.5
    limit = sx.exceedance_probability(model, None, level, confidence=0.95, method="profile").upper

    def cost(point):
        scale, c = np.exp(point[0]), point[1]
        location = level - stats.genextreme.isf(limit.item(), c, scale=scale)
        return -stats.genextreme.logpdf(Y, c, location, scale).sum()

    least = optimize.minimize(cost, [0.7, 0.2], method="Nelder-Mead").fun
    assert_allclose(2 * (model.log_likelihood_ + least), stats.chi2.ppf(0.95, 1), rtol=0.01)


@pytest.mark.slow
def test_a_counts_limit_falls_smoothly_through_the_end_point(model):
    levels = model.predict_distribution(None).ppf(1).item() + np.linspace(-0.3, 0.3, 7)
    uppers = [sx.exceedance_count(model, None, level, confidence=0.95).upper for level in levels]
    steps = np.diff(np.log(uppers))
    assert_allclose(steps, steps.mean(), rtol=0.25)
    assert steps.max() < 0


def test_a_ratio_in_central_england_against_an_independent_profile(local_data):
    daily = local_data("central_england_daily")
    annual = sx.block_maxima(daily.date, daily.tmax, min_coverage=0.5)
    model = sx.GEVRegressor().fit(annual.X, annual.y)
    settings = {"confidence": 0.95, "method": "profile"}
    with pytest.warns(sx.DataWarning):
        ratios = [sx.probability_ratio(model, [[2020]], [[1900]], v, **settings) for v in (35, 36)]
    assert_allclose(np.ravel([ratio.lower for ratio in ratios]), [4.64, 6.34], rtol=0.03)


def test_without_a_confidence_a_probability_is_an_array(model):
    plain = sx.exceedance_probability(model, None, [[33, 34]])
    result = sx.exceedance_probability(model, None, [[33, 34]], confidence=0.9)
    assert type(plain) is np.ndarray
    assert_allclose(result.probability, plain)
    assert result.to_frame()["level"].tolist() == [33, 34]


def test_a_batch_gives_each_series_own_limits(model):
    batch = sx.BatchRegressor().fit(None, np.c_[Y, Y + 1])
    found = sx.exceedance_probability(batch, None, [34, 35], confidence=0.9)
    single = sx.exceedance_probability(model, None, 34, confidence=0.9)
    assert_allclose(found.upper[0], single.upper.item(), rtol=1e-3)


@pytest.mark.parametrize("method", ["profile", "modified-profile"])
@pytest.mark.filterwarnings("ignore:.*unbounded")
def test_a_probabilitys_limit_is_zero_just_where_the_end_points_falls_short(method):
    batch = sx.BatchRegressor().fit(None, stats.genextreme(0.3, 30, 2).rvs((80, 300), 0))
    settings = {"confidence": 0.95, "method": method}
    end = sx.return_levels(batch, None, 1e100, **settings)
    found = sx.exceedance_probability(batch, None, 35.8, **settings)
    for own, of_end in ((found.lower, end.lower), (found.upper, end.upper)):
        assert 0 < (of_end < 35.8).mean() < 1
        assert (own[of_end[..., 0] < 35.8] == 0).all()
        # Nearer the end point than this, a probability is under 1e-12.
        assert (own[of_end[..., 0] > 35.801] > 0).all()


def test_a_batch_is_told_what_shape_its_levels_may_have():
    batch = sx.BatchRegressor().fit(None, np.c_[Y, Y + 1])
    with pytest.raises(ValueError, match=r"rows by series, of shape \(1, 2\)"):
        sx.exceedance_probability(batch, None, [[33, 34, 35]])


def fall_in_likelihood(model, x, y, level, ratio):
    """Profile by naming a law with its chance of the level at x = 1, which fixes both locations."""

    def cost(point):
        chances, scale, shape = np.exp(-np.exp(point[0])) / [ratio, 1], np.exp(point[1]), point[2]
        then, now = level - scale * ((-np.log1p(-chances)) ** -shape - 1) / shape
        t = 1 + shape * (y - then - (now - then) * x) / scale
        if (t <= 0).any():
            return 1e9
        return np.sum(np.log(scale) + (1 + 1 / shape) * np.log(t) + t ** (-1 / shape))

    starts = [1, 0.1, 0.05], [1.4, 0.1, -0.15], [2, 0.2, -0.3]
    ends = [optimize.minimize(cost, start, method="Nelder-Mead").fun for start in starts]
    return model.log_likelihood_ + min(ends)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_a_ratios_lower_limit_is_on_the_profile_when_both_climates_may_end_near_the_level():
    x, level = np.linspace(0, 1, 50), 15.0
    Y = stats.genextreme(0.1, 10 + 1.5 * x[:, None]).rvs((50, 150), random_state=0)
    batch, settings = sx.BatchRegressor().fit(x[:, None], Y), {"confidence": 0.95}
    ratios = sx.probability_ratio(batch, [[1]], [[0]], level, method="profile", **settings)
    change = sx.level_change(batch, [[1]], [[0]], 100, method="profile", **settings)
    known = ~np.isnan(ratios.ratio.ravel())
    # A ratio of 1 is no change.
    rises = known & (change.lower.ravel() > 0)
    assert_array_equal(ratios.lower.ravel() > 1, rises)
    for y, limit in zip(Y.T[rises], ratios.lower.ravel()[rises]):
        if limit < 10:
            fall = fall_in_likelihood(sx.GEVRegressor().fit(x[:, None], y), x, y, level, limit)
            assert_allclose(2 * fall, stats.chi2.ppf(0.95, 1), rtol=0.01)


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning", "ignore:.*have no fit")
def test_a_sharply_bounded_tail_is_not_certain_of_what_it_rules_out():
    x = np.linspace(0, 1, 45)[:, None]
    batch = sx.BatchRegressor().fit(x, stats.genextreme(0.4, 10 + x).rvs((45, 400), 0))
    end = sx.return_levels(batch, [[1]], 1e100, confidence=0.95)
    ruled_out = sx.exceedance_probability(batch, [[1]], 13.1, confidence=0.95).upper == 0
    assert_array_equal(ruled_out, end.upper[..., 0] < 13.1)
    event = sx.attribute_event(batch, [[1]], [[0]], period=50)
    assert np.isinf(event.ratio[event.lower["change"] < 0]).any()
    assert np.isfinite(event.lower["ratio"][event.lower["change"] < 0]).all()
