"""Peaks over a threshold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import PoissonRegressor, QuantileRegressor

from skextreme import (
    DataWarning,
    GPDRegressor,
    PointProcessRegressor,
    QuantileThreshold,
    exceedance_count,
    horizon_level,
    return_levels,
)
from skextreme.datasets import load_rain, make_max_autoregressive
from skextreme.distributions import GPD
from skextreme.model_selection import select_threshold
from skextreme.terms import Factor, Fourier, Linear, Spline

RAIN = load_rain().rain_mm
PLAIN = {"observations_per_year": 365, "run_length": 0}
DAYS = np.arange("1961", "2001", dtype="datetime64[D]")
YEARS = 1961 + np.arange(len(DAYS)) / 365.25
MODELS = [GPDRegressor, PointProcessRegressor]


def level(model, X=None):
    return return_levels(model, X, 100).level.item()


def test_rain_against_evd_and_ismev():
    gpd, process = (model(30, **PLAIN).fit(None, RAIN) for model in MODELS)
    expected = [
        (gpd, {"scale": (7.44025684, 0.958527523), "shape": (0.184501005, 0.101202894)}),
        (
            process,
            {
                "location": (39.5506564, 1.2022497),
                "scale": (9.20235453, 0.926126174),
                "shape": (0.184498348, 0.101203179),
            },
        ),
    ]
    for model, parameters in expected:
        bands = model.parameter_bands(None)
        for name, (estimate, error) in parameters.items():
            assert abs(bands[name].estimate[0] - estimate) < 0.01 * error
            assert_allclose(bands[name].std_error, error, rtol=0.01)
        assert (model.n_exceedances_, model.threshold_) == (152, 30)
        assert_allclose(model.predict_distribution(None).return_level(100), 106.328406, rtol=1e-4)
    assert abs(gpd.log_likelihood_ + 485.093721) < 1e-4
    for method in ("delta", "profile"):
        first, second = (
            return_levels(m, None, [0.5, 100], confidence=0.95, method=method)
            for m in (gpd, process)
        )
        assert_allclose([first.lower, first.upper], [second.lower, second.upper], rtol=1e-6)


def test_the_rates_uncertainty_enters_the_interval():
    model = GPDRegressor(30, **PLAIN).fit(None, RAIN)
    count = exceedance_count(model, None, 30, duration=len(RAIN) / 365, confidence=0.95)
    exact = stats.gamma(152.5).ppf([0.025, 0.975])
    assert_allclose(
        [count.count, count.std_error, count.lower, count.upper], [152, 152**0.5, *exact], rtol=1e-3
    )
    for settings in ({}, {"resampling": "residual", "block_length": 3}):
        drawn = exceedance_count(
            model,
            None,
            30,
            duration=len(RAIN) / 365,
            confidence=0.95,
            method="bootstrap",
            random_state=0,
            **settings,
        )
        assert_allclose(drawn.std_error, 152**0.5, rtol=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_scores_residuals_minima_and_weights(model, rng):
    fitted = model(30, **PLAIN).fit(None, RAIN)
    law, share = fitted.predict_distribution(None), 152 / len(RAIN)
    expected = np.where(RAIN > 30, np.log(share) + law.logpdf(RAIN), np.log1p(-share))
    assert_allclose(fitted.score(None, RAIN), expected.mean())
    assert_allclose(np.exp(-fitted.residuals(None, RAIN)), law.sf(RAIN[RAIN > 30]))
    assert_allclose(law.sf(fitted.predict(None)), 0.5)
    assert_allclose(level(model(-30, tail="lower", **PLAIN).fit(None, -RAIN)), -level(fitted))
    weights = rng.integers(0, 3, len(RAIN))
    for threshold in (30, "auto"):
        weighted = model(threshold, **PLAIN).fit(None, RAIN, weights)
        assert_allclose(
            level(weighted),
            level(model(threshold, **PLAIN).fit(None, RAIN.repeat(weights))),
            rtol=1e-7,
        )


def test_lmoments_of_the_excesses():
    excess = RAIN[RAIN > 30] - 30
    shape = 2 - excess.mean() / (np.abs(excess[:, None] - excess).sum() / (2 * 152 * 151))
    for model in MODELS:
        law = model(30, method="lmoments", **PLAIN).fit(None, RAIN).predict_distribution(None)
        assert_allclose(
            [law.shape, law.scale, law.rate],
            np.c_[[shape, excess.mean() * (1 - shape), 152 * 365 / len(RAIN)]],
        )


def test_trends_in_the_scale_and_the_rate(rng):
    x = np.linspace(0, 1, 20_000)
    exceeds = rng.random(len(x)) < 0.02 * np.exp(x)
    y = np.where(exceeds, GPD(0, np.exp(0.5 * x), 0.1).rvs(random_state=rng), -1.0)
    model = GPDRegressor(0, scale="linear", rate="linear", **PLAIN).fit(x[:, None], y)
    poisson = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10).fit(
        x[:, None], exceeds
    )
    assert_allclose(model.rate_coef_, [poisson.intercept_ + np.log(365), *poisson.coef_], rtol=1e-5)

    def loss(p):
        return -stats.genpareto.logpdf(
            y[exceeds], p[2], scale=np.exp(p[0] + p[1] * x[exceeds])
        ).sum()

    assert_allclose(model.coef_, optimize.minimize(loss, [0, 0.5, 0.1]).x, atol=1e-4)
    assert model.aic_ < GPDRegressor(0, scale="linear", **PLAIN).fit(x[:, None], y).aic_ - 10


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["kernel", [Spline(0, 8)]], ids=str)
def test_a_smooth_rate_follows_the_truth(rate, rng):
    x = np.linspace(0, 1, 10_000)
    chance = 0.05 * np.exp(np.sin(6 * x))
    y = np.where(rng.random(len(x)) < chance, rng.exponential(size=len(x)), -1.0)
    model = GPDRegressor(0, rate=rate, **PLAIN).fit(x[:, None], y)
    band = model.parameter_bands(x[2000:9000:1000, None])["rate"]
    assert (
        np.abs(band.estimate - 365 * chance[2000:9000:1000])
        < 4 * band.std_error + 0.1 * band.estimate
    ).all()
    assert "rate" in model.summary()
    profiled, drawn = (
        return_levels(model, [[0.5]], 1, confidence=0.9, method=m, n_resamples=300, random_state=0)
        for m in ("auto", "bootstrap")
    )
    assert_allclose(drawn.std_error, profiled.std_error, rtol=0.15)


@pytest.mark.slow
def test_smiths_seasonal_model_with_drift_and_seasonal_thresholds(rng):
    season = (YEARS % 1 * 3).astype(int)
    mean, scale = np.array([0, 4, 1])[season] + 0.03 * (YEARS - 1961), np.array([1, 2, 1.5])[season]
    X, y = (
        pd.DataFrame({"date": DAYS, "season": season}),
        mean + scale * rng.exponential(size=len(DAYS)),
    )
    terms = [Factor("season"), Linear("date")]
    model = PointProcessRegressor(
        QuantileThreshold(0.9, terms=terms), location=terms, scale=terms[:1], shape=0
    ).fit(X, y)
    drift = model.coef_names_.index("location:date")
    assert abs(model.coef_[drift] - 0.03) < 3 * np.sqrt(model.covariance_[drift, drift])
    assert model.run_length_ == 0
    assert "QuantileThreshold" in model.summary()
    year = slice(-366, None)
    count = exceedance_count(model, X[year], 20, duration=1 / 365.25, confidence=0.99)
    assert count.lower < np.exp((mean[year] - 20) / scale[year]).sum() < count.upper
    assert_allclose(
        horizon_level(model, X[year], expected_exceedances=count.count, duration=1 / 365.25).level,
        20,
    )
    drawn = exceedance_count(
        model,
        X[year],
        20,
        duration=1 / 365.25,
        confidence=0.9,
        method="bootstrap",
        n_resamples=300,
        random_state=0,
    )
    assert_allclose(drawn.std_error, count.std_error, rtol=0.15)
    with pytest.warns(DataWarning, match="inside the threshold"):
        exceedance_count(model, X[year], 7, duration=1 / 365.25)


def test_a_function_as_the_threshold(rng):
    wave = 3 * np.cos(2 * np.pi * YEARS)
    noise = rng.exponential(size=len(DAYS))
    moving = GPDRegressor(lambda X: 3 + 3 * np.cos(2 * np.pi * X[:, 0]), **PLAIN).fit(
        YEARS[:, None], wave + noise
    )
    assert_allclose(level(moving, [[1970.0]]), 3 + level(GPDRegressor(3, **PLAIN).fit(None, noise)))


def test_the_quantile_threshold_against_linear_programming(rng):
    X = rng.random((600, 1))
    y = X[:, 0] + (1 + X[:, 0]) * rng.normal(size=600)
    model = QuantileThreshold(0.8).fit(X, y)
    assert_allclose(
        model.predict(X), QuantileRegressor(quantile=0.8, alpha=0).fit(X, y).predict(X), atol=0.02
    )
    assert_allclose(
        QuantileThreshold(0.8).fit(None, y).predict(None), np.quantile(y, 0.8), atol=0.02
    )
    with pytest.raises(ValueError, match="unpenalised"):
        QuantileThreshold(terms="smooth").fit(X, y)


def test_missing_years_and_days_are_lost_exposure(rng):
    days = np.arange("1700", "2000", dtype="datetime64[D]")
    y, year = rng.exponential(size=len(days)), days.astype("datetime64[Y]").astype(int)
    for kept in (rng.random(300)[year + 270] > 1 / 3, rng.random(len(days)) > 0.3):
        model = GPDRegressor(3.0).fit(days[kept], y[kept])
        result = return_levels(model, None, 100, confidence=0.99)
        assert model.observations_per_year_ == 365.25
        assert result.lower < np.log(36525) < result.upper


def test_clusters_are_found_and_a_short_gap_does_not_end_them(rng):
    y = make_max_autoregressive(150_000, extremal_index=0.4, random_state=0).y
    model = GPDRegressor(4.5, observations_per_year=365).fit(None, y)
    result = return_levels(model, None, 100, confidence=0.99)
    assert model.run_length_ > 0
    assert result.lower < np.log(36500 * 0.4) < result.upper
    assert_allclose(model.extremal_index_, 0.4, atol=0.04)
    kept = np.arange(len(DAYS)) % 100 != 1
    pairs = np.where(np.arange(len(DAYS)) % 100 < 3, 1 + rng.exponential(size=len(DAYS)), 0)
    counts = [
        GPDRegressor(0.5, run_length=5).fit(DAYS[rows], pairs[rows]).n_exceedances_
        for rows in (kept | True, kept)
    ]
    assert counts == [147, 147]


@pytest.mark.parametrize("clustered", [False, True])
def test_daily_hourly_and_seasonal_rows_give_one_level(clustered, rng):
    summer = np.isin(DAYS.astype("datetime64[M]").astype(int) % 12, [5, 6, 7])
    noise = (
        make_max_autoregressive(len(DAYS), random_state=rng).y
        if clustered
        else rng.gumbel(size=len(DAYS))
    )
    y = np.where(summer, noise, noise / 4 - 9)
    hours = (DAYS[:, None] + np.arange(24).astype("timedelta64[h]")).ravel()
    hourly = (y[:, None] - np.abs(np.arange(24) - 15) / 6).ravel()
    order = rng.permutation(len(DAYS))
    models = [
        GPDRegressor().fit(*data)
        for data in [(DAYS[order], y[order]), (hours, hourly), (None, pd.Series(y, DAYS)[summer])]
    ]
    assert_allclose(
        [model.observations_per_year_ for model in models], [365.25, 8766, 92], rtol=1e-6
    )
    assert (models[0].run_length_ > 0) == clustered
    assert_allclose([level(model) for model in models], level(models[0]), rtol=1e-3)
    fixed = [level(GPDRegressor(3.0).fit(*data)) for data in [(DAYS, y), (hours, hourly)]]
    assert_allclose(*fixed, rtol=1e-6)


def test_monthly_rows_are_counted(rng):
    months = np.arange("1900", "2000", dtype="datetime64[M]")
    assert_allclose(
        GPDRegressor(2.0).fit(months, rng.exponential(size=1200)).observations_per_year_,
        12,
        rtol=1e-4,
    )


def test_threshold_selection_and_its_curves(rng):
    y = rng.permutation(np.r_[rng.uniform(0, 1, 4000), GPD(1, 0.5, 0.1).rvs(1000, rng)])
    found = select_threshold(y)
    assert float(found) > 1
    assert GPDRegressor().fit(None, y).threshold_ == found.threshold
    assert select_threshold(-y, tail="lower").threshold == -found.threshold
    given = select_threshold(
        y[::-1], times=np.arange(5000)[::-1], candidates=[1.0, 1.5], random_state=rng
    )
    assert_allclose(given.mean_excess, [(y[y > u] - u).mean() for u in (1.0, 1.5)])
    assert_allclose(given.shape[0], stats.genpareto.fit(y[y > 1], floc=1)[0], atol=1e-3)
    assert "discrepancy" in repr(given)
    with pytest.raises(ValueError, match="no exceedances"):
        select_threshold(y, candidates=[99])
    with pytest.warns(DataWarning, match="No candidate has enough"):
        select_threshold(y[:8])


def test_doubts_about_the_series(rng):
    model = GPDRegressor(30).fit(None, RAIN)
    assert "assumed" in model.summary()
    with pytest.warns(DataWarning, match="taken to be daily"):
        model.set_params(return_period=100).predict(None)
    with pytest.warns(DataWarning, match="probably the peaks alone"):
        GPDRegressor(30).fit(None, RAIN[RAIN > 30])
    with pytest.warns(DataWarning, match="Only 17 "):
        GPDRegressor(50, shape=0).fit(None, RAIN)
    with pytest.warns(DataWarning, match="repeated timestamp"):
        GPDRegressor(30).fit(np.r_[DAYS[:1], DAYS[:-1]], RAIN[: len(DAYS)])
    with pytest.warns(ConvergenceWarning, match="shape ran to its limit"):
        assert (
            not GPDRegressor(0.5, run_length=0)
            .fit(None, np.tile(np.linspace(0, 1, 200), 2))
            .converged_
        )
    with pytest.raises(ValueError, match="inside the threshold"):
        return_levels(GPDRegressor(30, **PLAIN).fit(None, RAIN), None, 0.1)
    mixed = np.r_[
        DAYS[:3000].astype("datetime64[h]"), DAYS[3000] + np.arange(9000).astype("timedelta64[h]")
    ]
    for in_rows in ({"run_length": 3}, {"observations_per_year": 365}):
        with pytest.raises(ValueError, match="sampling interval changes"):
            GPDRegressor(3, **in_rows).fit(mixed, rng.exponential(size=len(mixed)))


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (GPDRegressor(100), None, "maximum is 86.6"),
        (GPDRegressor(-1, tail="lower"), None, "minimum is 0"),
        (GPDRegressor("high"), None, "threshold must be 'auto'"),
        (GPDRegressor(QuantileThreshold()), None, "needs covariates"),
        (GPDRegressor(lambda X: [1, 2]), np.c_[RAIN], "gave 2 values"),
        (GPDRegressor(30, run_length=-1), None, "run_length"),
        (GPDRegressor(30, observations_per_year=0), None, "observations_per_year"),
        (
            PointProcessRegressor(
                QuantileThreshold(terms=[Fourier(0, 365, 1)]),
                location="constant",
                method="lmoments",
            ),
            np.c_[: len(RAIN)],
            "constant threshold",
        ),
    ],
)
def test_bad_settings(model, X, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, RAIN)
