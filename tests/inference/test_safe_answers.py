"""Answers stay where values can be, and say when the record or the rows do not settle them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import skextreme as sx
from skextreme.distributions import GEV, LogPearson3
from skextreme.plotting import DiagnosticDisplay
from skextreme.terms import Factor, Linear

YEARS = np.arange(1950, 2020.0)[:, None]


def test_no_answer_about_a_dry_river_is_below_zero():
    flows = GEV(5 - 0.06 * (YEARS[:, 0] - 1950), 2, -0.2, tail="lower").rvs(random_state=3).clip(0)
    model = sx.BlockMaximaRegressor(tail="lower", low_outliers=0).fit(YEARS, flows)
    now, then = sx.return_levels(model, [[2019], [1950]], [2, 5, 50]).level
    assert now[1] == 0 < then[1]
    change = sx.level_change(model, [[2019]], [[1950]], [2, 5, 50], confidence=0.9)
    assert_allclose(change.change[0], now - then)
    assert (change.lower <= change.change).all()
    assert (change.change <= change.upper).all()
    chances = sx.exceedance_probability(model, [[2019]], [-0.01, 0])
    assert chances[0] == 0
    assert np.mean(model.sample([[2019]], 20_000, 0) == 0) == pytest.approx(chances[1], abs=0.015)


def test_a_short_record_does_not_settle_a_far_level():
    floods = [10.2, 10.5, 10.9, 11.4, 12.1, 13.3, 15.2, 19.0, 28.0, 61.0]
    with pytest.warns(sx.DataWarning, match="shape_prior"):
        sx.return_levels(sx.GEVRegressor().fit(None, floods), None, 1000)
    sx.return_levels(sx.GEVRegressor().fit(None, floods), None, 10)
    sx.return_levels(sx.GEVRegressor(shape_prior=(0.1, 0.1)).fit(None, floods), None, 1000)


def test_a_long_heavy_tailed_record_does():
    losses = GEV(10, 5, 0.9).rvs(400, 0)
    level = sx.return_levels(sx.GEVRegressor().fit(None, losses), None, 1e6).level.item()
    assert level > 20 * losses.max()


@pytest.mark.parametrize(
    "rows", [pd.date_range("2020", periods=24, freq="MS"), YEARS[:24] / 12 + 1850]
)
def test_months_are_not_taken_for_years_unsaid(rows):
    model = sx.GEVRegressor().fit(YEARS, GEV(30, 3, 0).rvs(70, 0))
    with pytest.warns(sx.DataWarning, match=r"24 years long. Set duration=0.08"):
        warned = sx.exceedance_count(model, rows, 38).count
    assert_allclose(sx.exceedance_count(model, rows, 38, duration=1 / 12).count, warned / 12)


def test_by_is_for_labels():
    X = pd.DataFrame({"x": np.tile(np.arange(20.0), 15), "depth": np.repeat(np.arange(15) / 7, 20)})
    y, model = GEV(30, 2, 0).rvs(300, 0), sx.GEVRegressor([Linear("x", by="depth")])
    with pytest.warns(sx.DataWarning, match="by= takes labels"):
        model.fit(X, y)
    assert not model.fit(X.astype({"depth": "category"}), y).findings_


@pytest.mark.parametrize("method", ["simulation", "bootstrap", "posterior"])
def test_a_sure_warming_makes_no_heat_rarer(method):
    heat = GEV(30 + 0.06 * (YEARS[:, 0] - 1950), 1, -0.3).rvs(random_state=1)
    model = sx.GEVRegressor().fit(YEARS, heat)
    rare = sx.return_levels(model, [[2019]], 2000).level.item()
    settings = {"confidence": 0.9, "method": method, "n_resamples": 199, "random_state": 0}
    assert sx.attribute_event(model, [[2019]], [[1950]], rare, **settings).lower["ratio"] > 1


def stretched_models():
    days = pd.date_range("1985", "2014-12-31")
    heat = np.random.default_rng(5).normal(20, 4, len(days))
    yield sx.GPDRegressor().fit(days, heat)
    moments = sx.BlockMaximaRegressor("log-pearson3", method="ema", low_outliers=400.0)
    yield moments.fit(None, LogPearson3(3, 0.5, -0.8).rvs(60, 0))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*unbounded")
@pytest.mark.parametrize("model", stretched_models(), ids=["automatic threshold", "17C"])
def test_the_limits_of_levels_and_of_periods_are_one_band(model):
    periods = [20, 100, 1000]
    band = sx.return_levels(model, None, periods, confidence=0.9)
    shortest = sx.return_periods(model, None, band.upper, confidence=0.9).lower
    assert_allclose(shortest.ravel(), periods, rtol=0.005)
    levels = np.linspace(band.level[0, 0], 1.3 * band.upper.max(), 12)
    found = sx.return_periods(model, None, levels, confidence=0.9)
    assert (np.diff(found.lower.clip(max=1e300)) >= 0).all()
    assert (np.diff(found.upper.clip(max=1e300)) >= 0).all()


def test_held_out_values_are_drawn():
    model = sx.GEVRegressor().fit(YEARS, GEV(20, 2, 0.1).rvs(70, 1))
    for rows in (YEARS, YEARS[:30]):
        others = GEV(26, 2, 0.1).rvs(len(rows), 2)
        drawn = DiagnosticDisplay.from_estimator(model, rows, others, ax=Figure().subplots(2, 2))
        assert_allclose(drawn.residuals, model.residuals(rows, others))
        assert_allclose(drawn.x, rows[:, 0])


@pytest.mark.parametrize("method", ["profile", "modified-profile"])
def test_a_season_without_peaks_leaves_the_others_limits_alone(method):
    rng = np.random.default_rng(7)
    X = pd.DataFrame({"season": np.tile(["dry", "mild", "wet"], 3000)})
    y = rng.exponential(X.season.map({"dry": 0.1, "mild": 8, "wet": 10}))
    model = sx.GPDRegressor(30.0, rate=[Factor("season")], observations_per_year=300, run_length=0)
    found = [
        sx.return_levels(model.fit(X[kept], y[kept]), X[2:3], 50, confidence=0.9, method=method)
        for kept in (y >= 0, (X.season != "dry").to_numpy())
    ]
    assert_allclose(*([each.lower, each.upper] for each in found), rtol=1e-3)


def test_a_rough_spline_is_not_continued_unsaid():
    y = GEV(30, 2, -0.1).rvs(70, 4)
    rough = sx.SplineGEVRegressor(smoothing=0.05).fit(YEARS, y)
    sx.return_levels(rough, [[2020]], 50)
    with pytest.warns(sx.DataWarning, match="stiffer trend"):
        sx.return_levels(rough, [[2060]], 50)
    sx.return_levels(sx.SplineGEVRegressor().fit(YEARS, y), [[2060]], 50)
