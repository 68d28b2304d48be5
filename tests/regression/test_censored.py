"""Values known only by their bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skextreme as sx
from skextreme import BlockMaximaRegressor, DataWarning, GEVRegressor, censored
from skextreme._model.resampling import Resampling
from skextreme.distributions import GEV
from skextreme.inference import goodness_of_fit, likelihood_ratio_test
from skextreme.model_selection import PartitionedCV
from skextreme.plotting import DiagnosticDisplay, LevelTrendDisplay, ReturnLevelDisplay
from skextreme.terms import Factor

LAW, YEARS = GEV(100, 30, 0.1), np.arange(1771.0, 2021)[:, None]
THRESHOLD = float(LAW.return_level(30))


def with_history(rng, size=(250,)):
    """Two hundred years in which only large floods were noted, then fifty gauged ones."""
    y = LAW.rvs(size, rng)
    unseen = (y.T < THRESHOLD) & (np.arange(250) < 200)
    return censored(np.where(unseen.T, np.nan, y), np.where(unseen.T, THRESHOLD, y))


def simulate(model, count, rng):
    fit = model._get_fit()
    return fit.scheme.simulate(fit, Resampling(count, rng)).bounds


@pytest.mark.parametrize(
    ("first", "parameters", "levels", "limits"),
    [
        (1951, (42.9, 20.2, 0.096), (160, 241), [(130, 288)]),
        # Published as (43.4, 21.7, 0.222) and 399, which Nelder-Mead on scipy's likelihood does not
        # reach with these bounds: it gives 43.33583, 21.72162 and 0.220895.
        (1600, (43.3, 21.7, 0.221), (217, 397), [(176, 291), (278, 647)]),
    ],
)
def test_the_kamp(local_data, first, parameters, levels, limits):
    """Viglione et al. (2013)."""
    kamp = local_data("kamp_floods").query(f"{first} <= year <= 2001")
    model = GEVRegressor().fit(None, censored(kamp.lower, kamp.upper))
    law = model.predict_distribution(None)
    assert (law.location.round(1), law.scale.round(1), law.shape.round(3)) == parameters
    found = sx.return_levels(model, None, [100, 1000], confidence=0.9, method="posterior")
    assert_array_equal(found.level[0].round(), levels)
    assert_allclose(np.r_[found.lower, found.upper].T[: len(limits)], limits, rtol=0.05)


def test_scipys_censored_data(rng):
    y = LAW.rvs(80, rng)
    middle = y[(y >= 80) & (y <= 170)]
    data = stats.CensoredData(
        middle[5:],
        left=np.full(np.sum(y < 80), 80),
        right=np.full(np.sum(y > 170), 170),
        interval=middle[:5, None] + [-4, 6],
    )
    ours = GEVRegressor().fit(None, data).predict_distribution(None)
    theirs = stats.genextreme.fit(data, -0.1, loc=100, scale=30)
    assert_allclose(np.r_[-ours.shape, ours.location, ours.scale], theirs, atol=1e-3)
    with pytest.raises(ValueError, match="order of its rows"):
        GEVRegressor().fit(YEARS[:80], data)


def test_rounding_is_the_same_likelihood(rng):
    y = 20 * np.round(LAW.rvs(60, rng) / 20)
    rounded, bounded = (
        GEVRegressor(resolution=20).fit(None, y),
        GEVRegressor().fit(None, censored(y - 10, y + 10)),
    )
    assert_allclose(bounded.coef_, rounded.coef_, rtol=1e-6)
    assert_allclose(bounded.log_likelihood_, rounded.log_likelihood_ + 60 * np.log(20))


@given(st.integers(0, 10**6), st.floats(1e-3, 1e4))
def test_weights_order_units_and_tail_change_nothing(seed, unit):
    y = with_history(np.random.default_rng(seed))
    distinct, counts = np.unique(y, return_counts=True)
    mirror = censored(-unit * distinct["upper"], -unit * distinct["lower"])
    whole = GEVRegressor(return_period=100, shape_prior=(0.1, 0.2)).fit(None, y)
    short = GEVRegressor(return_period=100, shape_prior=(0.1, 0.2), tail="lower")
    assert_allclose(
        -short.fit(None, mirror, counts).predict(None) / unit, whole.predict(None), 1e-6
    )


def test_a_row_open_on_both_sides_is_missing(rng):
    y = with_history(rng)
    padded = np.r_[y, censored([None], [np.inf])]
    model = GEVRegressor().fit(None, padded)
    assert_allclose(model.coef_, GEVRegressor().fit(None, y).coef_)
    assert_allclose(model.score(None, padded), model.score(None, y))


@pytest.mark.slow
def test_a_search_through_a_pipeline_with_a_spline(rng):
    y, steps = with_history(rng), (StandardScaler(), sx.SplineGEVRegressor(n_knots=4))
    grid = {"splinegevregressor__smoothing": [1.0, 100.0]}
    search = GridSearchCV(make_pipeline(*steps), grid, cv=PartitionedCV(2), error_score="raise")
    found = sx.return_levels(search.fit(YEARS, y), [[2000.0]], 100, confidence=0.99)
    assert found.lower < LAW.return_level(100) < found.upper


@pytest.mark.parametrize("estimator", [GEVRegressor(), BlockMaximaRegressor("lognormal")], ids=repr)
def test_a_batch_is_each_series_alone(estimator, rng):
    Y = with_history(rng, (250, 3))
    Y[:100, 1], Y[:, 2] = (-np.inf, np.inf), censored(None, 100.0 + np.arange(250) % 2)
    with pytest.warns(ConvergenceWarning, match="only an upper bound"):
        batch = sx.BatchRegressor(estimator).fit(YEARS, Y)
    found = sx.return_levels(batch, [[2020]], 100, confidence=0.9)
    alone = estimator.fit(YEARS, Y[:, 1])
    assert_allclose(
        found.upper[:, 1], sx.return_levels(alone, [[2020]], 100, confidence=0.9).upper, 1e-4
    )
    Y[:, 0] = (-np.inf, np.inf)
    assert_allclose(batch.score(YEARS, Y), alone.score(YEARS, Y[:, 1]))


def test_simulations_keep_the_history_apart_from_the_gauge(rng):
    y = with_history(rng)
    model = GEVRegressor().fit(None, y)
    bounds, chance = simulate(model, 2000, rng), model.predict_distribution(None).cdf(THRESHOLD)
    unseen = np.isinf(bounds["lower"])
    assert_allclose(unseen[:, np.isinf(y["lower"])].mean(), chance, atol=0.002)
    assert not unseen[:, y["upper"] < THRESHOLD].any()
    assert (bounds["upper"][unseen] == THRESHOLD).all()


def test_simulations_put_a_gauges_range_on_every_year(rng):
    y = LAW.rvs(80, rng).clip(80, 170)
    record = censored(np.where(y == 80, np.nan, y), np.where(y == 170, np.nan, y))
    bounds = simulate(GEVRegressor().fit(None, record), 200, rng)
    assert (bounds["upper"].min(), bounds["lower"].max()) == (80, 170)
    assert_array_equal(np.isinf(bounds["lower"]), bounds["upper"] == 80)


def test_simulations_keep_the_width_of_intervals(rng):
    low = 15 * np.floor(LAW.rvs(60, rng) / 15)
    bounds = simulate(GEVRegressor().fit(None, censored(low, low + 15)), 50, rng)
    assert_allclose(bounds["upper"] - bounds["lower"], 15)


@pytest.mark.parametrize("method", ["auto", "profile", "simulation", "bootstrap", "posterior"])
def test_every_method_gains_from_the_history(method, rng):
    y = with_history(rng)
    settings = {"confidence": 0.9, "method": method, "n_resamples": 200, "random_state": 0}
    long, short = (
        sx.return_levels(GEVRegressor().fit(None, record), None, 100, **settings)
        for record in (y, y[200:])
    )
    assert long.lower < long.level < long.upper
    assert long.upper - long.lower < 0.8 * (short.upper - short.lower)


def test_the_tests_take_bounds(rng):
    y, settings = with_history(rng), {"n_resamples": 99, "random_state": 0}
    assert goodness_of_fit(GEVRegressor(), None, y, **settings).pvalue > 0.01
    flat, line = GEVRegressor("constant"), GEVRegressor()
    test = likelihood_ratio_test(flat, line, YEARS, y, method="chi2")
    gain = line.fit(YEARS, y).log_likelihood_ - flat.fit(YEARS, y).log_likelihood_
    assert_allclose(test.statistic, 2 * gain)


def test_residuals_of_bounds_lie_inside_them(rng):
    y = with_history(rng)
    model = GEVRegressor().fit(None, y)
    levels = model.predict_distribution(None).ppf(stats.gumbel_r.cdf(model.residuals(None, y)))
    assert ((levels > y["lower"] - 1e-6) & (levels < y["upper"] + 1e-6)).all()


def test_plotting_positions_allow_for_the_history():
    """Three floods over 300 in 100 years, and 19 gauged ones below it."""
    gauged = LAW.ppf(np.arange(19, 0, -1) / 20)
    y = censored(np.r_[420, 350, 305, gauged, np.nan], np.r_[420, 370, 305, gauged, 300])
    model = GEVRegressor().fit(None, y, np.r_[np.ones(22), 78])
    shown = ReturnLevelDisplay.from_estimator(model, confidence=None)
    chances = np.r_[0.03 * np.array([1, 3]) / 4, 0.03 + 0.97 * np.arange(1, 20) / 20]
    assert_allclose(shown.observed_periods, 1 / chances)
    assert_allclose(shown.observed_bounds, [[1 / 0.015, 1 / 0.03], [350, -np.inf], [370, 300]])


def test_displays_draw_bounds_as_bounds(rng):
    y = with_history(rng)
    model = GEVRegressor().fit(YEARS, y)
    trend = LevelTrendDisplay.from_estimator(model, YEARS, y, confidence=None).ax_
    for ax in (trend, DiagnosticDisplay.from_estimator(model).ax_[3]):
        counts = {line.get_marker(): np.isfinite(line.get_ydata()).sum() for line in ax.lines}
        assert (counts["v"], counts["o"]) == (
            np.isinf(y["lower"]).sum(),
            np.isfinite(y["lower"]).sum(),
        )


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([1, 5, 2, 3], [1, 4, 2, 3], "cross in 1 place.*row 1"),
        ([1, 2], [1, 2, 3], "shape"),
        (None, [1, 2, 3, 4, 5], "only an upper bound"),
        ([1, 2, 3, 4, 5], None, "only a lower bound"),
        ([1, 2, 3, 4], [6, 7, 8, 9], "nothing of the scale"),
        ([None, None, 1, 1, 2], [1, 1, 2, 2, None], "only 2 distinct"),
        ([None] * 5, None, "nothing to fit"),
    ],
)
def test_bounds_that_say_too_little(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        GEVRegressor().fit(None, censored(lower, upper))


def test_a_factor_level_with_bounds_on_one_side_has_no_fit(rng):
    y, site = LAW.rvs(60, rng), np.arange(60)[:, None] // 50
    record = censored(np.where(site[:, 0], np.nan, y), np.where(site[:, 0], 150, y))
    with pytest.warns(ConvergenceWarning, match="bounds on one side"):
        assert not GEVRegressor([Factor(0)]).fit(site, record).converged_


@pytest.mark.parametrize("kind", [sx.LocalLikelihoodGEV, sx.GPDRegressor, sx.RLargestRegressor])
def test_other_estimators_name_those_that_take_bounds(kind, rng):
    with pytest.raises(TypeError, match="is censored.*SplineGEVRegressor"):
        kind().fit(YEARS, with_history(rng))


def test_dry_years_among_minima(rng):
    truth = GEV(3, 2, -0.2, "lower")
    y = truth.rvs(2000, rng).clip(min=0)
    with pytest.warns(DataWarning, match="low_outliers=0"):
        GEVRegressor(tail="lower", shape=0.0).fit(None, y)
    model = BlockMaximaRegressor(tail="lower", low_outliers=0).fit(None, y)
    levels = sx.return_levels(model, None, [3, 100], confidence=0.99)
    assert levels.lower[0, 0] < truth.return_level(3) < levels.upper[0, 0]
    assert (levels.level[0, 1], levels.lower[0, 1]) == (0, 0)
    assert_allclose(sx.exceedance_probability(model, None, 0), np.mean(y == 0), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("start", [5.5, 4.6, 4.0])
def test_a_drying_stream_has_finite_limits_with_some_width(start):
    years, asked = np.arange(60.0)[:, None], {"confidence": 0.95}
    chances = (np.arange(60) * 37 % 60 + 0.5) / 60
    flows = GEV(start - 0.02 * years[:, 0], 2, -0.25, "lower").ppf(chances).clip(min=0)
    model = BlockMaximaRegressor(tail="lower", low_outliers=0).fit(years, flows)
    levels = sx.return_levels(model, years[[0, -1]], 10, **asked)
    shortfall = sx.expected_shortfall(model, years[-1:], 10, **asked)
    change = sx.level_change(model, years[-1:], years[:1], 10, **asked)
    assert shortfall.lower == 0 < shortfall.upper <= levels.upper[1]
    assert -levels.upper[0] <= change.lower < 0 <= change.upper <= levels.upper[1]


def test_dry_years_among_maxima(rng):
    truth = GEV(10, 15, 0.1)
    y = truth.rvs(1000, rng).clip(min=0)
    with pytest.warns(DataWarning, match="maxima are zero.*low_outliers=0"):
        GEVRegressor().fit(None, y)
    model = BlockMaximaRegressor(low_outliers=0).fit(None, y)
    levels = sx.return_levels(model, None, 100, confidence=0.99)
    assert levels.lower < truth.return_level(100) < levels.upper
    assert model.n_low_outliers_ == np.sum(y == 0)
