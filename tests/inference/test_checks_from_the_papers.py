"""Poisson dates, ranked values, bands for trends, and the corrected chi-squared test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import skextreme as sx
from skextreme.inference import likelihood_ratio_test, poisson_test, trend_bands
from skextreme.plotting import RankProbabilityDisplay
from skextreme.terms import Fourier

DAYS = np.arange("1991", "2021", dtype="datetime64[D]")
SEASON = np.cos(2 * np.pi * np.arange(len(DAYS)) / 365.25)
QUICK = {"n_resamples": 99, "random_state": 0}


@pytest.mark.parametrize("run_length", [0, 3])
def test_poisson_dates_give_uniform_pvalues(run_length, rng):
    model = sx.GPDRegressor(4.0, run_length=run_length)
    tests = [poisson_test(model, DAYS, rng.exponential(size=len(DAYS)), **QUICK) for _ in range(60)]
    for part in ("years", "gaps", "months"):
        pvalues = np.array([test.parts[part][1] for test in tests])
        assert np.mean(pvalues <= 0.05) <= 0.15, part
        assert 0.35 < pvalues.mean() < 0.7, part


def test_seasons_are_found_and_seasonal_terms_explain_them(rng):
    y = rng.exponential(size=len(DAYS)) + SEASON
    plain = poisson_test(sx.GPDRegressor(4.0, run_length=0), DAYS, y, **QUICK)
    model = sx.GPDRegressor(4.0, run_length=0, rate=[Fourier(0, 1.0, 1)])
    seasonal = poisson_test(model, DAYS, y, **QUICK)
    assert plain.parts["months"][1] < 1e-6 < 0.001 < seasonal.pvalue
    january = DAYS.astype("datetime64[M]").astype(int) % 12 == 0
    assert_allclose(plain.monthly.observed[0], 365.25 * np.mean(y[january] > 4), rtol=0.005)
    assert_allclose(seasonal.monthly.fitted[0], 365.25 * np.exp(-4 + 0.95), rtol=0.25)


def test_clustered_peaks_fail(rng):
    y = signal.lfilter([0.6], [1, -0.8], rng.normal(size=len(DAYS)))
    assert poisson_test(sx.GPDRegressor(2.0, run_length=0), DAYS, y, **QUICK).pvalue < 0.05


def test_poisson_test_needs_peaks(rng):
    with pytest.raises(TypeError, match="threshold model"):
        poisson_test(sx.GEVRegressor(), None, rng.gumbel(size=50))


def test_ranked_values_of_blocks_against_their_gamma_law(rng):
    y = -np.log(rng.exponential(size=(80, 3)).cumsum(axis=1))
    model = sx.RLargestRegressor(shape=0).fit(None, y)
    law = model.predict_distribution(None)
    shown = RankProbabilityDisplay.from_estimator(model).probabilities
    expected = stats.gamma.sf(np.exp(-(np.sort(y[:, 2]) - law.location) / law.scale), 3)
    assert_allclose(shown[3][1], expected)
    with pytest.raises(ValueError, match="needs that many values"):
        RankProbabilityDisplay.from_estimator(model, ranks=4)


def test_ranked_peaks_lie_near_the_diagonal(rng):
    days = np.arange("1700", "2000", dtype="datetime64[D]")
    model = sx.GPDRegressor(4.8, run_length=0).fit(days, rng.exponential(size=len(days)))
    for expected, fitted in RankProbabilityDisplay.from_estimator(model).probabilities.values():
        assert len(expected) < 300
        assert_allclose(fitted, expected, atol=1.63 / np.sqrt(300))


@pytest.mark.slow
def test_trend_bands_have_the_errors_of_new_series(rng):
    smoothers = {"mean": sx.LoessTrend(0.4), "variance": sx.LoessTrend(0.6)}
    model, at = sx.MeanVarianceTrend(**smoothers), np.c_[[0.3, 0.7]]
    x = np.linspace(0, 1, 1500)
    X, series = (
        x[:, None],
        x + (1 + x) * signal.lfilter([1], [1, -0.5], rng.normal(size=(150, 1500))),
    )
    truth = np.std([model.fit(X, y).predict(at, return_std=True) for y in series], axis=0)
    bands = [trend_bands(model, X, y, at=at, **QUICK) for y in series[:8]]
    found = np.mean([[band[name].std_error for name in ("mean", "std")] for band in bands], axis=0)
    assert_allclose(found, truth, rtol=0.2)


def test_trend_bands_need_a_model_of_the_variance(rng):
    with pytest.raises(TypeError, match="needs a MeanVarianceTrend"):
        trend_bands(sx.LoessTrend(0.5), np.c_[:50], rng.normal(size=50))


def test_the_correction_is_the_statistics_mean_under_the_null(rng):
    X, table = np.c_[:30], rng.gumbel(size=(30, 3000))
    models = sx.GEVRegressor("constant", shape=0), sx.GEVRegressor(shape=0)
    flat, line = (sx.BatchRegressor(model).fit(X, table).log_likelihood_ for model in models)
    test = likelihood_ratio_test(*models, X, table[:, 0])
    plain = likelihood_ratio_test(*models, X, table[:, 0], method="chi2")
    assert_allclose(test.correction, np.mean(2 * (line - flat)), atol=0.08)
    assert_allclose(test.pvalue, stats.chi2.sf(plain.statistic / test.correction, 1))
    assert plain.correction == 1 < test.correction
