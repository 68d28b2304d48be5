"""From the whole daily series: seasons, the K hypothesis and the weather generator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

import skextreme as sx
from skextreme import DataWarning, MeanVarianceGEV, MeanVarianceGPD, SeasonalTrend, WeatherGenerator
from skextreme.inference import (
    compare_trends,
    goodness_of_fit,
    likelihood_ratio_test,
    stationarity_test,
    trend_link_test,
)

DAYS = np.arange("1961", "2021", dtype="datetime64[D]")
T = sx.DecimalYear().fit_transform(DAYS)[:, 0]
MEAN, STD = 15 + 0.08 * np.maximum(T - 1985, 0), 2 + 0.01 * (T - 1961)
CYCLE, SPREAD = (
    -8 * np.cos(2 * np.pi * T) + np.sin(4 * np.pi * T),
    np.exp(0.2 * np.cos(2 * np.pi * T)),
)
SUMMER = np.isin(DAYS.astype("datetime64[M]").astype(int) % 12, [5, 6, 7])


def red_noise(seed, size=None):
    return lfilter([0.51**0.5], [1, -0.7], np.random.default_rng(seed).normal(size=size or len(T)))


Z = red_noise(0)
FLAT, SEASONAL = MEAN + STD * Z, MEAN + CYCLE + STD * SPREAD * Z


def test_the_decomposition_recovers_each_part_despite_gaps(rng):
    kept = rng.permutation(np.flatnonzero((rng.random(len(T)) > 0.1) & ((T < 1990.3) | (T > 1992))))
    model = SeasonalTrend().fit(DAYS[kept], SEASONAL[kept])
    parts = model.decompose(DAYS, SEASONAL)
    assert model.order_ >= 2
    assert model.variance_order_ >= 1
    assert np.std(parts.trend - MEAN) < 0.15
    assert np.std(parts.seasonal - CYCLE) < 0.2
    assert np.std(parts.scale * parts.seasonal_scale / (STD * SPREAD)) < 0.04
    assert np.std(parts.residual - Z) < 0.1
    assert_allclose(
        parts.trend + parts.seasonal + parts.scale * parts.seasonal_scale * parts.residual, SEASONAL
    )
    assert_allclose(model.standardize(DAYS, SEASONAL), parts.residual)
    assert "seasonal_scale" in repr(parts)


def test_a_changing_cycle():
    amplitude = 6 + 0.05 * (T - 1961)
    y = -amplitude * np.cos(2 * np.pi * T) + Z
    model = SeasonalTrend(order=(1, 0)).fit(DAYS, y)
    change = model.seasonal_change(DAYS, y, window=10)
    assert_allclose(change.amplitude, np.interp(change.time, T, amplitude), atol=0.35)
    assert_allclose(change.peak, 0.5, atol=0.01)
    assert np.std(y - Z - model.decompose(DAYS, y, window=10).seasonal) < 0.12
    assert "amplitude" in repr(change)


def test_a_season_or_a_period_that_does_not_fit():
    model = SeasonalTrend().fit(DAYS[SUMMER], SEASONAL[SUMMER])
    assert np.std(model.predict(DAYS[SUMMER]) - (MEAN + CYCLE)[SUMMER]) < 0.3
    with pytest.warns(DataWarning, match="never saw"):
        model.predict([[2000.0]])
    with pytest.warns(DataWarning, match="no cycle to fit"):
        SeasonalTrend().fit(np.c_[:100], Z[:100])
    with pytest.raises(ValueError, match="units of X"):
        SeasonalTrend(365).fit(DAYS, SEASONAL)
    with pytest.raises(ValueError, match="two periods"):
        model.seasonal_change(DAYS[SUMMER], SEASONAL[SUMMER], window=1)


@pytest.mark.parametrize(
    "model",
    [
        MeanVarianceGEV(),
        MeanVarianceGEV(sx.MeanVarianceTrend(), block=23, months=(6, 7, 8)),
        MeanVarianceGPD(threshold=1.5),
        MeanVarianceGEV(sx.LoessTrend(0.5)),
    ],
    ids=repr,
)
def test_levels_follow_the_mean_and_the_variance(model):
    """Each part is held to the truth, and the level to its parts; a study has the coverage."""
    years = np.array([1965.5, 2019.5, 2040.5])
    model.fit(DAYS, FLAT)
    profiled, drawn = (
        sx.return_levels(
            model, years[:, None], 20, confidence=0.9, method=m, n_resamples=300, random_state=0
        )
        for m in ("auto", "bootstrap")
    )
    mean, std = model.mean_and_std(years[:, None])
    own = sx.return_levels(model.reduced_, None, 20).level.item()
    assert_allclose(profiled.level[:, 0], mean + std * own)
    assert_allclose(mean[:2], 15 + 0.08 * np.maximum(years[:2] - 1985, 0), atol=0.4)
    assert_allclose(std[:2], 2 + 0.01 * (years[:2] - 1961), rtol=0.08)
    # The same model of the true noise shares the sampling error, so only the reduction differs.
    known = clone(model.reduced_)
    if isinstance(model, MeanVarianceGPD):
        known.fit(DAYS, Z)
    else:
        known.fit(None, sx.block_maxima(DAYS, Z, block=model.block, months=model.months).y)
    assert_allclose(own, sx.return_levels(known, None, 20).level.item(), rtol=0.04)
    assert_allclose(drawn.std_error, profiled.std_error, rtol=0.25)
    assert profiled.std_error[2] > 1.15 * profiled.std_error[1]
    assert "mean after" in model.summary()
    assert abs(model.breaks_["mean"] - 1985) < 15


@pytest.mark.parametrize("family", [MeanVarianceGEV, MeanVarianceGPD])
def test_cold_winters_mirror_hot_ones(family):
    settings = {"months": (12, 1, 2), "return_period": 50}
    rows = slice(181, -184)
    hot = family(**settings).fit(DAYS[rows], SEASONAL[rows])
    cold = family(tail="lower", **settings).fit(T[rows, None], -SEASONAL[rows])
    assert_allclose(cold.predict([[2000], [2030]]), -hot.predict([[2000], [2030]]), rtol=1e-5)
    spans = [sx.horizon_level(m, np.c_[2021:2031], risk=0.1, confidence=0.9) for m in (hot, cold)]
    assert_allclose(spans[1].lower, -spans[0].upper, rtol=1e-4)


def test_a_scenario_supplies_changes_and_needs_no_refit():
    model = MeanVarianceGEV(
        sx.MeanVarianceTrend(LinearRegression(), variance=LinearRegression())
    ).fit(DAYS, FLAT)
    now = model.predict_distribution(T[-1:, None])
    (mean,), _ = model.mean_and_std(T[-1:, None])
    for scenario in (
        [[2000, 50, 1], [2021, 50, 1], [2050, 53, 2]],
        lambda years: (3.0 * (years > 2030), 1 + (years > 2030)),
    ):
        later = model.set_params(scenario=scenario).predict_distribution([[2050]])
        assert_allclose(
            [later.location, later.scale], [mean + 3 + 2 * (now.location - mean), 2 * now.scale]
        )
    for scenario, message in (
        ([[2030, 0, 1], [2050, 0, 1]], "covers 2030"),
        ([1, 2], "columns year"),
        (lambda years: (0, 0), "positive"),
    ):
        with pytest.raises(ValueError, match=message):
            model.set_params(scenario=scenario).predict([[2040]])
    annual = sx.block_maxima(DAYS, FLAT)
    assert model.set_params(scenario=None).score(DAYS, FLAT) == model.score(annual.X, annual.y)
    with pytest.warns(DataWarning, match="before the record"):
        model.predict([[1900]])


@pytest.mark.slow
@pytest.mark.parametrize("model", [MeanVarianceGEV(), MeanVarianceGPD(threshold=1.8)], ids=repr)
def test_the_k_hypothesis_is_kept_when_true_and_rejected_when_false(model):
    stretched = MEAN + STD * (Z + 2.5 * np.maximum(Z - 2, 0) * (T - 1961) / 60)
    true, false = (
        stationarity_test(model, DAYS, y, n_resamples=99, random_state=0) for y in (FLAT, stretched)
    )
    assert false.pvalue <= 0.02 < 0.05 < true.pvalue
    assert goodness_of_fit(model, DAYS, FLAT, n_resamples=99, random_state=0).pvalue > 0.02


def test_the_link_between_trends_and_the_extremes_beside_them():
    assert stationarity_test(SeasonalTrend(), DAYS, SEASONAL, random_state=0).pvalue < 0.01
    assert trend_link_test(SeasonalTrend(), DAYS, SEASONAL, random_state=0).statistic > 0.8
    comparison = compare_trends(DAYS, SEASONAL, months=(6, 7, 8))
    assert_allclose(np.ptp(comparison.mean), np.ptp(MEAN), atol=0.6)
    assert comparison.correlation["mean"] > 0.9
    assert "extreme_std" in repr(comparison)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: MeanVarianceGEV().fit(DAYS[:1826], FLAT[:1826]), ValueError, "Too few blocks"),
        (lambda: MeanVarianceGEV().fit(np.c_[T, T], FLAT), ValueError, "one column"),
        (
            lambda: MeanVarianceGEV(months=1).fit(DAYS[SUMMER], FLAT[SUMMER]),
            ValueError,
            "No row falls",
        ),
        (
            lambda: MeanVarianceGEV().fit(DAYS, (2040 - T) * Z).predict([[2100]]),
            ValueError,
            "reaches zero",
        ),
        (
            lambda: MeanVarianceGPD(threshold=25).fit(DAYS, FLAT),
            ValueError,
            "counts standard deviations",
        ),
        (
            lambda: MeanVarianceGPD(threshold="high").fit(DAYS, FLAT),
            ValueError,
            "number of standard",
        ),
        (
            lambda: likelihood_ratio_test(MeanVarianceGEV(), MeanVarianceGEV(), DAYS, FLAT),
            TypeError,
            "stationarity_test",
        ),
        (lambda: WeatherGenerator().fit(DAYS[:400], FLAT[:400]), ValueError, "Too few days"),
        (lambda: WeatherGenerator().fit(DAYS[::7], FLAT[::7]), ValueError, "one row a day"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"slope_constraint": False},
        {"volatility": "constant", "innovations": "normal", "order": 1},
    ],
    ids=str,
)
def test_the_generator_reproduces_a_known_process(settings):
    rows = slice(0, 10_957)
    generator = WeatherGenerator(**settings).fit(DAYS[rows], SEASONAL[rows])
    z = (generator.sample(DAYS[rows], 10, random_state=0).T - (MEAN + CYCLE)[rows]) / (
        STD * SPREAD
    )[rows]
    assert_allclose([z.mean(), z.std(), np.mean(z[:, 1:] * z[:, :-1])], [0, 1, 0.7], atol=0.06)
    report = generator.validate(DAYS[rows], SEASONAL[rows], n_draws=60, random_state=0)
    assert report.inside.mean() > 0.85
    assert report.residual_tests["whiteness"] > 0.001
    assert "statistics lie" in repr(report)


def test_simulated_days_respect_the_bounds_and_any_dates(badajoz, annual):
    generator = WeatherGenerator().fit(badajoz.date, badajoz.tmax)
    paths = generator.sample(badajoz.date, 30, random_state=0)
    z = generator.trend_.standardize(badajoz.date, paths[:, 0])
    assert generator.bounds_[:, 0].min() < z.min()
    assert z.max() < generator.bounds_[:, 1].max() < np.inf
    interval = sx.return_levels(sx.GEVRegressor().fit(None, annual.y), None, 50, confidence=0.95)
    assert (
        interval.lower < np.quantile(sx.block_maxima(badajoz.date, paths).y, 0.98) < interval.upper
    )
    scattered = generator.sample(
        np.array(["2100-07-20", "1900-01-15", "2100-07-21"], dtype="datetime64[D]"),
        2000,
        random_state=0,
    )
    assert scattered[0].mean() > scattered[1].mean() + 15
    assert np.corrcoef(scattered)[0, 2] > 0.5


def test_a_heavy_tail_is_left_open(rng):
    with pytest.warns(sx.DataWarning, match="skewness"):
        generator = WeatherGenerator(order=1).fit(DAYS[:5000], rng.pareto(5, 5000))
    assert np.isposinf(generator.bounds_[:, 1]).all()
    assert np.isfinite(generator.sample(DAYS[:99], 9, rng)).all()
