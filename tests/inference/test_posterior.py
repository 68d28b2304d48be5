"""The posterior, and the answers that are averaged over it."""

import pickle

import emcee
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

import skextreme as sx
import skextreme.xarray as grids
from skextreme._numerics import sampling
from skextreme._numerics.linalg import inverse_root, led_by
from skextreme._numerics.ridge import follow_ridge
from skextreme.datasets import load_port_pirie, load_rain, load_venice
from skextreme.plotting import PosteriorDisplay, ReturnLevelDisplay

VENICE, RAIN = load_venice(), load_rain().rain_mm
X, Y, AT = VENICE.year[:, None] - 1956.0, VENICE.r1, [[25.0]]
PORT_PIRIE = sx.GEVRegressor().fit(None, load_port_pirie().sea_level_m)
TREND = sx.GEVRegressor().fit(X, Y)
PEAKS = sx.GPDRegressor(30, observations_per_year=365, run_length=0).fit(None, RAIN)


def test_port_piries_published_moments():
    coef = sx.posterior(PORT_PIRIE, 16_000, random_state=0).coef
    natural = np.c_[coef[:, 0], np.exp(coef[:, 1]), coef[:, 2]]
    deviation = np.array([0.0286, 0.0216, 0.0998])
    assert_allclose((natural.mean(axis=0) - [3.8731, 0.2045, -0.030]) / deviation, 0, atol=0.025)
    assert_allclose(natural.std(axis=0), deviation, rtol=0.02)


@pytest.mark.parametrize(
    ("period", "level", "within"), [(10, 4.319, 0.005), (100, 4.792, 0.02), (1000, 5.462, 0.05)]
)
def test_port_piries_published_predictive_levels(period, level, within):
    assert_allclose(
        sx.return_levels(PORT_PIRIE, None, period, predictive=True).level, level, atol=within
    )


def gev_log_likelihood(location, log_scale, shape):
    t = 1 + shape * (Y - location) / np.exp(log_scale)
    return (-log_scale - (1 + 1 / shape) * np.log(t) - t ** (-1 / shape)).sum(axis=1)


def trend_case():
    return TREND, lambda c: gev_log_likelihood(c[:, :1] + c[:, 1:2] * X[:, 0], c[:, 2:3], c[:, 3:])


def gpd_case():
    excess, years = RAIN[RAIN > 30] - 30, len(RAIN) / 365

    def log_density(c):
        t = 1 + c[:, 1:2] * excess / np.exp(c[:, :1])
        of_excesses = (-c[:, :1] - (1 + 1 / c[:, 1:2]) * np.log(t)).sum(axis=1)
        return of_excesses + len(excess) * c[:, 2] - years * np.exp(c[:, 2])

    return PEAKS, log_density


def spline_case():
    model = sx.SplineGEVRegressor(n_knots=2, smoothing=3.0).fit(X, Y)
    fit, size = model._fit, len(model.coef_) - 2
    matrix, shift = fit.coefficients(0).matrix, fit.coefficients(0).shift
    basis = fit.layout.designs[0].columns(X)

    def log_density(c):
        inner = np.linalg.solve(matrix, (c - shift).T).T
        location = fit.centre + fit.spread * (inner[:, :size] @ basis)
        penalty = 3.0 * inner**2 @ fit.layout.penalties[0] / 2
        return gev_log_likelihood(location, c[:, -2:-1], c[:, -1:]) - penalty

    return model, log_density


@pytest.mark.slow
@pytest.mark.parametrize("case", [trend_case, gpd_case, spline_case])
def test_against_a_long_run_of_emcee(case):
    model, log_density = case()
    ours = sx.posterior(model, random_state=0).coef

    def guarded(coef):
        with np.errstate(all="ignore"):
            return np.nan_to_num(log_density(coef), nan=-np.inf, neginf=-np.inf)

    sampler = emcee.EnsembleSampler(200, ours.shape[1], guarded, vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    # The walkers start in a huddle, so that they owe their spread to nothing of ours.
    sampler.run_mcmc(ours.mean(axis=0) + 0.05 * (ours[:200] - ours.mean(axis=0)), 2000)
    theirs = sampler.get_chain(discard=500, flat=True)
    assert_allclose((ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0), 0, atol=0.08)
    assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.06)


def banana(points, problems):
    return -(points[:, 0] ** 2) / 2 - (points[:, 1] - points[:, 0] ** 2) ** 2 / 0.08


def no_derivatives(coef, problems):
    return np.full(len(coef), -np.inf), coef * np.nan, coef[:, None] * coef[..., None] * np.nan


def test_where_importance_sampling_fails_the_fallback_is_right():
    straight = follow_ridge(no_derivatives, np.zeros((1, 2)), np.diag([1, 0.2])[None])
    ((_, draws),) = sampling.sample_densities(banana, straight, (2048, 2048), 0)
    assert np.ptp(draws.weight) == 0
    assert_allclose(draws.coef[0].mean(axis=1), [0, 1], atol=0.12)


