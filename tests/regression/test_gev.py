import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from skextreme import (
    DataWarning,
    GEVRegressor,
    RLargestRegressor,
    exceedance_probability,
    return_levels,
)
from skextreme.datasets import load_port_pirie, load_venice
from skextreme.distributions import GEV

CASES = json.loads((Path(__file__).parents[1] / "data" / "hard_gev_samples.json").read_text())
YEARS = np.arange(1961.0, 2021)[:, None]
Y = GEV(0.02 * YEARS[:, 0], 1.5, 0.1).rvs(random_state=0)


def assert_matches_r(model, X, estimates, errors, log_likelihood):
    """Estimates within 1% of a standard error, errors within 1%, and no lower a maximum."""
    for band, estimate, error in zip(model.parameter_bands(X).values(), estimates, errors):
        assert abs(band.estimate[0] - estimate) < 0.01 * error
        assert_allclose(band.std_error, error, rtol=0.01)
    assert -1e-4 < model.log_likelihood_ - log_likelihood < 1e-3


class TestAgainstEvd:
    def test_port_pirie(self):
        y = load_port_pirie().sea_level_m
        estimates, errors = [3.87474976, 0.198043987, -0.0501085792], [0.027932, 0.020249, 0.098253]
        assert_matches_r(GEVRegressor().fit(None, y), None, estimates, errors, 4.33905847)
        gumbel = GEVRegressor(shape=0).fit(None, y)
        assert_matches_r(gumbel, None, [3.86944579, 0.194890808], [0.025494, 0.018853], 4.21768189)
        assert "shape: fixed at 0" in gumbel.summary()

    def test_potomac(self, local_data):
        model = GEVRegressor().fit(None, local_data("potomac").flow_cfs)
        estimates, errors = [87535.8103, 42499.4144, 0.190770008], [4657.68, 3658.85, 0.076071]
        assert_matches_r(model, None, estimates, errors, -1308.43361)

    def test_fremantle(self, local_data):
        data = local_data("fremantle")
        estimates, errors = [1.4823414, 0.141272102, -0.217424722], [0.016725, 0.011498, 0.063776]
        assert_matches_r(
            GEVRegressor().fit(None, data.sea_level_m), None, estimates, errors, 43.5666292
        )
        trend = GEVRegressor().fit(data[["year"]].to_numpy(), data.sea_level_m)
        estimates, errors = [1.48019214, 0.124325818, -0.125305679], [0.014884, 0.010448, 0.069732]
        assert_matches_r(trend, [[1945.2093]], estimates, errors, 49.9128137)
        both = GEVRegressor().fit(data[["year", "soi"]], data.sea_level_m)
        assert both.coef_names_[:3] == ["location:intercept", "location:year", "location:soi"]
        errors = np.array([0.000518981826, 0.0196346718])
        assert (np.abs(both.coef_[1:3] - [0.00211391919, 0.0545200967]) < 0.01 * errors).all()
        assert_allclose(np.sqrt(np.diag(both.covariance_))[1:3], errors, rtol=0.01)
        assert both.log_likelihood_ > 53.8987494 - 1e-4

    def test_badajoz(self, annual):
        estimates, errors = [40.6429466, 1.4843494, -0.273960695], [0.209149, 0.147206, 0.080263]
        assert_matches_r(GEVRegressor().fit(None, annual.y), None, estimates, errors, -110.826578)
        estimates, errors = [40.6513762, 1.43625668, -0.268193399], [0.205517, 0.146975, 0.094023]
        assert_matches_r(
            GEVRegressor().fit(annual.X, annual.y), [[1985]], estimates, errors, -109.29097
        )

    def test_central_england(self, england):
        estimates, errors = [20.3866976, 1.51449725, -0.197464072], [0.15003, 0.107688, 0.065488]
        assert_matches_r(GEVRegressor().fit(None, england.y), None, estimates, errors, -243.060053)
        estimates, errors = [20.4157804, 1.48802288, -0.215868325], [0.147684, 0.106879, 0.067371]
        assert_matches_r(
            GEVRegressor().fit(england.X, england.y), [[1942]], estimates, errors, -239.61253
        )


