"""Bulletin 17C: expected moments, low outliers and a regional skew."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skextreme as sx
from skextreme import BlockMaximaRegressor, censored
from skextreme._numerics.pearson import partial_moments
from skextreme.distributions import LogPearson3
from skextreme.distributions._grubbs_beck import order_pvalues


def ema(**settings):
    return BlockMaximaRegressor("log-pearson3", method="ema", return_period=100, **settings)


def moments(model):
    return model.coef_[0], np.exp(model.coef_[1]), model.coef_[2]


@pytest.mark.parametrize(
    ("river", "limit", "count", "expected", "flood"),
    [
        ("moose", None, 0, (3.328623, 0.140288, 0.396626), 4957),
        ("orestimba", 782, 30, (3.022663, 0.682087, -0.929108), 13824),
        ("arkansas", None, 0, (3.885777, 0.245921, 0.817850), 39780),
        ("santa_cruz", 380, 10, (3.069107, 0.489821, -0.462279), 10974),
    ],
)
def test_the_examples_of_appendix_10(local_data, river, limit, count, expected, flood):
    record = local_data(f"bulletin17c_{river}")
    model = ema(low_outliers="grubbs-beck").fit(None, censored(record.lower, record.upper))
    assert (model.low_outlier_limit_, model.n_low_outliers_) == (limit, count)
    assert_allclose(moments(model), expected, atol=1e-4)
    assert_allclose(model.predict(None), flood, rtol=1e-4)


def test_exact_values_give_the_sample_moments(rng):
    logs = stats.pearson3(0.3, 3, 0.2).rvs(40, random_state=rng)
    expected = logs.mean(), logs.std(ddof=1), stats.skew(logs, bias=False)
    assert_allclose(moments(ema().fit(None, 10**logs)), expected)
    assert_allclose(moments(ema(tail="lower").fit(None, 10**logs)), expected)


@pytest.mark.parametrize("skew", [-1.2, 0.0, 0.01, 0.8])
def test_partial_moments_against_quadrature(skew):
    law = stats.pearson3(skew)
    expected = [law.expect(lambda z, k=k: z**k, lb=-0.7, ub=1.4) for k in range(7)]
    assert_allclose(
        partial_moments(np.array(-0.7), np.array(1.4), np.array(skew), 6), expected, 1e-7
    )


@pytest.mark.parametrize("rank", [1, 4, 12])
def test_grubbs_beck_pvalues_against_simulation(rank, rng):
    samples = np.sort(rng.standard_normal((20_000, 30)), axis=1)
    above = samples[:, rank:]
    gaps = (samples[:, rank - 1] - above.mean(axis=1)) / above.std(axis=1, ddof=1)
    at_five_percent = samples[np.argsort(gaps)[1000]]
    assert order_pvalues(at_five_percent)[rank - 1] == pytest.approx(0.05, abs=0.006)


def test_a_regional_skew_is_weighted_by_its_error(local_data):
    """Bulletin 17B gives the Moose River's own skew a mean squared error of 0.1012."""
    flows = local_data("bulletin17c_moose").upper
    model = ema(shape_prior=(-0.2, 0.3)).fit(None, flows)
    weighted = (0.09 * 0.396626 - 0.1012 * 0.2) / (0.09 + 0.1012)
    assert_allclose(moments(model), (3.328623, 0.140288, weighted), atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{}, {"low_outliers": 800.0}, {"low_outliers": 800.0, "shape": -0.3}]
)
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_the_covariance_is_that_of_the_estimates(settings, rng):
    Y = LogPearson3(3, 0.3, -0.3).rvs((1500, 300), rng)
    unseen = (Y < 2500) & (np.arange(1500)[:, None] < 900)
    record = censored(np.where(unseen, np.nan, Y), np.where(unseen, 2500, Y))
    batch = sx.BatchRegressor(ema(**settings)).fit(None, record)
    found = sx.return_levels(batch, None, [2, 100], confidence=0.9, method="delta")
    # Three standard errors of a standard deviation from 300.
    assert_allclose(found.std_error[0].mean(axis=0), found.level[0].std(axis=0), rtol=0.12)


def test_the_default_limits_with_a_known_skew_of_zero_are_nearly_exact(rng):
    logs = rng.normal(3, 0.3, 40)
    found = sx.return_levels(ema(shape=0).fit(None, 10**logs), None, 100, confidence=0.9)
    factors = stats.nct.ppf([0.05, 0.95], 39, stats.norm.isf(0.01) * 40**0.5) / 40**0.5
    limits = (np.log10([found.lower, found.upper]).ravel() - logs.mean()) / logs.std(ddof=1)
    assert found.method == "adjusted-delta"
    assert_allclose(limits, factors, rtol=0.02)


