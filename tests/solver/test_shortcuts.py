"""Each quick route gives what the plain one does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from sklearn.exceptions import ConvergenceWarning

import skextreme as sx
from skextreme._estimators.regression.block_maxima import _FAMILIES
from skextreme._numerics import likelihood, newton, warm_start
from skextreme._numerics.linalg import inverse, solve_with_determinant
from skextreme._numerics.loess_line import at_sorted
from skextreme._questions.intervals import profile_limits, profile_newton
from skextreme.distributions import GEV
from skextreme.terms import Factor


@given(st.integers(0, 999), st.integers(1, 14))
def test_small_solves_against_lapack(seed, size):
    rng = np.random.default_rng(seed)
    roots, columns = rng.normal(size=(5, size, size + 2)), rng.normal(size=(5, size, 2))
    matrices = roots @ roots.transpose(0, 2, 1)
    solution, log_determinant = solve_with_determinant(matrices, columns)
    assert_allclose(solution, np.linalg.solve(matrices, columns), rtol=1e-7, atol=1e-10)
    assert_allclose(log_determinant, np.linalg.slogdet(matrices)[1], atol=1e-9)
    assert_allclose(inverse(matrices), np.linalg.inv(matrices), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("method", ["profile", "modified-profile"])
@pytest.mark.parametrize("shape", [-0.2, 0.2])
def test_direct_limits_are_those_of_the_walk(method, shape, monkeypatch):
    x = np.linspace(0, 1, 50)[:, None]
    batch = sx.BatchRegressor().fit(x, GEV(x, 1, shape).rvs((50, 60), 0))
    direct = sx.return_levels(batch, [[1]], 100, confidence=0.95, method=method)
    monkeypatch.setattr(profile_limits, "solve_directly", lambda path, target, _: target * np.nan)
    walked = sx.return_levels(batch, [[1]], 100, confidence=0.95, method=method)
    gaps = np.array([direct.lower - walked.lower, direct.upper - walked.upper])
    assert np.abs(gaps / (walked.upper - walked.lower)).max() < 1e-4


@pytest.mark.parametrize("beyond", [-0.2, 0.2, 5])
def test_limits_at_an_end_point_need_no_walk(beyond, monkeypatch):
    model = sx.GEVRegressor().fit(None, GEV(0, 1, -0.3).ppf((np.arange(200) + 0.5) / 200))
    level = model.predict_distribution(None).ppf(1).item() + beyond
    with monkeypatch.context() as patch:
        patch.delattr(profile_limits.ProfilePath, "move_to_anchors")
        direct = sx.exceedance_probability(model, None, level, confidence=0.95)
    monkeypatch.setattr(profile_limits, "solve_directly", lambda path, target, _: target * np.nan)
    walked = sx.exceedance_probability(model, None, level, confidence=0.95)
    assert_allclose([direct.lower, direct.upper], [walked.lower, walked.upper], rtol=1e-3)


@given(
    st.sampled_from(["gev", "generalized-logistic"]),
    st.one_of(st.floats(-0.4, 0.4), st.floats(-0.01, 0.01)),
    st.integers(0, 999),
)
def test_a_rough_likelihood_keeps_three_digits(name, shape, seed):
    rng, family = np.random.default_rng(seed), _FAMILIES[name](1.0)
    y = family.expand(rng.gumbel(size=(1, 60)), np.array(shape))
    columns = np.array([[np.ones(60), np.linspace(-1, 1, 60)]])
    predictors = [
        likelihood.Predictor(slice(0, 2), columns),
        likelihood.Predictor(slice(2, 3)),
        likelihood.Predictor(slice(3, 4)),
    ]
    exact = likelihood.Likelihood([family.rows(y, predictors, rng.integers(0, 3, (1, 60)) / 2)])
    coef, rough = np.array([[0, 0, 0.1, shape]]), exact.rough()
    with np.errstate(all="ignore"):
        assert rough.groups[0].pointwise(coef).value.dtype == np.float32
        for found, wanted in zip(rough(coef, np.arange(1)), exact(coef, np.arange(1))):
            assert_allclose(found, wanted, atol=1e-3 * np.abs(wanted).max(), equal_nan=False)


@pytest.mark.parametrize("rise", [1, 1e4, 1e6])
@pytest.mark.parametrize(
    "model",
    [sx.GEVRegressor(), sx.BlockMaximaRegressor("generalized-logistic"), sx.SplineGEVRegressor()],
    ids=["gev", "logistic", "spline"],
)
def test_rough_first_steps_change_no_limit(model, rise, monkeypatch):
    """The steepest trend leaves single precision one digit of the scatter about it."""
    x = np.linspace(0, 1, 60)[:, None]
    y = GEV(rise * x, 1, 0.1).rvs((60, 20), 0)
    y[::7, ::2] = np.nan
    batch = sx.BatchRegressor(model).fit(x, y)
    found = sx.return_levels(batch, [[1]], 100, confidence=0.95)
    monkeypatch.setattr(profile_newton, "_ROUGH_STEPS", 0)
    plain = sx.return_levels(batch, [[1]], 100, confidence=0.95)
    gaps = np.array([found.lower - plain.lower, found.upper - plain.upper])
    assert np.abs(gaps / (plain.upper - plain.lower)).max() < 1e-5


def test_limits_stay_finite_where_the_profile_jumps_between_two_maxima():
    x = np.linspace(0, 1, 30)[:, None]
    model = sx.GEVRegressor().fit(x, GEV(30, 2, -0.2).rvs((30, 500), 30)[:, 219])
    lower = [
        sx.return_levels(model, [[1]], 100, confidence=confidence, method="profile").lower.item()
        for confidence in (0.8, 0.9, 0.99)
    ]
    assert lower[0] > lower[1] > lower[2]


def test_pooling_a_factors_rows_changes_nothing(monkeypatch):
    X = np.indices((12, 50)).reshape(2, -1).T
    y = GEV(30, 8, 0.1).rvs(len(X), 0) * (1 + X[:, 1] / 50)

    def limits():
        model = sx.GEVRegressor("constant", multiplier=[Factor(1)], dependent_within=0).fit(X, y)
        found = sx.return_levels(model, X[:2], 100, confidence=0.95)
        return [found.level, found.lower, found.upper]

    pooled = limits()
    monkeypatch.setattr("skextreme.terms._by_level.MANY_LEVELS", 1000)
    assert_allclose(pooled, limits(), rtol=1e-7)


@pytest.mark.parametrize("piece", [17, 130])
@pytest.mark.parametrize("location", ["constant", "linear"])
def test_the_size_of_a_piece_changes_nothing(location, piece, monkeypatch):
    """17 cuts each series into three pieces, and 130 takes two of the seven series at a time."""
    x = np.linspace(0, 1, 50)[:, None]
    y = GEV(x, 1, 0.1).rvs((50, 7), 0)
    y[::9, 3] = np.nan

    def limits():
        batch = sx.BatchRegressor(sx.GEVRegressor(location)).fit(x, y)
        found = sx.return_levels(batch, [[1]], 100, confidence=0.95)
        return [found.level, found.std_error, found.lower, found.upper]

    whole = limits()
    monkeypatch.setattr(likelihood, "PIECE", piece)
    assert_allclose(limits(), whole, rtol=1e-7, equal_nan=False)


@pytest.mark.parametrize(("family", "n"), [("gev", 12), ("pearson3", 20)])
def test_impatient_restarts_lose_no_maximum(family, n, monkeypatch):
    x = np.linspace(0, 1, n)[:, None]
    y = GEV(30, 2, -0.3).rvs((n, 300), 0)

    def maxima():
        with pytest.warns(ConvergenceWarning):
            return sx.BatchRegressor(sx.BlockMaximaRegressor(family)).fit(x, y).log_likelihood_

    impatient = maxima()
    monkeypatch.setattr(newton, "_CREEPING_STEP", 0)
    assert_allclose(impatient, maxima(), rtol=1e-10)


@pytest.mark.parametrize("family", ["gev", "generalized-logistic", "pearson3"])
@pytest.mark.parametrize("n", [30, 100])
def test_the_unseen_last_step_leaves_five_digits_of_a_limits_distance(family, n, monkeypatch):
    x = np.linspace(0, 1, n)[:, None]
    model = sx.BlockMaximaRegressor(family, shape_prior=(0.1, 0.3))
    batch = sx.BatchRegressor(model).fit(x, GEV(30 + x, 2, 0).rvs((n, 100), 0))
    quick = sx.return_levels(batch, [[1]], [10, 1000], confidence=0.95)
    for name in ("_TOLERANCE", "_LAST_TO_PATH", "_LAST_ALONG"):
        monkeypatch.setattr(profile_newton, name, getattr(profile_newton, name) / 100)
    close = sx.return_levels(batch, [[1]], [10, 1000], confidence=0.95)
    found, exact = (np.array([each.lower, each.upper]) - each.level for each in (quick, close))
    assert 0 < np.abs(found / exact - 1).max() < 1e-5


@pytest.mark.parametrize("prior", [None, "geophysical"])
def test_a_profiles_standard_error_is_the_delta_methods(prior):
    x = np.linspace(0, 1, 60)[:, None]
    model = sx.GEVRegressor(scale="linear", shape_prior=prior)
    batch = sx.BatchRegressor(model).fit(x, GEV(x, 1, 0.1).rvs((60, 9), 0))
    profile, delta = (
        sx.return_levels(batch, [[0], [1]], [10, 100], confidence=0.95, method=method).std_error
        for method in ("profile", "delta")
    )
    assert_allclose(profile, delta, rtol=1e-6, equal_nan=False)


@pytest.mark.parametrize("n", [60, 500])
def test_a_predicted_start_leads_a_spline_to_the_same_fit(n, monkeypatch):
    x = np.linspace(0, 1, n)[:, None]
    y = GEV(30 + 3 * np.sin(5 * x), 2, 0.1).rvs((n, 5), 0)

    def levels():
        return sx.return_levels(sx.BatchRegressor(sx.SplineGEVRegressor()).fit(x, y), x[::7], 100)

    predicted = levels().level
    monkeypatch.setattr(warm_start, "_REACH", 0)
    assert_allclose(predicted, levels().level, rtol=1e-6, equal_nan=False)


@given(st.integers(0, 999), st.integers(2, 30), st.integers(0, 50))
def test_a_spline_at_sorted_points_against_scipy(seed, n_knots, n_points):
    """The points include the knots, and some lie beyond them."""
    rng = np.random.default_rng(seed)
    knots = np.cumsum(rng.uniform(0.1, 1, n_knots))
    spline = CubicSpline(knots, rng.normal(size=(n_knots, 3)))
    x = np.sort(np.r_[knots[::2], rng.uniform(-1, knots[-1] + 1, n_points)])
    assert_allclose(at_sorted(spline, x, slice(1, 3)), spline(x)[:, 1:], rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("name", _FAMILIES)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_quantile_and_its_gradient_at_once_against_differences(name, sign):
    family, step = _FAMILIES[name](sign), 1e-5
    h, shape = np.meshgrid([-1.0, 0.0, 0.5, 4.6, 9.0], [-0.4, -1e-3, 0.0, 1e-9, 0.05, 0.6])
    with np.errstate(all="ignore"):  # as the solvers call it
        z, dz_dh, dz_dshape = family.expand_with_gradient(h, shape)
    assert_allclose(z, family.expand(h, shape), rtol=1e-12)
    for found, (dh, dshape) in ((dz_dh, (step, 0)), (dz_dshape, (0, step))):
        gap = family.expand(h + dh, shape + dshape) - family.expand(h - dh, shape - dshape)
        assert_allclose(found, gap / (2 * step), rtol=1e-5, atol=1e-6)
