"""The expected shortfall, against integrals, closed forms and published values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from sklearn.compose import TransformedTargetRegressor

import skextreme as sx
from skextreme.distributions import GEV, GPD

FLOODS = GEV(100, 25, 0.1).rvs(80, 0)
ROWS = {"observations_per_year": 1, "run_length": 0}
FAMILIES = ["gev", "generalized-logistic", "pearson3", "log-pearson3", "normal", "lognormal"]


def mean_beyond(quantile, period):
    return integrate.quad(lambda share: quantile(share / period), 0, 1, epsabs=0, epsrel=1e-9)[0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_every_family_against_an_integral(family, tail):
    y = FLOODS if tail == "upper" else 600 - FLOODS
    model = sx.BlockMaximaRegressor(family, tail=tail).fit(None, y)
    law = model.predict_distribution(None)
    quantile = law.isf if tail == "upper" else law.ppf
    expected = [mean_beyond(lambda q: quantile(q).item(), period) for period in (1.5, 100)]
    assert_allclose(
        sx.expected_shortfall(model, None, [1.5, 100]).shortfall[0], expected, rtol=1e-6
    )


@pytest.mark.parametrize("shape", [-0.8, -0.2, 0, 0.5, 0.99])
def test_peaks_against_the_closed_form(shape):
    model = sx.GPDRegressor(5.0, shape=shape, **ROWS).fit(None, GPD(4, 2, shape).rvs(300, 0))
    level, scale = sx.return_levels(model, None, 50).level, np.exp(model.coef_[0])
    expected = level + (scale + shape * (level - 5)) / (1 - shape)
    assert_allclose(sx.expected_shortfall(model, None, 50).shortfall, expected, rtol=1e-7)


def test_the_mean_is_taken_in_the_users_units():
    logs = TransformedTargetRegressor(
        sx.BlockMaximaRegressor("normal"), func=np.log, inverse_func=np.exp
    )
    found, expected = (
        sx.expected_shortfall(model.fit(np.c_[:80], FLOODS), [[79]], 100, confidence=0.9)
        for model in (sx.BlockMaximaRegressor("lognormal"), logs)
    )
    assert_allclose([found.shortfall, found.upper], [expected.shortfall, expected.upper], rtol=1e-4)


def test_the_standard_error_against_finite_differences():
    model = sx.GEVRegressor().fit(None, GEV(0, 1, 0.7).rvs(300, 0))

    def shortfall(coef):
        return mean_beyond(GEV(coef[0], np.exp(coef[1]), coef[2]).isf, 20)

    slopes = [
        (shortfall(model.coef_ + h) - shortfall(model.coef_ - h)) / 2e-4 for h in 1e-4 * np.eye(3)
    ]
    found = sx.expected_shortfall(model, None, 20, confidence=0.9, method="delta").std_error
    assert_allclose(found, np.sqrt(slopes @ model.covariance_ @ slopes), rtol=1e-4)


def test_profile_limits_against_a_naive_profile():
    y = GPD(0, 2, 0.2).rvs(150, 1)
    model = sx.GPDRegressor(1e-9, **ROWS).fit(None, np.r_[y, np.zeros(150)])
    found = sx.expected_shortfall(model, None, 100, confidence=0.95, method="profile")

    def loss(free, mean):
        shape, rate = free[0], np.exp(free[1])
        scale = mean / (((100 * rate) ** shape / (1 - shape) - 1) / shape)
        return -stats.genpareto.logpdf(y, shape, 0, scale).sum() - 150 * np.log(rate) + 300 * rate

    def profile(mean):
        return optimize.minimize(loss, [0.2, np.log(0.5)], (mean,), "Nelder-Mead", tol=1e-9).fun

    drops = [
        profile(limit.item()) - profile(found.shortfall.item())
        for limit in (found.lower, found.upper)
    ]
    assert_allclose(drops, stats.chi2.ppf(0.95, 1) / 2, atol=1e-3)


def test_a_tail_with_no_mean_says_so():
    model = sx.GPDRegressor(1.0, **ROWS).fit(None, GPD(0, 2, 1.3).rvs(300, 0))
    with pytest.warns(sx.DataWarning, match="has no mean|unbounded") as caught:
        found = sx.expected_shortfall(model, None, 100, confidence=0.95)
    assert "has no mean" in str(caught[0].message)
    assert (found.shortfall, found.upper) == (np.inf, np.inf)
    assert found.lower == sx.return_levels(model, None, 100, confidence=0.95).lower


@pytest.mark.slow
def test_an_upper_limit_is_unbounded_where_a_shape_of_one_is_plausible():
    model = sx.GPDRegressor(1.0, **ROWS).fit(None, GPD(0, 2, 0.8).ppf(np.arange(0.5, 60) / 60))
    assert model.coef_[1] < 1 < model.parameter_bands(None, method="profile")["shape"].upper
    with pytest.warns(sx.DataWarning, match="1 confidence limit.*unbounded"):
        found = sx.expected_shortfall(model, None, 100, confidence=0.95, method="profile")
    assert 0 < found.lower < found.shortfall < found.upper == np.inf


def test_a_river_is_never_less_than_dry():
    flows = GEV(3, 2, -0.2, tail="lower").rvs(60, 0).clip(0)
    model = sx.BlockMaximaRegressor(tail="lower", low_outliers=0).fit(None, flows)
    law = model.predict_distribution(None)
    expected = [mean_beyond(lambda q: max(law.ppf(q).item(), 0), 2), 0]
    assert_allclose(sx.expected_shortfall(model, None, [2, 100]).shortfall[0], expected, rtol=5e-3)


def test_the_danish_fire_losses(local_data):
    model = sx.GPDRegressor(10, **ROWS).fit(None, local_data("danish_fire").loss)
    found = sx.expected_shortfall(model, None, [100, 1000]).shortfall[0]
    assert_allclose(found, [58.240, 191.54], rtol=1e-3)