def test_a_ridges_jacobian_is_that_of_its_map():
    likelihood, modes = TREND._fit.likelihood(), TREND._fit.solution.coef
    roots = led_by(inverse_root(likelihood(modes, np.arange(1))[2]), 3)
    ridge = follow_ridge(likelihood, modes, roots)
    points = np.random.default_rng(0).normal(1, 4, (1, 4, 200))
    coef, log_jacobian = ridge.place(points)
    slopes = [(ridge.place(points + 1e-6 * step[:, None])[0] - coef) / 1e-6 for step in np.eye(4)]
    volumes = np.linalg.det(np.array(slopes)[:, 0].T) / np.linalg.det(roots[0])
    assert np.ptp(log_jacobian) > 0.1
    assert_allclose(np.log(volumes), log_jacobian[0], atol=1e-5)


def test_a_bounded_tails_ridge_keeps_clear_of_its_end_point(monkeypatch):
    monkeypatch.setattr(sampling, "sequential_draws", None)
    table = stats.genextreme(0.25).rvs((100, 200), random_state=0)
    batch = sx.BatchRegressor(sx.GEVRegressor(predictive=True)).fit(None, table)
    assert np.isfinite(sx.return_levels(batch, None, 100, predictive=True).level).all()


def exact_chance(y, level):
    """Return a stationary GEV's predictive chance of exceedance, by quadrature.

    With the end point b, the law is exp(-c |y - b|^(-1/shape)), and c integrates in closed form.
    """
    shape = np.arange(-0.98, 3, 0.04)[:, None, None]
    gap, side = y.std() * np.exp(np.arange(-15, 6, 0.1))[:, None], np.sign(shape)
    nearest = np.where(shape > 0, y.min(), y.max())
    logs = np.log(side * (y - nearest) + gap)
    total = special.logsumexp(-logs / shape, axis=2, keepdims=True)
    weight = np.log(gap) - (1 + 1 / shape) * logs.sum(axis=2, keepdims=True) - len(y) * total
    weight = special.softmax(weight - (len(y) - 1) * np.log(np.abs(shape)))
    distance = np.maximum(side * (level - nearest) + gap, 1e-300)
    return 1 - np.sum(weight * special.expit(total + np.log(distance) / shape) ** len(y))


@pytest.mark.filterwarnings("ignore:.*too short to settle the shape")
@pytest.mark.parametrize("shape", [-0.2, 0.1, 0.4])
def test_a_short_records_predictive_levels_are_the_exact_ones(shape):
    table = stats.genextreme(-shape, 30, 5).rvs((30, 6), random_state=0)
    batch = sx.BatchRegressor(sx.GEVRegressor()).fit(None, table)
    levels = sx.return_levels(batch, None, [100, 1000], predictive=True).level.reshape(-1, 2)
    for y, own in zip(table.T, levels):
        for level, period, error in zip(own, [100, 1000], [0.01, 0.03]):
            low, high = level / (1 + error), level / (1 - error)
            assert exact_chance(y, high) < 1 / period < exact_chance(y, low)


def test_poor_draws_are_never_silent(monkeypatch):
    monkeypatch.setattr(sampling, "_SOUND_SHARE", 1.01)
    with pytest.warns(ConvergenceWarning, match="could not be sampled well"):
        sx.return_levels(PORT_PIRIE, None, 100, predictive=True)


def test_every_predictive_answer_against_the_draws_by_scipy():
    c, life = sx.posterior(TREND, 16_000, random_state=0).coef.T, np.c_[26.0:56]
    below = stats.genextreme.cdf(210, -c[3], c[0] + c[1] * life, np.exp(c[2]))
    ask = {"predictive": True}
    found = [
        sx.exceedance_probability(TREND, life, 210, **ask)[-1],
        1 / sx.return_periods(TREND, life, 210, **ask).period[-1],
        sx.exceedance_count(TREND, life, 210, **ask).count,
    ]
    chance, count = 1 - below[-1].mean(), (1 - below).sum(axis=0).mean()
    assert_allclose(found, [chance, chance, count], rtol=0.02)
    levels = [
        sx.return_levels(TREND, life[-1:], 1 / chance, **ask).level.item(),
        sx.horizon_level(TREND, life, expected_exceedances=count, **ask).level,
        sx.horizon_level(TREND, life, risk=1 - below.prod(axis=0).mean(), **ask).level,
    ]
    assert_allclose(levels, 210, atol=0.5)


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_a_level_is_found_where_the_draws_span_sixty_orders_of_magnitude():
    peaks = [0.003, 0.006, 0.006, 0.313, 0.376, 0.491, 0.612, 0.811, 0.846, 1.589, 1.777, 5.881]
    model = sx.GPDRegressor(0, run_length=0, observations_per_year=5, resolution=0)
    model.fit(None, np.r_[peaks, -np.ones(88)])
    periods = [10, 100, 500, 1000, 10_000]
    levels = sx.return_levels(model, None, periods, predictive=True).level.ravel()
    found = sx.return_periods(model, None, levels, predictive=True).period.ravel()
    assert_allclose(found, periods, rtol=1e-5)