def skewed_batch(skew, rng):
    Y = LogPearson3(3, 0.25, skew).rvs((30, 40), rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*outside its support")
        return sx.BatchRegressor(ema()).fit(None, Y)


@pytest.mark.parametrize("skew", [-0.8, 0.0, 0.8])
def test_a_probability_a_count_and_a_step_loss_have_the_levels_limits(skew, rng):
    batch, asked = skewed_batch(skew, rng), {"confidence": 0.95}
    upper = sx.return_levels(batch, None, 20, **asked).upper[..., 0]
    assert_allclose(sx.exceedance_probability(batch, None, upper, **asked).upper, 0.05, rtol=1e-3)
    assert_allclose(sx.exceedance_count(batch, None, upper.T, duration=40, **asked).upper, 2, 1e-3)
    one, level = batch.get_estimator(0), upper[0, 0]
    step = sx.expected_loss(one, None, lambda y: 1.0 * (y > level), **asked)
    assert_allclose(step.upper, 0.05, rtol=0.01)


def test_a_falling_loss_takes_the_other_limit(rng):
    model = ema().fit(None, LogPearson3(3, 0.25, 0).rvs(60, rng))
    chance = sx.exceedance_probability(model, None, 1500, confidence=0.9)
    below = sx.expected_loss(model, None, lambda y: 1.0 * (y < 1500), confidence=0.9)
    assert_allclose([below.lower, below.upper], [1 - chance.upper, 1 - chance.lower], rtol=0.01)


@pytest.mark.parametrize("skew", [-1.0, -0.5, 0.8])
def test_both_limits_rise_with_the_period(skew, rng):
    batch, periods = skewed_batch(skew, rng), np.geomspace(1.001, 1e4, 25)
    levels = sx.return_levels(batch, None, periods, confidence=0.95)
    limits = np.log([levels.lower, levels.upper])
    # Between two rungs of the ladder that holds them, they may still waver a little.
    fall = np.maximum.accumulate(limits, axis=-1) - limits
    assert (fall / np.diff(limits, axis=0)).max() < 0.05
    span = sx.horizon_level(batch, None, expected_exceedances=0.5, duration=50, confidence=0.95)
    century = sx.return_levels(batch, None, 100, confidence=0.95)
    assert_allclose([span.lower, span.upper], np.squeeze([century.lower, century.upper]), rtol=1e-6)


def test_a_batch_has_each_series_own_errors_whatever_was_censored(rng):
    Y = LogPearson3(3, 0.25, 0.1).rvs((90, 4), rng)
    early = np.arange(90)[:, None] < [0, 50, 50, 0]
    threshold = np.where(np.arange(90)[:, None] < [0, 50, 20, 0], 2500, 900)
    unseen, topped = early & (threshold > Y), [np.inf, np.inf, 3000, 2000] < Y
    lower = np.where(unseen, np.nan, np.minimum(Y, [np.inf, np.inf, 3000, 2000]))
    upper = np.where(unseen, threshold, np.where(topped, np.inf, Y))
    model = ema(shape_prior=(0, 0.4))
    batch = sx.BatchRegressor(model).fit(None, censored(lower, upper))
    together = sx.return_levels(batch, None, 100, confidence=0.9).upper.ravel()
    for k in range(4):
        model.fit(None, censored(lower[:, k], upper[:, k]))
        assert_allclose(sx.return_levels(model, None, 100, confidence=0.9).upper, together[k], 1e-6)


def test_each_series_of_a_batch_has_its_own_low_outliers(rng):
    Y = LogPearson3(3, 0.2, 0).rvs((50, 2), rng)
    Y[:3, 1] = 0
    batch = sx.BatchRegressor(ema(low_outliers="grubbs-beck")).fit(None, Y)
    assert_allclose(
        batch.predict(None)[0], [batch.estimator.fit(None, y).predict(None)[0] for y in Y.T]
    )
    assert batch.get_estimator(1).n_low_outliers_ >= 3


def test_the_adjusted_delta_method_is_for_expected_moments(rng):
    model = sx.GEVRegressor().fit(None, rng.gumbel(size=40))
    with pytest.raises(ValueError, match="expected moments"):
        sx.return_levels(model, None, 10, confidence=0.9, method="adjusted-delta")


def test_a_regional_skew_with_low_outliers_is_peakfqs(local_data):
    """Recomputed from PeakFQ 7.5.1's rules, for Orestimba Creek."""
    record = local_data("bulletin17c_orestimba")
    model = ema(low_outliers="grubbs-beck", shape_prior=(0.44, 0.078**0.5))
    model.fit(None, censored(record.lower, record.upper))
    assert_allclose(moments(model), (3.088300, 0.564860, -0.215881), atol=2e-4)


def test_the_skew_has_a_floor_without_censoring(rng):
    flows = LogPearson3(3, 0.3, -2.5).rvs(400, rng)
    logs = np.log10(flows)
    assert_allclose(moments(ema().fit(None, flows)), (logs.mean(), logs.std(ddof=1), -1.41))
