"""The tests of fit and of trend."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

import skextreme as sx
from skextreme import GEVRegressor, GPDRegressor, SplineGEVRegressor
from skextreme.datasets import make_correlated_trend
from skextreme.distributions import GEV
from skextreme.inference import (
    change_point_test,
    goodness_of_fit,
    likelihood_ratio_test,
    stationarity_test,
    trend_link_test,
)
from skextreme.terms import Linear, PiecewiseLinear, Polynomial

X = np.linspace(0, 1, 100)[:, None]
NOISE = GEV(0, 1, 0.1).rvs(100, 0)
WAVE = NOISE + 2 * np.sin(8 * X[:, 0])
FAST = {"n_resamples": 39, "random_state": 0}


def test_the_likelihood_ratio_against_evd(england):
    test = likelihood_ratio_test(
        GEVRegressor("constant"),
        make_pipeline(sx.DecimalYear(), GEVRegressor()),
        england.X,
        england.y,
        method="chi2",
    )
    statistic = 2 * (243.060053 - 239.61253)
    assert_allclose(
        [test.statistic, test.pvalue, test.df],
        [statistic, stats.chi2.sf(statistic, 1), 1],
        rtol=1e-5,
    )
    assert "1 degrees of freedom" in repr(test)


def test_simulation_agrees_with_chi_squared():
    null, alternative = GEVRegressor("constant", shape=0), GEVRegressor([Polynomial(0, 2)])
    exact, simulated = (
        likelihood_ratio_test(null, alternative, X, NOISE, method=m, random_state=0)
        for m in ("chi2", "simulation")
    )
    assert exact.df == 3
    assert abs(exact.pvalue - simulated.pvalue) < 0.06


@pytest.mark.parametrize(
    "alternative", [SplineGEVRegressor(n_knots=8), sx.LocalLikelihoodGEV(0.3)], ids=repr
)
def test_a_curve_against_a_line_and_against_a_constant(alternative):
    tests = [
        likelihood_ratio_test(GEVRegressor(), alternative, X, y, **FAST) for y in (WAVE, NOISE)
    ]
    assert tests[0].method == "simulation"
    assert tests[0].pvalue < 0.03 < 0.1 < tests[1].pvalue
    tests = [stationarity_test(make_pipeline(alternative), X, y, **FAST) for y in (WAVE, NOISE)]
    assert tests[0].parts["location"][1] < 0.03 < 0.1 < tests[1].pvalue


def test_a_trend_in_the_rate_of_peaks(rng):
    x = np.linspace(0, 1, 3000)[:, None]
    y = rng.exponential(size=3000) + x[:, 0]
    assert (
        likelihood_ratio_test(GPDRegressor(3), GPDRegressor(3, rate="linear"), x, y).pvalue < 0.001
    )
    assert (
        likelihood_ratio_test(GPDRegressor(3), GPDRegressor(3, rate="kernel"), x, y, **FAST).pvalue
        < 0.03
    )
    parts = stationarity_test(GPDRegressor(3, rate="linear", scale="linear"), x, y, **FAST).parts
    assert parts["rate"][1] < 0.03 < parts["scale"][1]
    with pytest.raises(ValueError, match="share their family"):
        likelihood_ratio_test(GPDRegressor(3), GPDRegressor(2, rate="linear"), x, y)


@pytest.mark.parametrize(
    ("null", "alternative", "message"),
    [
        (GEVRegressor(), GEVRegressor("constant"), "not nested"),
        (GEVRegressor(), GEVRegressor([Linear(0)]), "adds nothing"),
        (
            GEVRegressor([Polynomial(0, 2)]),
            GEVRegressor([PiecewiseLinear(0, [0.3, 0.6])]),
            "not nested",
        ),
        (GEVRegressor("constant", shape=0), GEVRegressor(shape=0.1), "not nested"),
        (GEVRegressor("constant"), GEVRegressor(tail="lower"), "not nested"),
        (GEVRegressor("constant", method="lmoments"), GEVRegressor(), "L-moments"),
        (GEVRegressor(), SplineGEVRegressor(), "does not hold"),
    ],
)
def test_models_that_cannot_be_compared(null, alternative, message):
    with pytest.raises(ValueError, match=message):
        likelihood_ratio_test(null, alternative, X, NOISE, method="chi2")


def test_the_change_point_is_found_and_the_search_is_paid_for():
    bent = change_point_test(GEVRegressor(), X, NOISE + 15 * np.maximum(X[:, 0] - 0.6, 0), **FAST)
    assert bent.pvalue < 0.03
    assert abs(bent.change_point - 0.6) < 0.07
    assert "break at" in repr(bent)
    straight = change_point_test(GEVRegressor(), X, NOISE, n_resamples=199, random_state=0)
    assert straight.pvalue > stats.chi2.sf(straight.statistic, 1) + 0.05
    with pytest.raises(ValueError, match="under 0.5"):
        change_point_test(GEVRegressor(), X, NOISE, trim=0.6)
    with pytest.raises(ValueError, match="too few distinct"):
        change_point_test(GEVRegressor(), X.round(), NOISE)


def test_goodness_of_fit_statistics_against_scipy():
    model = GEVRegressor("constant", shape=0)
    test = goodness_of_fit(model, None, NOISE, statistic="kolmogorov-smirnov", **FAST)
    law = model.fit(None, NOISE).predict_distribution(None)
    known = {"loc": law.location[0], "scale": law.scale[0]}
    for name, short in (("anderson-darling", "ad"), ("kolmogorov-smirnov", "ks")):
        expected = stats.goodness_of_fit(
            stats.gumbel_r, NOISE, known_params=known, statistic=short, n_mc_samples=2
        ).statistic
        assert_allclose(test.parts[name][0], expected)


@pytest.mark.parametrize(
    ("model", "good", "bad"),
    [
        (
            GEVRegressor("constant"),
            lambda rng: rng.gumbel(size=60),
            lambda rng: rng.gumbel(size=200) + 8 * (rng.random(200) < 0.4),
        ),
        (
            GPDRegressor(1, run_length=0),
            lambda rng: rng.exponential(size=200),
            lambda rng: np.r_[0, 1 + rng.gamma(3, size=200)],
        ),
        (
            sx.RLargestRegressor(),
            lambda rng: np.sort(rng.exponential(size=(30, 400)))[:, -3:],
            lambda rng: rng.gumbel(size=(60, 1)) - [0, 0.01],
        ),
    ],
    ids=["GEV", "GPD", "r largest"],
)
def test_goodness_of_fit_is_calibrated_and_has_power(model, good, bad, rng):
    pvalues = [
        goodness_of_fit(model, None, good(rng), n_resamples=49, random_state=rng).pvalue
        for _ in range(60)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.005
    assert goodness_of_fit(model, None, bad(rng), **FAST).pvalue < 0.03


@pytest.mark.slow
def test_trends_in_the_mean_and_variance_under_dependence():
    model, null = sx.MeanVarianceTrend(sx.LoessTrend(0.4), variance="shared"), []
    for seed in range(40):
        data = make_correlated_trend(1500, ar=[0.7], random_state=seed)
        noise = (data.y - data.mean) / data.std
        null.append(
            [
                stationarity_test(model, data.X, noise, **FAST).pvalue,
                trend_link_test(model, data.X, noise + data.mean, **FAST).pvalue,
            ]
        )
    assert (np.abs(np.mean(null, axis=0) - 0.5) < 0.15).all()
    parts = stationarity_test(
        model, data.X, data.mean + noise * np.exp(2 * data.X[:, 0]), **FAST
    ).parts
    assert max(p for _, p in parts.values()) < 0.03


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: stationarity_test(GEVRegressor("constant"), X, NOISE),
            "stationary by construction",
        ),
        (lambda: stationarity_test(sx.LoessTrend(0.5), np.c_[X, X**2], NOISE), "one column"),
        (lambda: stationarity_test(sx.LoessTrend(0.5), X[:20], NOISE[:20]), "Too few rows"),
    ],
)
def test_bad_tests(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_failed_fit_is_not_tested():
    with pytest.raises(ValueError, match="did not converge"):
        goodness_of_fit(GEVRegressor(), None, np.minimum(NOISE, 0))
