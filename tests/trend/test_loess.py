"""LoessTrend, its selectors, and MeanVarianceTrend."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

from skextreme import DataWarning, LoessTrend, MeanVarianceTrend
from skextreme._numerics.span import SELECTORS
from skextreme.datasets import make_correlated_trend
from skextreme.model_selection import ModifiedCV, ModifiedPartitionedCV, PartitionedCV

DATA = make_correlated_trend(1000, ar=[0.6], random_state=0)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"span": 0.3}, [1.47504246, 1.47745763, 1.55903151, 1.54913784]),
        ({"span": 0.75, "degree": 2}, [1.453309, 1.48797615, 1.54347544, 1.54556251]),
        ({"span": 0.5, "robust": True}, [1.40441624, 1.47331208, 1.54189484, 1.56073182]),
    ],
)
def test_fremantle_against_r(settings, expected, local_data):
    data = local_data("fremantle")
    model = LoessTrend(**settings).fit(data[["year"]].to_numpy(), data.sea_level_m)
    assert_allclose(model.predict(np.c_[[1897, 1920, 1950.5, 1989]]), expected, atol=1e-6)


def test_standard_errors_and_two_covariates_against_r(local_data):
    data = local_data("fremantle")
    X = data[["year", "soi"]].to_numpy()
    wide = (
        LoessTrend(2).fit(X[:, :1], data.sea_level_m).predict(X[[0, 40, 85], :1], return_std=True)
    )
    assert_allclose(
        wide,
        [[1.44624887, 1.53879672, 1.61379387], [0.03212803, 0.01576771, 0.02991004]],
        atol=1e-7,
    )
    surface = (
        LoessTrend(0.6, degree=2).fit(X, data.sea_level_m).predict(X[[0, 40, 85]], return_std=True)
    )
    assert_allclose(
        surface,
        [[1.42548997, 1.52683723, 1.58219876], [0.0922020, 0.04620499, 0.08656552]],
        atol=1e-7,
    )


def test_badajoz_against_r(badajoz):
    rows = np.arange(1.0, len(badajoz.tmax) + 1)[:, None]
    model, expected = (
        LoessTrend(0.2).fit(rows, badajoz.tmax),
        [22.6668618, 22.8878894, 23.5504167, 24.598892],
    )
    assert_allclose(model.predict(rows[[0, 4999, 10999, -1]]), expected, atol=1e-6)
    assert_allclose(
        model.predict(rows)[[0, 4999, 10999, -1]], expected, atol=1e-3 * badajoz.tmax.std()
    )


@given(st.integers(0, 999), st.floats(0.3, 1), st.integers(0, 2), st.booleans())
def test_weights_and_ties_against_a_naive_fit(seed, span, degree, tied):
    rng = np.random.default_rng(seed)
    x, y, weights = (
        rng.random(60).round(2 if tied else 9),
        rng.normal(size=60),
        rng.integers(0, 4, 60),
    )
    at, copies = np.array([-0.3, x[0], 0.5, 1.0]), np.repeat(np.arange(60), weights)
    expected = []
    for point in at:
        distance = np.abs(x[copies] - point)
        kernel = (
            np.maximum(
                1 - (distance / np.sort(distance)[int(span * len(copies) + 1e-5) - 1]) ** 3, 0
            )
            ** 3
        )
        expected.append(np.polyfit(x[copies] - point, y[copies], degree, w=np.sqrt(kernel))[-1])
    assert_allclose(
        LoessTrend(span, degree=degree).fit(x[:, None], y, weights).predict(at[:, None]),
        expected,
        atol=1e-8,
    )


@pytest.mark.parametrize("noise", [1, 0.02])
@pytest.mark.parametrize("spacing", ["uniform", "lognormal", "gap"])
def test_interpolation_stays_near_the_exact_fit(spacing, noise, rng):
    u = rng.random(12_000)
    x = {"uniform": u, "lognormal": np.exp(2 * rng.normal(size=len(u))), "gap": u + 3 * (u > 0.7)}[
        spacing
    ]
    y = np.sin(10 * x / x.max()) + noise * rng.normal(size=len(x))
    at = np.r_[x, np.linspace(x.min(), x.max(), 1000)][:, None]
    fast = LoessTrend(0.1).fit(x[:, None], y).predict(at)
    exact = LoessTrend(0.1, exact=True).fit(x[:, None], y).predict(at[::5])
    assert 0 < np.abs(fast[::5] - exact).max() < 1e-3 * np.std(y - fast[: len(x)])


@pytest.mark.parametrize(
    ("selector", "splitter"),
    [
        ("loo", ModifiedCV(0, n_folds=None)),
        ("mcv", ModifiedCV(n_folds=None)),
        ("mpcv", ModifiedPartitionedCV(n_folds=None)),
        ("pcv", PartitionedCV(3, n_folds=None)),
    ],
)
def test_built_in_criteria_equal_a_grid_search(selector, splitter):
    data, grid = make_correlated_trend(90, ar=[0.7], random_state=0), [0.35, 0.8]
    search = GridSearchCV(LoessTrend(), {"span": grid}, cv=splitter).fit(data.X, data.y)
    model = LoessTrend(
        selector, span_grid=grid, n_partitions=3 if selector == "pcv" else "auto"
    ).fit(data.X, data.y)
    assert_allclose(
        model.cv_results_["criterion"], -search.cv_results_["mean_test_score"], rtol=1e-10
    )
    assert_allclose(
        model.span_, search.best_params_["span"] * (3**-0.2 if selector == "pcv" else 1)
    )


@pytest.mark.parametrize("selector", ["mpcv", "mcv", "loo"])
def test_the_fast_criteria_of_long_series_are_near_the_exact_ones(selector):
    curves = [
        LoessTrend(
            selector,
            span_grid=[0.1, 0.3, 0.9],
            n_partitions=1 + (selector == "mpcv") * 2,
            gap=3,
            exact=exact,
        )
        .fit(np.r_[DATA.X, 1 + DATA.X[1:400]], np.r_[DATA.y, DATA.y[1:400]])
        .cv_results_["criterion"]
        for exact in (False, True)
    ]
    assert_allclose(*curves, rtol=2e-3)


@pytest.mark.slow
def test_selectors_survive_the_dependence_that_defeats_leave_one_out():
    errors = {name: [] for name in (*SELECTORS, 0.2)}
    for seed in range(6):
        data = make_correlated_trend(1000, ar=[0.6], random_state=seed)
        for name, found in errors.items():
            found.append(
                np.mean((LoessTrend(name).fit(data.X, data.y).predict(data.X) - data.mean) ** 2)
            )
    ratios = {name: np.mean(found) / np.mean(errors[0.2]) for name, found in errors.items()}
    assert ratios.pop("loo") > 4
    assert max(ratios.values()) < 2


def test_bands_allow_for_dependence():
    model, at = LoessTrend(0.25).fit(DATA.X, DATA.y), DATA.X[200:801:200]
    independent = model.predict(at, return_std=True)[1]
    band = model.confidence_band(at, n_resamples=400, random_state=0)
    # A long mean of this autoregression has twice the standard error of independent values.
    assert_allclose(band.std_error / independent, 2, rtol=0.25)
    assert_allclose(band.upper - band.lower, 3.92 * band.std_error, rtol=0.15)
    assert_allclose(
        model.confidence_band(at, block_length=1, random_state=0).std_error, independent, rtol=0.2
    )


def test_a_forgotten_seasonal_cycle_warns(badajoz):
    for rows in (slice(None), slice(1440)):
        with pytest.warns(DataWarning, match="seasonal cycle"):
            LoessTrend().fit(badajoz.date[rows], badajoz.tmax[rows])


@pytest.mark.parametrize("span", [0.2, *SELECTORS])
def test_a_line_and_three_distinct_values(span, rng):
    x = np.linspace(0, 1, 60)[:, None]
    assert_allclose(
        LoessTrend(span).fit(x, 3 + 2 * x[:, 0]).predict([[-5], [0.31], [9]]), [-7, 3.62, 21]
    )
    levels = np.tile([0.0, 1, 2], 20)
    fitted = (
        LoessTrend(span)
        .fit(levels[:, None], levels + 0.01 * rng.normal(size=60))
        .predict(np.c_[[-1, 0, 0.4, 1, 2, 3]])
    )
    assert_allclose(fitted, [-1, 0, 0.4, 1, 2, 3], atol=0.05)


@pytest.mark.parametrize("spike", [30, 1e12])
@pytest.mark.parametrize("span", [0.2, "mpcv"])
def test_a_spike_does_not_move_a_robust_fit(spike, span, rng):
    x = np.linspace(0, 1, 200)
    y = np.sin(4 * x) + 0.1 * rng.normal(size=200) + spike * (np.arange(200) == 90)
    model = LoessTrend(span, robust=True).fit(x[:, None], y, rng.integers(1, 3, 200))
    fitted, error = model.predict(x[:, None], return_std=True)
    assert np.abs(fitted - np.sin(4 * x)).max() < 0.15
    assert error.max() < 0.1
    assert model.confidence_band(x[:, None], n_resamples=50, random_state=0).std_error.max() < 0.15


def test_a_span_for_several_covariates(rng):
    X = rng.random((300, 2)) * [1, 1000]
    truth = np.sin(5 * X[:, 0]) * X[:, 1] / 1000
    model = LoessTrend(robust=True).fit(X, truth + 0.05 * rng.normal(size=300))
    assert -model.score(X, truth) < 0.03**2
    assert model.span_ < 0.3


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (LoessTrend(0.003, degree=2), DATA.X, "too small.*at least 0.004"),
        (LoessTrend("gcv"), DATA.X, "must be one of"),
        (LoessTrend(), None, "needs covariates"),
        (LoessTrend("plugin", degree=2), DATA.X, "degree 0 or 1"),
        (MeanVarianceTrend(), None, "needs covariates"),
        (MeanVarianceTrend(LinearRegression(), variance="shared"), DATA.X, "must be a LoessTrend"),
    ],
)
def test_bad_settings(model, X, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, DATA.y)


@pytest.mark.parametrize("variance", [None, "shared", LinearRegression()], ids=str)
def test_the_mean_and_the_variance_are_recovered(variance):
    data = make_correlated_trend(10_000, ar=[0.3], random_state=0)
    model = MeanVarianceTrend(variance=variance).fit(data.X, data.y)
    mean, std = model.predict(data.X, return_std=True)
    assert np.std(mean - data.mean) < 0.1
    assert np.std(std / data.std) < 0.06
    assert_allclose(model.standardize(data.X, data.y).std(), 1, atol=0.01)
    assert variance != "shared" or model.variance_.span_ == model.mean_.span_


def test_the_variance_stays_positive_where_a_line_would_not(rng):
    x = np.linspace(0, 1, 500)[:, None]
    model = MeanVarianceTrend(LinearRegression(), variance=LinearRegression()).fit(
        x, x[:, 0] ** 3 * rng.normal(size=500)
    )
    assert model.variance_.predict([[0]]) < 0 < model.predict([[-3], [0]], return_std=True)[1].min()
