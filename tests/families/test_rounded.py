"""The likelihood of rounded values, against scipy's probabilities and plain optimisation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skextreme as sx
from skextreme.distributions import GEV
from skextreme.inference import goodness_of_fit

ROWS = {"observations_per_year": 30, "run_length": 0}


def best(log_likelihood, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: -log_likelihood(p), start, method="Nelder-Mead", options=options
        )
    return found.x, -found.fun


def hessian(function, at, step=1e-4):
    moves = step * np.eye(len(at))
    return np.array(
        [
            [
                sum(s * t * function(at + s * a + t * b) for s in (1, -1) for t in (1, -1))
                for a in moves
            ]
            for b in moves
        ]
    ) / (4 * step**2)


@pytest.mark.parametrize("shape", [-0.25, 0.0, 0.3])
def test_maxima_against_differences_of_scipys_cdf(shape, rng):
    y = GEV(35, 1.2, shape).rvs(80, rng).round()

    def log_likelihood(p):
        law = stats.genextreme(-p[2], p[0], np.exp(p[1]))
        return np.log(law.cdf(y + 0.5) - law.cdf(y - 0.5)).sum()

    model = sx.GEVRegressor().fit(None, y)
    coef, value = best(log_likelihood, [35, 0.2, shape])
    assert model.resolution_ == 1
    assert "each value is an interval" in model.summary()
    assert_allclose(model.coef_, coef, atol=1e-5)
    assert_allclose(model.log_likelihood_, value, rtol=1e-9)
    assert_allclose(np.linalg.inv(model.covariance_), -hessian(log_likelihood, coef), rtol=1e-3)


def test_peaks_against_differences_of_scipys_cdf(rng):
    y = (10 + rng.exponential(2, 3000)).round()
    excess = y[y > 16] - 16.5

    def log_likelihood(p):
        law = stats.genpareto(p[1], 0, np.exp(p[0]))
        return np.log(law.cdf(excess + 0.5) - law.cdf(excess - 0.5)).sum()

    coef, _ = best(log_likelihood, [0.7, 0.05])
    for threshold in (16, 16.5, 16.9):
        model = sx.GPDRegressor(threshold, **ROWS).fit(None, y)
        assert model.threshold_ == 16.5
        assert_allclose(model.coef_, coef, atol=1e-5)


def test_the_r_largest_against_the_poisson_counts_of_their_cells(rng):
    y = GEV(35, 1, 0.1).ppf(np.exp(-rng.exponential(size=(60, 3)).cumsum(axis=1))).round()
    last, n_tied = y[:, -1], (y == y[:, -1:]).sum(axis=1)

    def log_likelihood(p):
        def measure(level):
            return -stats.genextreme.logcdf(level, -p[2], p[0], np.exp(p[1]))

        mass = measure(y - 0.5) - measure(y + 0.5)
        higher = np.log(mass[y > last[:, None]]).sum() - measure(last + 0.5).sum()
        return higher + stats.poisson.logsf(n_tied - 1, mass[:, -1]).sum()

    assert n_tied.max() == 3
    coef, _ = best(log_likelihood, [35, 0, 0.1])
    assert_allclose(sx.RLargestRegressor().fit(None, y).coef_, coef, atol=1e-5)


def test_a_wide_window_of_rounded_normals_against_scipy(rng):
    X, y = np.arange(200.0)[:, None], rng.normal(20, 1, 200).round()
    coef, _ = best(
        lambda p: np.log(stats.norm.cdf(y + 0.5, *p) - stats.norm.cdf(y - 0.5, *p)).sum(), [20, 1]
    )
    law = sx.LocalLikelihoodGaussian(1e7, degree=0).fit(X, y).predict_distribution(X[:1])
    assert_allclose([law.location[0], law.scale[0]], coef, atol=1e-4)


def test_every_threshold_model_reads_rounding_alike(rng):
    X, y = np.linspace(0, 1, 3000)[:, None], (10 + rng.exponential(2, 3000)).round()
    models = [
        sx.GPDRegressor(16, **ROWS),
        sx.PointProcessRegressor(16.9, location="constant", **ROWS),
        sx.LocalLikelihoodGPD(16.2, bandwidth=1e7, degree=0, **ROWS),
    ]
    levels = [sx.return_levels(model.fit(X, y), X[:1], 100).level.item() for model in models]
    assert_allclose(levels, levels[0], rtol=1e-3)


def test_a_fine_step_changes_nothing(rng):
    y = GEV(35, 2, 0).rvs(80, rng).round(1)
    model = sx.GEVRegressor().fit(None, y)
    assert model.resolution_ == 0.1
    assert_allclose(model.coef_, sx.GEVRegressor(resolution=0).fit(None, y).coef_, rtol=1e-12)


def test_each_series_of_a_batch_has_its_own_step(rng):
    exact = GEV(35, 1.5, 0).rvs(70, rng)
    table = np.c_[exact, exact.round(), (2 * exact).round() / 2]
    table[:5, 1] = np.nan
    found = sx.return_levels(sx.BatchRegressor().fit(None, table), None, 100, confidence=0.9)
    for k, y in enumerate(table.T):
        alone = sx.GEVRegressor().fit(None, y[~np.isnan(y)])
        own = sx.return_levels(alone, None, 100, confidence=0.9)
        assert_allclose(found.upper[0, k], own.upper[0], rtol=1e-5)


def test_residuals_of_whole_degrees_are_gumbel(rng):
    y = GEV(35, 1, -0.1).rvs(3000, rng).round()
    residuals = sx.GEVRegressor().fit(None, y).residuals(None, y)
    assert stats.kstest(residuals, "gumbel_r").pvalue > 0.05


def test_true_models_on_whole_degrees_pass_the_test_of_fit(rng):
    samples = GEV(35, 1.5, -0.1).rvs((30, 70), rng).round()
    pvalues = [
        goodness_of_fit(sx.GEVRegressor(), None, y, n_resamples=99, random_state=rng).pvalue
        for y in samples
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
