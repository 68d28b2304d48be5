"""Local likelihood."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

from skextreme import (
    DataWarning,
    GEVRegressor,
    GPDRegressor,
    LocalLikelihoodGaussian,
    LocalLikelihoodGEV,
    LocalLikelihoodGPD,
    LocalLikelihoodPareto,
    SplineGEVRegressor,
    horizon_level,
    return_levels,
)
from skextreme._numerics import kernels
from skextreme.datasets import make_padoan_wand
from skextreme.distributions import GEV, GPD

x = np.sort(np.random.default_rng(0).random(140))
X, Y = x[:, None], GEV(np.sin(4 * x), np.exp(0.4 * x), 0.1).rvs(random_state=1)
PEAKS = np.where(np.arange(140) % 7 > 0, GPD(1, 0.5 + x, 0.2).rvs(random_state=2), 0.5)
ALL, ROWS = ("location", "scale", "shape"), {"observations_per_year": 10, "run_length": 0}


def naive_fit(logpdf, y, at, bandwidth, start, kernel=lambda u: (1 - u * u) ** 2, keep=True):
    """Maximise a weighted likelihood of local lines; return their values at the point."""
    near = (np.abs(x - at) < bandwidth) & keep
    weights, design = kernel((x[near] - at) / bandwidth), np.c_[np.ones(near.sum()), x[near] - at].T

    def loss(coef):
        return -weights @ np.maximum(logpdf(y[near], *coef.reshape(-1, 2) @ design), -1e6)

    return optimize.minimize(loss, np.c_[start, np.zeros(len(start))].ravel(), jac="3-point").x[::2]


def gev_logpdf(y, location, log_scale, shape):
    return stats.genextreme.logpdf(y, -shape, location, np.exp(log_scale))


@pytest.mark.parametrize("bandwidth", [1e6, np.inf])
@pytest.mark.parametrize(
    ("local", "twin"),
    [
        ({"degree": 0}, {"location": "constant"}),
        ({}, {"scale": "linear"}),
        ({"local": "location", "shape_prior": (0, 0.1)}, {"shape_prior": (0, 0.1)}),
        ({"local": ALL}, {"scale": "linear", "shape": "linear"}),
    ],
    ids=str,
)
def test_a_huge_bandwidth_is_the_global_fit(bandwidth, local, twin):
    ours = LocalLikelihoodGEV(bandwidth, return_period=50, **local).fit(X, Y)
    theirs = GEVRegressor(return_period=50, **twin).fit(X, Y)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5)
    assert_allclose(ours.log_likelihood_, theirs.log_likelihood_, rtol=1e-7)


def test_on_a_long_record_the_sandwich_meets_the_information(rng):
    points = rng.random((5000, 1))
    y = GEV(points[:, 0], np.exp(points[:, 0]), 0.1).rvs(random_state=rng)
    models = (LocalLikelihoodGEV(np.inf), GEVRegressor(scale="linear"))
    errors = [
        return_levels(
            m.fit(points, y), [[0.01], [0.5]], [2, 100], confidence=0.9, method="delta"
        ).std_error
        for m in models
    ]
    assert_allclose(*errors, rtol=0.1)


def test_a_huge_bandwidth_for_peaks():
    ours = LocalLikelihoodGPD(1, bandwidth=1e6, **ROWS).fit(X, PEAKS)
    theirs = GPDRegressor(1, scale="linear", **ROWS).fit(X, PEAKS)
    assert_allclose(*(return_levels(m, X, 50).level for m in (ours, theirs)), rtol=1e-5)
    assert_allclose(*(m.score(X, PEAKS) for m in (ours, theirs)), rtol=1e-6)
    assert_allclose(
        *(m.parameter_bands(X[:1])["rate"].std_error for m in (ours, theirs)), rtol=1e-5
    )


@pytest.mark.parametrize("at", [x[0], 0.5])
def test_each_family_against_a_naive_fit(at):
    law = LocalLikelihoodGEV(0.5, local=ALL).fit(X, Y).predict_distribution([[at]])
    assert_allclose(
        np.r_[law.location, np.log(law.scale), law.shape],
        naive_fit(gev_logpdf, Y, at, 0.5, [0.5, 0, 0]),
        atol=1e-4,
    )
    law = LocalLikelihoodGaussian(0.3, kernel="epanechnikov").fit(X, Y).predict_distribution([[at]])
    naive = naive_fit(
        lambda y, m, s: stats.norm.logpdf(y, m, np.exp(s)), Y, at, 0.3, [0, 0], lambda u: 1 - u * u
    )
    assert_allclose(np.r_[law.location, np.log(law.scale)], naive, atol=1e-4)
    law = LocalLikelihoodGPD(1, bandwidth=0.4, **ROWS).fit(X, PEAKS).predict_distribution([[at]])
    naive = naive_fit(
        lambda y, s: stats.genpareto.logpdf(y, law.shape, 1, np.exp(s)),
        PEAKS,
        at,
        0.4,
        [0],
        keep=PEAKS > 1,
    )
    weights = np.maximum(1 - ((x - at) / 0.4) ** 2, 0) ** 2
    assert_allclose(
        np.r_[np.log(law.scale), law.rate],
        np.r_[naive, 10 * np.average(PEAKS > 1, weights=weights)],
        atol=1e-4,
    )
    law = LocalLikelihoodPareto(1, bandwidth=0.4, **ROWS).fit(X, PEAKS).predict_distribution([[at]])
    naive = naive_fit(
        lambda y, s: stats.pareto.logpdf(y, np.exp(-s)), PEAKS, at, 0.4, [0], keep=PEAKS > 1
    )
    assert_allclose(np.log(law.shape), naive, atol=1e-4)


def test_a_global_parameter_maximises_the_profile():
    """With a local mean and a global scale, the profile has a closed form."""
    law = LocalLikelihoodGaussian(0.2, local="location").fit(X, Y).predict_distribution(X)
    assert_allclose(law.scale, np.sqrt(np.mean((Y - law.location) ** 2)), rtol=1e-4)


def test_large_predictions_are_interpolated(monkeypatch):
    data = make_padoan_wand(900, random_state=0)
    model = LocalLikelihoodGEV(0.1, local="location").fit(data.X, data.y)
    exact = model.predict(data.X)
    monkeypatch.setattr(kernels, "_EXACT_PAIRS", 1000)
    assert_allclose(model.predict(data.X), exact, atol=1e-3)


def test_central_england_stays_near_mgcv(england):
    model = LocalLikelihoodGEV().fit(england.X, england.y)
    location = model.predict_distribution(
        np.c_[[1878, 1900, 1925, 1950, 1975, 1991, 2006]]
    ).location
    mgcv = [19.7199322, 19.9968073, 20.4572731, 20.4739332, 20.2189421, 20.9661092, 22.047723]
    errors = [
        0.499626505,
        0.265722697,
        0.262357756,
        0.274540584,
        0.268269439,
        0.27030211,
        0.517862593,
    ]
    assert (np.abs(location - mgcv) < 2 * np.array(errors)).all()
    # Between mgcv's recorded years, our spline stands in for it.
    band = SplineGEVRegressor().fit(england.X, england.y).parameter_bands(england.X)["location"]
    gap = model.predict_distribution(england.X).location - band.estimate
    assert (np.abs(gap) < 2 * band.std_error).all()


@pytest.mark.slow
def test_sandwich_errors_match_the_spread_of_refits(rng):
    skewed = [rng.exponential(size=400) for _ in range(150)]
    points = np.linspace(0, 1, 400)[:, None]
    bands = [LocalLikelihoodGaussian(0.4).fit(points, y).parameter_bands([[0.5]]) for y in skewed]
    for name in ("location", "scale"):
        assert_allclose(
            np.mean([b[name].std_error for b in bands]),
            np.std([b[name].estimate for b in bands]),
            rtol=0.2,
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "y"),
    [
        (LocalLikelihoodGEV(0.6), Y),
        (
            LocalLikelihoodGPD(
                1, bandwidth=0.6, local=("scale", "shape"), shape_prior=(0.2, 0.1), **ROWS
            ),
            PEAKS,
        ),
        (LocalLikelihoodPareto(1, bandwidth=0.6, **ROWS), PEAKS),
    ],
    ids=["GEV", "GPD", "Pareto"],
)
def test_the_bootstrap_agrees_with_the_sandwich(model, y):
    model.fit(X, y)
    drawn, plain = (
        horizon_level(
            model,
            X[60:70],
            expected_exceedances=2,
            confidence=0.9,
            method=m,
            n_resamples=250,
            random_state=0,
        )
        for m in ("bootstrap", "auto")
    )
    assert_allclose(drawn.std_error, plain.std_error, rtol=0.15)
    assert (model.parameter_bands(X[:2])["shape"].std_error > 0).all()
    assert "bandwidth" in model.summary()


def share_of_largest_step_that_is_a_jump(curve, low, high):
    """Cut the largest step into a hundred: a jump stays whole, and a steep stretch divides."""
    grid = np.linspace(low, high, 500)
    steps = np.abs(np.diff(curve(grid[:, None])))
    finer = np.linspace(*grid[steps.argmax() :][:2], 101)
    return np.abs(np.diff(curve(finer[:, None]))).max() / steps.max()


@pytest.mark.parametrize("seed", range(10))
def test_sparse_windows_are_widened_smoothly(seed):
    years = np.r_[1900:1940, 1960, 1985:2020].astype(float)[:, None]
    model = LocalLikelihoodGEV(12).fit(years, np.random.default_rng(seed).gumbel(size=len(years)))
    assert model.widened_[40]
    assert share_of_largest_step_that_is_a_jump(model.predict, 1930, 1990) < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_a_bounded_tail_leaves_no_jumps(seed):
    data = make_padoan_wand(500, scale=0.5, shape=-0.4, random_state=seed)
    model = LocalLikelihoodGEV(0.1).fit(data.X, data.y)
    assert share_of_largest_step_that_is_a_jump(model.predict, 0.01, 0.99) < 0.1


def test_full_windows_keep_their_bandwidth(rng):
    years = np.r_[1900:1940, 1960, 1985:2020].astype(float)[:, None]
    model = LocalLikelihoodGEV(12).fit(years, rng.gumbel(size=len(years)))
    assert not model.widened_[20]
    assert model.window_widths(years).min() == 12


def test_beyond_the_data_the_edge_line_continues_with_a_warning():
    model = LocalLikelihoodGEV(0.3, local="location").fit(X, Y)
    with pytest.warns(DataWarning, match="outside the range"):
        assert_allclose(np.diff(model.predict(x[-1] + np.c_[0:3]), 2), 0, atol=1e-12)


@pytest.mark.slow
@settings(max_examples=5)
@given(st.floats(-3, 5), st.floats(-3, 3), st.integers(0, 99))
def test_units_order_weights_and_minima(y_power, x_power, seed):
    rng = np.random.default_rng(seed)
    weights, b, c = rng.integers(1, 3, 70), 10**y_power, 10**x_power
    order = rng.permutation(weights.sum())
    plain = LocalLikelihoodGEV().fit(X[::2], Y[::2], weights)
    moved = LocalLikelihoodGEV(tail="lower").fit(
        (2000 + c * X[::2]).repeat(weights, 0)[order], (7 - b * Y[::2]).repeat(weights)[order]
    )
    assert_allclose(moved.bandwidth_, c * plain.bandwidth_, rtol=1e-6)
    assert_allclose((7 - moved.predict(2000 + c * X[2:-2])) / b, plain.predict(X[2:-2]), atol=1e-4)


def test_several_covariates(rng):
    points = rng.random((250, 2)) * [1, 100]
    truth = np.sin(4 * points[:, 0]) + points[:, 1] / 50
    y = truth + 0.2 * rng.gumbel(size=250)
    model = LocalLikelihoodGEV(local="location", bandwidth_grid=[1, 4]).fit(points, y)
    assert np.std(model.predict_distribution(points).location - truth) < 0.1
    again = LocalLikelihoodGEV(model.bandwidth_, local="location").fit(points, y)
    assert_allclose(again.predict(points[:9]), model.predict(points[:9]), atol=1e-3)
    with pytest.warns(DataWarning, match="collinear"):
        LocalLikelihoodGaussian(1.0).fit(points[:, [0, 0]], y)
    with pytest.raises(ValueError, match="at most 2000"):
        model.fit(rng.random((2001, 2)), rng.random(2001))


@pytest.mark.parametrize("kernel", kernels.KERNELS)
def test_a_local_constant_mean_is_a_weighted_mean(kernel):
    weights = kernels.KERNELS[kernel](np.minimum(np.abs(x - 0.5) / 0.2, 1))
    law = (
        LocalLikelihoodGaussian(0.2, degree=0, kernel=kernel)
        .fit(X, Y)
        .predict_distribution([[0.5]])
    )
    assert_allclose(law.location, np.average(Y, weights=weights), rtol=1e-6)


def test_local_probabilities_and_no_covariates():
    model = LocalLikelihoodGEV(0.3).fit(X, Y)
    plot, near = model.local_probabilities(0.5), np.abs(x - 0.5) <= 0.3
    assert_allclose(plot.observed, np.sort(model.predict_distribution(X).cdf(Y)[near]), atol=1e-6)
    assert np.abs(plot.observed - plot.expected).max() < 0.12
    assert "expected" in repr(plot)
    for at, width in (([1, 2], None), (9, 0.1)):
        with pytest.raises(ValueError, match="one number for each|No extreme"):
            model.local_probabilities(at, width)
    assert_allclose(
        LocalLikelihoodGEV().fit(None, Y).predict(None),
        GEVRegressor().fit(None, Y).predict(None),
        rtol=1e-4,
    )
    assert_allclose(
        LocalLikelihoodGaussian().fit(None, Y).residuals(None, Y), stats.zscore(Y), atol=1e-6
    )


def test_an_automatic_pareto_threshold_waits_for_the_power_law(rng):
    """These values are a GPD from 0 up, but nearly Pareto only far out."""
    y = GPD(0, 1, 0.5).rvs(20_000, rng)
    model = LocalLikelihoodPareto(**ROWS).fit(None, y)
    assert model.threshold_ > 4
    assert abs(model.predict_distribution(None).shape - 0.5) < 0.15


def test_trouble_is_reported():
    with pytest.warns(DataWarning, match="most windows were widened"):
        LocalLikelihoodGaussian(0.001).fit(X, Y)
    with pytest.warns(ConvergenceWarning, match="no interior maximum") as caught:
        model = LocalLikelihoodGEV().fit(X[:12], [31, 45, 38, 45, 43, 45, 44, 45, 41, 45, 35, 45])
    assert len(caught) == 1
    assert not model.converged_
    assert np.isfinite(model.predict(X[:12])).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LocalLikelihoodGEV("wide"), "must be positive"),
        (LocalLikelihoodGEV([1, 2]), "2 numbers"),
        (LocalLikelihoodGEV(local=()), "local is empty"),
        (LocalLikelihoodGaussian(local="shape"), "Each name in local"),
        (LocalLikelihoodGEV(degree=2), "degree"),
        (LocalLikelihoodPareto(-1, **ROWS), "positive threshold"),
    ],
)
def test_bad_settings(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y)
