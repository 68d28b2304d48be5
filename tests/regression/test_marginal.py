"""The marginal likelihood of Padoan and Wand, and splines on short records."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import skextreme as sx
from skextreme._numerics.marginal import MarginalSearch
from skextreme._numerics.priors import StudentPrior
from skextreme.datasets import make_padoan_wand
from skextreme.distributions import GEV

X = np.linspace(0, 1, 30)[:, None]
WIGGLY = make_padoan_wand(300, random_state=0)


def limits(model, at):
    levels = sx.return_levels(model, at, 100, confidence=0.95)
    return levels.lower[:, 0], levels.level[:, 0], levels.upper[:, 0]


@pytest.mark.parametrize("method", ["mle", "marginal"])
def test_the_gradient_against_finite_differences(method):
    model = sx.SplineGEVRegressor(scale="smooth", smoothing=[0.1, 3], method=method)
    fit = model.fit(WIGGLY.X, WIGGLY.y)._fit
    layout, outer, coef = fit.layout, fit.model.outer, fit.solution.coef
    search = MarginalSearch(fit.likelihood(), layout.penalties, outer, coef, layout.step_limit)
    at, series = np.c_[coef[:, outer] + 0.02, np.log([[0.1, 3]])], np.zeros(1, int)
    steps = np.diag([1e-3] * len(outer) + [0.01] * 2)
    numeric = [(search(at + s, series)[0] - search(at - s, series)[0]) / 2 / s.sum() for s in steps]
    assert_allclose(search(at, series)[1][0], np.ravel(numeric), rtol=1e-3, atol=2e-3)


def test_it_is_near_the_exact_integral_over_the_location(rng):
    y = GEV(0, 1, 0.1).rvs(25, random_state=rng)
    locations = np.linspace(-2, 2, 801)[:, None]

    def cost(point):
        log_density = stats.genextreme.logpdf(y, -point[1], locations, np.exp(point[0]))
        return -np.log(integrate.trapezoid(np.exp(log_density.sum(axis=1))))

    exact = optimize.minimize(cost, [0, 0.1], method="Nelder-Mead").x
    marginal, joint = (
        sx.GEVRegressor(method=m).fit(None, y).coef_[1:] for m in ("marginal", "mle")
    )
    assert np.abs(marginal - exact).max() < 0.2 * np.abs(joint - exact).max()


def test_a_heavy_tail_under_a_wiggly_curve_is_not_biased(rng):
    """The joint mode averages (0.51, 0.57) here. The tolerances are three standard errors."""
    data = make_padoan_wand(100, scale=0.6, shape=0.4, random_state=rng)
    table = np.column_stack([data.distribution.rvs(random_state=rng) for _ in range(40)])
    laws = [sx.SplineGEVRegressor().fit(data.X, y).predict_distribution([[0.5]]) for y in table.T]
    assert_allclose(np.mean([law.scale for law in laws]), 0.6, atol=0.04)
    assert_allclose(np.mean([law.shape for law in laws]), 0.4, atol=0.06)


@pytest.mark.parametrize("method", ["mle", "marginal"])
def test_thirty_maxima_that_led_to_a_singular_hessian(method):
    y = stats.genextreme(-0.1, 30, 10).rvs(30, random_state=0)
    lower, _, upper = limits(sx.SplineGEVRegressor(method=method).fit(X, y), [[1]])
    assert np.median(y) < lower < 88.4 < upper < 500


@pytest.mark.parametrize("method", ["mle", "marginal"])
@pytest.mark.parametrize("shape", [-0.2, 0.1])
def test_a_smooth_scale_and_shape_stay_tame_on_a_short_record(method, shape, rng):
    for y in GEV(0, 1, shape).rvs((3, 30), random_state=rng):
        rich = sx.SplineGEVRegressor(scale="smooth", shape="smooth", method=method).fit(X, y)
        lower, _, upper = limits(rich, [[0], [1]])
        plain = limits(sx.GEVRegressor(scale="linear").fit(X, y), [[0], [1]])
        assert np.ptp(rich.predict_distribution(X).shape) < 0.1
        assert np.max(upper - lower) < 2.5 * np.max(plain[2] - plain[0])


def test_a_clear_trend_in_the_shape_is_not_held_back(rng):
    x = np.linspace(0, 1, 2000)
    y = GEV(0, 1, 0.6 * x - 0.3).rvs(random_state=rng)
    model = sx.SplineGEVRegressor("constant", shape="smooth", n_knots=5).fit(x[:, None], y)
    assert_allclose(model.predict_distribution([[0.1], [0.9]]).shape, [-0.24, 0.24], atol=0.07)


@given(st.floats(-3, 3))
def test_the_student_prior_against_scipy(value):
    at, law = value + 1e-4 * np.arange(-1, 2), stats.t(4, scale=0.5)
    expected = law.logpdf(at) - law.logpdf(0)
    found = [part[1] for part in StudentPrior(0.5)(at)]
    numeric = [expected[1], (expected[2] - expected[0]) / 2e-4, -np.diff(expected, 2)[0] / 1e-8]
    assert_allclose(found, numeric, atol=1e-5)


def test_the_interval_moves_with_the_units_and_with_a_line(rng):
    y = GEV(0, 1, 0.1).rvs(30, random_state=rng)
    plain = np.array(limits(sx.SplineGEVRegressor().fit(X, y), X[::14]))
    moved = limits(sx.SplineGEVRegressor().fit(X, 50 * y + 20 * X[:, 0]), X[::14])
    assert_allclose(moved, 50 * plain + 20 * X[::14, 0], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model", [sx.SplineGEVRegressor(), sx.LocalLikelihoodGEV()], ids=repr)
@pytest.mark.parametrize("part", range(4))
def test_colorado_stations_have_sensible_limits(model, part, local_data):
    stations = list(local_data("colorado_annual_max").groupby("station"))
    for name, record in stations[part::4]:
        years, y = record[["year"]].to_numpy(), record.iloc[:, -1].to_numpy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sx.DataWarning)
            lower, _, upper = limits(model.fit(years, y), years[[0, -1]])
        usual = np.minimum(np.median(y), model.predict(years[[0, -1]]))
        assert (usual < lower).all(), name
        assert np.isfinite(upper).all(), name