@pytest.mark.parametrize(
    ("r", "estimates", "errors", "log_likelihood"),
    [
        (1, [111.097928, 17.1759869, -0.0767226476], [2.62806, 1.80355, 0.0735297], -222.71453),
        (5, [118.569035, 13.6603792, -0.087920276], [1.56649, 0.775743, 0.0329588], -731.966728),
        (10, [120.544883, 12.7835551, -0.112951026], [1.36213, 0.549304, 0.0198647], -1139.09016),
    ],
)
def test_venice_against_ismev(r, estimates, errors, log_likelihood):
    y = np.column_stack([load_venice()[f"r{k + 1}"] for k in range(r)])
    model = RLargestRegressor().fit(None, y)
    assert_matches_r(model, None, estimates, errors, log_likelihood)
    assert_allclose(model.score(None, y) * len(y), model.log_likelihood_)
    minima = RLargestRegressor(tail="lower").fit(None, -y[:, ::-1])
    assert_allclose(minima.residuals(None, -y), model.residuals(None, y), atol=1e-8)
    assert np.isfinite(model.score(None, y + 1000))


def test_one_largest_is_the_gev():
    assert_allclose(
        RLargestRegressor().fit(YEARS, Y[:, None]).coef_, GEVRegressor().fit(YEARS, Y).coef_
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_samples_that_trip_other_optimisers(case):
    if isinstance(case["expect"], str):
        cause = "ceiling" if "ceiling" in case["name"] else "tied at the minimum"
        with pytest.warns(ConvergenceWarning, match=cause) as caught:
            model = GEVRegressor().fit(None, case["y"])
        assert len(caught) == 1
        assert not model.converged_
        assert np.isinf(model.covariance_).all()
        with pytest.warns((ConvergenceWarning, DataWarning)):
            assert np.isposinf(return_levels(model, None, 100, confidence=0.9).upper).all()
        with pytest.warns(ConvergenceWarning, match="mean nothing"):
            assert model.parameter_bands(None)["scale"].lower == 0
        return
    model = GEVRegressor(resolution=0).fit(None, case["y"])
    law = model.predict_distribution(None)
    found = [law.location[0], law.scale[0], law.shape[0], model.log_likelihood_]
    assert_allclose(found, list(case["expect"].values()), rtol=2e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@given(
    st.floats(-0.45, 0.8),
    st.sampled_from([20, 50, 300, 5000]),
    st.floats(-6, 9),
    st.floats(-1e6, 1e6),
    st.integers(0, 999),
)
def test_a_converged_fit_beats_the_truth(shape, n, log_unit, offset, seed):
    truth = GEV(offset * 10**log_unit, 10**log_unit, shape)
    y = truth.rvs(n, seed)
    model = GEVRegressor().fit(None, y)
    assert model.converged_ or n == 20
    assert not model.converged_ or model.log_likelihood_ > truth.logpdf(y).sum() - 1e-6


@given(
    st.floats(-1e4, 1e4),
    st.floats(-6, 6),
    st.floats(-1e4, 1e4),
    st.floats(-3, 3),
    st.sampled_from(["linear", "smooth"]),
)
def test_units_do_not_matter(y_shift, y_power, x_shift, x_power, location):
    def levels(X, y):
        model = GEVRegressor(location, scale="linear").fit(X, y)
        result = return_levels(model, X[[0, -1]], 100, confidence=0.9)
        return np.array([result.level, result.lower, result.upper])

    b = 10**y_power
    moved = levels((YEARS + x_shift) * 10**x_power, (Y + y_shift) * b)
    assert_allclose(moved / b - y_shift, levels(YEARS, Y), rtol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [{}, {"location": "smooth"}, {"location": "smooth", "smoothing": "cv"}, {"method": "lmoments"}],
)
def test_weights_are_repeats_and_order_is_irrelevant(settings, rng):
    weights, order = rng.integers(0, 4, len(Y)), rng.permutation(len(Y))
    weighted = GEVRegressor(**settings).fit(YEARS[order], Y[order], weights[order])
    repeated = GEVRegressor(**settings).fit(YEARS.repeat(weights, 0), Y.repeat(weights))
    assert_allclose(weighted.predict(YEARS), repeated.predict(YEARS), rtol=1e-8)
    assert_allclose(weighted.bic_, repeated.bic_, rtol=1e-7)


def test_minima_are_reported_in_the_users_sign():
    upper, lower = GEVRegressor().fit(YEARS, Y), GEVRegressor(tail="lower").fit(YEARS, -Y)
    assert_allclose(lower.coef_, upper.coef_ * [-1, -1, 1, 1])
    high, low = (return_levels(model, YEARS[:2], 50, confidence=0.9) for model in (upper, lower))
    assert_allclose([low.level, low.lower, low.upper], [-high.level, -high.upper, -high.lower])
    assert_allclose(exceedance_probability(lower, YEARS[:2], low.level[:, 0]), 0.02)
    assert_allclose(
        lower.parameter_bands(YEARS)["location"].lower,
        -upper.parameter_bands(YEARS)["location"].upper,
    )
    assert_allclose(lower.score(YEARS, -Y), upper.score(YEARS, Y))


@pytest.mark.parametrize(
    ("settings", "log_prior"),
    [
        ({"location": 39.0}, None),
        ({"scale": 0.4, "shape": -0.3}, None),
        ({"scale": 1.0}, None),
        ({"shape": 0.7}, None),
        ({"shape_prior": (0.3, 0.05)}, stats.norm(0.3, 0.05).logpdf),
        ({"shape_prior": "geophysical"}, lambda shape: stats.beta(6, 9, -0.5).logpdf(-shape)),
    ],
)
def test_fixed_values_and_priors_against_a_naive_fit(settings, log_prior):
    model = GEVRegressor(**settings).fit(None, Y)
    law, names = model.predict_distribution(None), ["location", "scale", "shape"]
    free = [name for name in names if name not in settings]

    def loss(values):
        location, scale, shape = ((settings | dict(zip(free, values)))[name] for name in names)
        return -stats.genextreme.logpdf(Y, -shape, location, scale).sum() - (
            log_prior(shape) if log_prior else 0
        )

    ours = np.array([getattr(law, name)[0] for name in free])
    naive = optimize.minimize(
        loss, ours + 0.02, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    assert_allclose(ours, naive.x, atol=1e-5)
    assert_allclose(model.log_likelihood_, law.logpdf(Y).sum())
    assert model.edf_ == len(free)
    assert "AIC" in model.summary()


@pytest.mark.parametrize("shape", ["constant", 0.0])
def test_lmoments_match_the_samples(shape):
    model = GEVRegressor(method="lmoments", shape=shape).fit(None, Y)
    law, rank, n = model.predict_distribution(None), np.arange(len(Y)), len(Y)
    sample = [
        np.sort(Y) @ w / n for w in (rank**0, rank / (n - 1), rank * (rank - 1) / (n - 1) / (n - 2))
    ]
    count = 2 if shape == 0 else 3
    assert_allclose(
        [integrate.quad(lambda u, k=k: law.ppf(u)[0] * u**k, 0, 1)[0] for k in range(count)],
        sample[:count],
        rtol=1e-6,
    )


def test_lmoment_errors_are_near_those_of_the_likelihood():
    lmoments, likelihood = (GEVRegressor(method=name).fit(YEARS, Y) for name in ("lmoments", "mle"))
    ratio = np.sqrt(np.diag(lmoments.covariance_) / np.diag(likelihood.covariance_))
    assert ((ratio > 0.8) & (ratio < 1.8)).all()
    assert return_levels(lmoments, [[2000]], 50, confidence=0.9).method == "bootstrap"
    with pytest.raises(ValueError, match="needs a fit by likelihood"):
        return_levels(lmoments, [[2000]], 50, confidence=0.9, method="profile")


def test_lmoments_that_exclude_an_observation_warn():
    with pytest.warns(DataWarning, match="outside its support"):
        GEVRegressor(method="lmoments").fit(None, [0, 8, 9, 9.5, 9.7, 9.8, 9.9, 10, 10.1, 11.5])


def test_predictions_residuals_and_samples():
    model = GEVRegressor().fit(YEARS, Y)
    law = model.predict_distribution(YEARS)
    assert_allclose(law.cdf(model.predict(YEARS)), 0.5)
    assert_allclose(law.sf(model.set_params(return_period=20).predict(YEARS)), 0.05)
    assert_allclose(stats.gumbel_r.cdf(model.residuals(YEARS, Y)), law.cdf(Y))
    assert (
        stats.kstest(law.cdf(model.sample(YEARS, 100, random_state=0).T).ravel(), "uniform").pvalue
        > 0.001
    )
    assert_allclose(model.score(YEARS, Y), law.logpdf(Y).mean())
    assert list(model.summary().to_frame().coefficient) == model.coef_names_
    bands = model.parameter_bands(YEARS)
    assert len(bands) == 3
    assert "180 rows" in repr(bands)
    assert "std_error" in repr(bands["scale"])


def test_monthly_maxima_give_levels_in_years():
    model = GEVRegressor(blocks_per_year=12, return_period=100).fit(None, Y)
    assert_allclose(model.predict_distribution(None).cdf(model.predict(None)) ** 12, 0.99)


@pytest.mark.parametrize("shape", [-0.3, 0.3])
def test_the_score_keeps_falling_outside_the_support(shape):
    model = GEVRegressor(shape=shape).fit(None, Y)
    end = model.predict_distribution(None).support()[shape < 0][0]
    scores = [
        model.score(None, [end - np.sign(shape) * step]) for step in (-2, -1e-3, -1e-9, 1, 10, 1e6)
    ]
    assert np.isfinite(scores).all()
    assert (np.diff(scores) <= 0).all()
    assert scores[-1] < scores[-2] < scores[-3]


@pytest.mark.parametrize(
    ("settings", "X", "y", "message"),
    [
        ({}, None, [], "empty"),
        ({}, None, [3.0] * 9, "constant"),
        ({}, None, [1, 2, np.inf, 4, 5], "infinity"),
        ({}, None, [1, 2, np.nan, 4, 5], "NaN.*Drop the rows"),
        ({}, None, [1.0, 2.0, 4.0], "Too few"),
        ({}, YEARS[1:], Y, "59 rows but y has 60"),
        ({}, YEARS, np.c_[Y, Y], "BatchRegressor"),
        ({"return_period": 1}, None, Y, "greater than 1"),
        ({"return_period": [10, 100]}, None, Y, "use return_levels"),
        ({"location": "quadratic"}, YEARS, Y, "location must be 'constant'"),
        ({"scale": -1}, None, Y, "fixed scale must be a positive"),
        ({"shape": -1}, None, Y, "above -1"),
        ({"location": 0, "scale": 1, "shape": 0}, None, Y, "nothing to fit"),
        ({"shape_prior": (0, 0)}, None, Y, "positive sd"),
        ({"shape_prior": (0, 1), "shape": 0}, None, Y, "no effect"),
        ({"method": "moments"}, None, Y, "method must be one of"),
        ({"method": "lmoments", "scale": "linear"}, YEARS, Y, "constant scale"),
        ({"method": "lmoments", "location": 40}, None, Y, "cannot fit this location"),
        ({"method": "lmoments", "shape": 1}, None, Y, "do not exist"),
        ({"smoothing": -1}, None, Y, "from 0 up"),
        ({"location": "smooth", "smoothing": [1, 2]}, YEARS, Y, "one for each"),
    ],
)
def test_bad_input(settings, X, y, message):
    model = GEVRegressor().fit(YEARS, Y).set_params(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(YEARS)


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({}, np.zeros((5, 2, 2)), "n_blocks, r"),
        ({}, [[1, 2], [np.nan, np.nan]], "all NaN"),
        ({"method": "lmoments"}, np.c_[Y, Y - 1], "one value per block"),
    ],
)
def test_bad_r_largest_input(settings, y, message):
    with pytest.raises(ValueError, match=message):
        RLargestRegressor(**settings).fit(None, y)


def test_covariates_are_needed_only_when_used():
    with pytest.raises(ValueError, match="fitted with covariates"):
        GEVRegressor().fit(YEARS, Y).predict(None)
    constant = GEVRegressor("constant").fit(YEARS, Y).predict(None)
    assert_allclose(GEVRegressor().fit(None, Y).predict(YEARS), np.repeat(constant, 60))


def test_the_fit_keeps_its_own_copy():
    X, y = YEARS.copy(), Y.copy()
    model = GEVRegressor().fit(X, y)
    before = return_levels(model, [[2000]], 50, confidence=0.9).upper
    X[:], y[:] = 0, 0
    assert return_levels(model, [[2000]], 50, confidence=0.9).upper == before