def test_a_threshold_models_level_and_limits_include_the_rate():
    log_scale, shape, log_rate = sx.posterior(PEAKS, 400_000, random_state=0).coef.T
    law = stats.genpareto(shape, 30, np.exp(log_scale))
    found = sx.return_levels(PEAKS, None, 100, predictive=True, confidence=0.9, method="posterior")
    assert_allclose(np.mean(np.exp(log_rate) * law.sf(found.level.item())), 0.01, rtol=0.02)
    limits = np.quantile(law.isf(0.01 / np.exp(log_rate)), [0.05, 0.95])
    assert_allclose(np.ravel([found.lower, found.upper]), limits, rtol=0.02)


@pytest.mark.parametrize(
    "estimator",
    [
        sx.GEVRegressor(),
        sx.GEVRegressor(tail="lower", shape_prior="geophysical"),
        sx.SplineGEVRegressor(n_knots=4),
        sx.LocalLikelihoodGEV(60.0),
        sx.PointProcessRegressor(100, observations_per_year=1, run_length=0),
        sx.GPDRegressor(100, rate="kernel", observations_per_year=1, run_length=0),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_predict_gives_one_predictive_level_by_every_route(estimator):
    model = estimator.set_params(return_period=100, predictive=True).fit(X, Y)
    expected = sx.return_levels(model, AT, 100, predictive=True).level.item()
    grid = grids.fit(model, xr.DataArray(Y, {"time": X[:, 0]}))
    found = [
        pickle.loads(pickle.dumps(model)).predict(AT)[0],
        make_pipeline(model).fit(X, Y).predict(AT)[0],
        sx.BatchRegressor(model).fit(X, np.c_[Y[::-1], Y]).predict(AT)[0, 1],
        grids.return_levels(grid, AT, 100, predictive=True).level.item(),
    ]
    assert_allclose(found, expected, rtol=1e-5)
    outward = -1 if model.tail == "lower" else 1
    assert outward * expected > outward * sx.return_levels(model, AT, 100).level.item()


def test_the_predictive_score_is_finite_past_the_end_point():
    y = load_port_pirie().sea_level_m
    beyond = PORT_PIRIE.predict_distribution(None).ppf(1) + 0.1
    c = sx.posterior(PORT_PIRIE, 16_000, random_state=0).coef.T
    expected = np.log(stats.genextreme.pdf(beyond, -c[2], c[0], np.exp(c[1])).mean())
    model = sx.GEVRegressor(predictive=True)
    found = [m.fit(None, y).score(None, beyond) for m in (model, sx.BatchRegressor(model))]
    assert_allclose(found, expected, atol=0.2)


@pytest.mark.filterwarnings("ignore::skextreme.DataWarning")
def test_a_batchs_draws_are_each_series_own():
    draws = sx.posterior(sx.BatchRegressor().fit(X, np.c_[Y * np.nan, Y]), 500, random_state=1)
    assert_allclose(
        draws.coef[:, 1], sx.posterior(TREND, 500, random_state=1).coef, rtol=1e-4, atol=1e-6
    )
    assert np.isnan(draws.effective_size[0])
    assert draws.to_frame().columns.tolist() == ["draw", "series", *TREND.coef_names_]
    assert len(repr(draws).splitlines()) == 2 + 2 * 4


def test_what_has_no_posterior_says_so():
    with pytest.raises(ValueError, match="no posterior"):
        sx.return_levels(sx.GEVRegressor(method="lmoments").fit(X, Y), AT, 10, predictive=True)
    with pytest.raises(TypeError, match="no coefficients"):
        sx.posterior(sx.LocalLikelihoodGEV(60.0).fit(X, Y))
    with pytest.raises(ValueError, match="True or False"):
        sx.GEVRegressor(predictive="yes").fit(X, Y)


def test_the_displays():
    shown = ReturnLevelDisplay.from_estimator(PORT_PIRIE, periods=[100], predictive=True)
    (curve,) = (line for line in shown.ax_.lines if line.get_label() == "predictive")
    assert_allclose(curve.get_ydata(), 4.792, atol=0.02)
    assert list(PosteriorDisplay.from_estimator(TREND, n_draws=200).draws) == TREND.coef_names_
    with pytest.raises(ValueError, match="Unknown coefficients"):
        PosteriorDisplay.from_estimator(TREND, coefficients="slope")
